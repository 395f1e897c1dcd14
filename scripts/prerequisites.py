"""Say what to install if this machine's Python or Java will not do. Runs before any package is installed."""

import importlib.util
import os
import sys


def main() -> None:
    if sys.version_info[:2] < (3, 10):  # noqa: UP036
        sys.exit("commdet needs Python 3.10 or newer. Name one, as in: make demo PYTHON=python3.12")
    if importlib.util.find_spec("ensurepip") is None:
        sys.exit("This Python cannot make virtual environments. Run: sudo apt-get install python3-venv")
    sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    from commdet_spark.errors import SetupError
    from commdet_spark.spark.machine import check_java

    try:
        check_java()
    except SetupError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
