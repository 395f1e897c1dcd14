# Sourced by the other scripts: finds the checkout, a Python with commdet, and Spark.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

if [[ -n ${COMMDET_PYTHON:-} ]]; then
    python=$COMMDET_PYTHON
elif [[ -x $root/.venv/bin/python ]]; then
    python=$root/.venv/bin/python
else
    python=python3
fi

fail() {
    echo "$1" >&2
    exit "${2:-1}"
}

if [[ -z ${SPARK_HOME:-} ]]; then
    SPARK_HOME=$("$python" -c 'import importlib.util as u; print(u.find_spec("pyspark").submodule_search_locations[0])' 2>/dev/null) ||
        fail "Spark was not found. Run 'make setup', or set SPARK_HOME."
fi
export SPARK_HOME
# Spark as installed by pip cannot work this out for its workers.
export SPARK_SCALA_VERSION=2.13
if compgen -G "$SPARK_HOME/jars/scala-library-2.12*" >/dev/null; then
    SPARK_SCALA_VERSION=2.12
fi
logging=${COMMDET_LOG4J:-$root/conf/log4j2.properties}
