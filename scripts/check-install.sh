#!/usr/bin/env bash
# Install the committed HEAD into clean environments, from a wheel and from a git URL, and run both engines.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH SPARK_HOME COMMDET_JARS
export COMMDET_CACHE=$work/cache  # empty, so the jars must be fetched too

check() {
    local name=$1 source=$2
    "$name/bin/pip" install --quiet --disable-pip-version-check "$source" networkx  # for karate.py
    "$name/bin/python" "$root/scripts/karate.py" .
    for engine in single distributed; do
        "$name/bin/commdet" detect flow karate.csv --engine $engine --format csv -o "$name-$engine" >/dev/null
    done
    diff <(sort "$name-single/communities.csv") <(sort "$name-distributed/communities.csv")
    [[ $(wc -l <"$name-single/communities.csv") -eq 35 ]]
    "$name/bin/commdet" report "$name-single" -o "$name.html" >/dev/null
    echo "Installed from $name on $("$name/bin/python" -V): both engines ran and agree."
    rm -rf "$name"
}

"${PYTHON:-python3}" -m venv wheel
wheel/bin/pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist "git+file://$root"
check wheel dist/*.whl

"${PYTHON:-python3}" -m venv git
check git "git+file://$root"
