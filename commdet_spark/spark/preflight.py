"""A check that the executors can do commdet's work, so that a job fails at its start and says why."""

from __future__ import annotations

import json
import logging
import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from commdet_spark import __version__
from commdet_spark.errors import SetupError
from commdet_spark.spark.session import is_connect, is_local
from commdet_spark.spark.storage import Storage

MODULES = ("numpy", "scipy", "numba", "pyarrow", "pandas", "commdet_spark")
SHIP = "Install the same packages there, or ship them: see scripts/bundle.py and scripts/submit.sh."
CHOOSE_PYTHON = "Set spark.pyspark.python (or PYSPARK_PYTHON) to a Python {}.{} that they have.".format(
    *sys.version_info
)

log = logging.getLogger("commdet")
_passed: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()


def check_cluster(spark: SparkSession, scratch_folder: str) -> None:
    """Raise SetupError if executors lack a package, run another Python or do not share the scratch folder.

    `scratch_folder` is this run's own folder. The check runs once for a session and scratch root, on the
    executors that are up by then. On a local master, only the workers' Python can be wrong.
    """
    if not is_connect(spark) and is_local(str(spark.sparkContext.master)):
        check_local_workers(spark)
        return
    storage = Storage(spark)
    root = storage.qualify(scratch_folder).rpartition("/")[0]
    if root in _passed.setdefault(spark, set()):
        return
    # Only a local path can mean different things on different machines.
    folder = storage.local_path(scratch_folder)
    marker = str(folder / f"_probe-{uuid.uuid4().hex}") if folder else None
    if marker:
        storage.write_bytes(marker, b"")
    try:
        reports = _ask_executors(spark, marker)
    finally:
        if marker:
            storage.delete(marker)
    if problems := _problems(reports, root):
        raise SetupError("\n".join(problems))
    _passed[spark].add(root)


def check_server(spark: SparkSession) -> None:
    """Raise SetupError if a Spark Connect server's executors lack a package or run another Python."""
    if spark not in _passed:
        if problems := _problems(_ask_executors(spark, None), ""):
            raise SetupError("\n".join(problems))
        _passed[spark] = set()


def check_local_workers(spark: SparkSession) -> None:
    """Make sure that a local session's Python workers can run commdet.

    A session that the caller started runs whichever `python3` is on the PATH, and that is not the driver's
    in a virtual environment that was not activated. If that one is unfit and nobody chose it, the workers
    get the driver's.
    """
    context = spark.sparkContext
    python = context.pythonExec
    if shutil.which(python) == sys.executable or python in _passed.setdefault(spark, set()):
        return
    try:
        fit = not _problems(_ask_executors(spark, None), "")
    except SetupError:
        fit = False
    if fit:
        _passed[spark].add(python)
    elif "PYSPARK_PYTHON" in os.environ:
        raise SetupError(
            f"Spark's workers run {python}, which lacks commdet or is another version than the driver's. "
            f"Set PYSPARK_PYTHON to {sys.executable} before Spark starts."
        )
    else:
        log.info("%s cannot run commdet, so Spark's workers now use %s.", python, sys.executable)
        context.pythonExec = sys.executable


def _probe(marker: str | None) -> Callable[[int], str]:
    modules = MODULES

    # A nested function is pickled by value, so it also runs where commdet is missing.
    def probe(_):  # type: ignore[no-untyped-def]
        import importlib
        import os
        import socket

        versions = {}
        for name in modules:
            try:
                versions[name] = importlib.import_module(name).__version__
            except Exception as error:  # a build for another platform fails in many ways
                absent = isinstance(error, ModuleNotFoundError) and error.name == name
                versions[name] = "!" + (name if absent else f"{name} ({str(error).strip()[:200]})")
        sees = marker is None or os.path.exists(marker)
        writes = marker is None or os.access(os.path.dirname(marker), os.W_OK)
        return json.dumps(
            {"host": socket.gethostname(), "versions": versions, "sees": sees, "writes": writes}
        )

    return probe


def _ask_executors(spark: SparkSession, marker: str | None) -> list[dict[str, Any]]:
    from py4j.protocol import Py4JJavaError

    tasks = None if is_connect(spark) else spark.sparkContext.defaultParallelism
    probe = F.udf(_probe(marker), "string", useArrow=False)
    try:
        rows = spark.range(0, tasks or 256, 1, tasks).select(probe("id")).collect()
    except (PySparkException, Py4JJavaError) as error:
        if mismatch := re.search(r"Python in worker has different version:? \(?(\d+)\D+(\d+)", str(error)):
            raise SetupError(
                f"The executors run Python {mismatch[1]}.{mismatch[2]}, unlike the driver. {CHOOSE_PYTHON}"
            ) from None
        if program := re.search(r'Cannot run program "([^"]+)"', str(error)):
            raise SetupError(f"The executors cannot run {program[1]}. {CHOOSE_PYTHON}") from None
        raise
    return [json.loads(row[0]) for row in rows]


def _problems(reports: list[dict[str, Any]], scratch: str) -> list[str]:
    hosts: dict[tuple[str, str], set[str]] = {}
    share = (
        "Set --scratch (spark.commdet.scratch) to an HDFS or object-store URI, or a folder that all mount."
    )
    for report in reports:
        found = []
        if missing := [version[1:] for version in report["versions"].values() if version.startswith("!")]:
            found.append((f"cannot import {', '.join(missing)}", SHIP))
        elif (theirs := report["versions"]["commdet_spark"]) != __version__:
            found.append((f"have commdet {theirs}, and the driver has {__version__}", SHIP))
        if not report["sees"]:
            found.append((f"do not share the scratch folder {scratch} with the driver", share))
        elif not report["writes"]:
            found.append(
                (f"may not write to this run's folder in {scratch}", "Run both as one user or group.")
            )
        for problem in found:
            hosts.setdefault(problem, set()).add(report["host"])
    return [
        f"The executors on {', '.join(sorted(names)[:5])} {cause}. {remedy}"
        for (cause, remedy), names in hosts.items()
    ]
