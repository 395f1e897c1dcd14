"""Other versions of Spark, for running this checkout's code on them.

Each file in versions/ pins the packages that differ from this environment's. They are installed once into a
folder in commdet's cache, which goes first on PYTHONPATH. Numba is the same, so compiled kernels are shared.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from commdet_spark.spark import machine
from commdet_spark.spark.versions import spark_release

ROOT = Path(__file__).resolve().parents[2]
PINS = {path.stem.removeprefix("spark-"): path for path in Path(__file__).with_name("versions").glob("*.txt")}
RELEASES = sorted({*PINS, spark_release()})


def packages(release):
    """The folder that has this release's pyspark."""
    if release == spark_release():
        import pyspark

        return Path(pyspark.__file__).parents[1]
    digest = hashlib.sha256(PINS[release].read_bytes()).hexdigest()[:8]
    folder = machine.cache_folder() / "tests" / f"spark-{release}-{sys.implementation.cache_tag}-{digest}"
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as partial:
            options = ["--quiet", "--no-deps", "--no-compile", "--target", f"{partial}/packages"]
            subprocess.run(
                [sys.executable, "-m", "pip", "install", *options, "-r", PINS[release]], check=True
            )
            with suppress(OSError):  # another test process was quicker
                os.rename(f"{partial}/packages", folder)
    return folder


def variables(release):
    """The environment of a process that is to use this release."""
    folder = packages(release)
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("SPARK", "PYSPARK"))
    }
    return inherited | {
        "PYTHONPATH": os.pathsep.join(map(str, (ROOT, folder))),
        "SPARK_HOME": str(folder / "pyspark"),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
    }
