#!/usr/bin/env bash
# Run one of jobs/ under spark-submit, with the defaults in conf/.
#
#   submit.sh [--master URL] [--bundle FOLDER] [spark-submit options] JOB [the job's arguments]
#
# JOB is detect, evaluate, compare or a .py file. COMMDET_MASTER and COMMDET_BUNDLE stand for the options.
# PYSPARK_PYTHON names the cluster's Python; it defaults to pythonX.Y of the submitter's version.
set -euo pipefail
source "$(dirname "$0")/environment.sh"

master=${COMMDET_MASTER:-local[*]}
bundle=${COMMDET_BUNDLE:-}
mode=$(sed -n 's/^ *spark\.submit\.deployMode[ =:\t]*\([a-z]*\).*/\1/p' \
    "${SPARK_CONF_DIR:-$SPARK_HOME/conf}/spark-defaults.conf" 2>/dev/null || true)
archives=
jars=
properties=
options=()
while [[ ${1:-} == -* ]]; do
    case $1 in
        --verbose | -v | --supervise | --load-spark-defaults) options+=("$1"); shift; continue ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    esac
    [[ $# -ge 2 ]] || break
    case "$1 $2" in
        "--master "*) master=$2 ;;
        "--bundle "*) bundle=$2 ;;
        "--archives "*) archives=$2 ;;
        "--jars "*) jars=$2 ;;
        "--properties-file "*) properties=$2 ;;
        "--deploy-mode "*) mode=$2 ;;
        "--conf spark.submit.deployMode="*) mode=${2#*=} ;;
        "--conf spark.jars="*) jars=${2#*=} ;;
        *) options+=("$1" "$2") ;;
    esac
    shift 2
done

job=${1:-}
[[ $job == *.py ]] || job=$root/jobs/$job.py
[[ -f $job || $job == *://*.py ]] ||
    fail "Usage: submit.sh [--master URL] [--bundle FOLDER] [OPTIONS] detect|evaluate|compare|FILE.py ..." 2
shift

if [[ $mode == cluster && $master != yarn && $master != k8s://* ]]; then
    fail "Spark runs a Python job in cluster mode on YARN and Kubernetes only. Add --deploy-mode client." 2
fi

if [[ $master == local || $master == local\[* ]]; then
    defaults=$root/conf/spark-local.conf
    export PYSPARK_PYTHON=$python
else
    defaults=$root/conf/spark-cluster.conf
    export PYSPARK_PYTHON=${PYSPARK_PYTHON:-$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')}
fi

command=("$SPARK_HOME/bin/spark-submit" --master "$master" --deploy-mode "${mode:-client}")
if [[ -n $properties ]]; then
    command+=(--properties-file "$properties")
    compgen -G "$SPARK_HOME/jars/spark-core_*-3.*" >/dev/null || command+=(--load-spark-defaults)
else
    # As options, since Spark 3.5 would read a properties file in place of spark-defaults.conf.
    while read -r key value; do
        [[ $key != spark.* ]] || command+=(--conf "$key=$value")
    done <"$defaults"
fi

uri() {
    "$python" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).resolve().as_uri())' "$1"
}

if [[ -n $bundle ]]; then
    [[ -f $bundle/python.tar ]] || fail "$bundle is not a bundle. Build one with: scripts/bundle.py $bundle" 2
    bundle=$(cd "$bundle" && pwd)
    # Spark unpacks the archive in each container's working folder, under the name after the #.
    archives=$(uri "$bundle/python.tar")#commdet-python${archives:+,$archives}
    command+=(--conf spark.executorEnv.PYTHONPATH=commdet-python)
    if [[ $mode == cluster ]]; then
        if [[ $job == "$root/jobs/compare.py" ]] && ! tar -tf "$bundle/python.tar" altair/__init__.py &>/dev/null; then
            fail "compare draws a report, and this bundle cannot. Rebuild it with: scripts/bundle.py $bundle --reports" 2
        fi
        command+=(--conf spark.yarn.appMasterEnv.PYTHONPATH=commdet-python)
        for jar in "$bundle"/jars/*.jar; do
            [[ ! -f $jar ]] || jars=${jars:+$jars,}$(uri "$jar")
        done
    elif [[ -d $bundle/jars ]]; then
        command+=(--conf "spark.commdet.jars=$bundle/jars")
    fi
fi
[[ -z $archives ]] || command+=(--archives "$archives")
[[ -z $jars ]] || command+=(--jars "$jars")

if [[ $mode == cluster ]]; then
    # spark-submit would pass these on to the driver, on a machine that does not have their paths.
    unset PYSPARK_DRIVER_PYTHON PYTHONPATH
    echo "The driver runs in the cluster, so the job's progress, summary and errors are in its log there." >&2
else
    export PYSPARK_DRIVER_PYTHON=$python
fi

export LOG4J_CONFIGURATION_FILE=$logging
exec "${command[@]}" ${options[@]+"${options[@]}"} "$job" "$@"
