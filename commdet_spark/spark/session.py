"""Starting Spark: embedded and sized to the job, under spark-submit, or through Spark Connect."""

from __future__ import annotations

import importlib.util
import logging
import os
import re
import socket
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from commdet_spark.errors import InputError, SetupError
from commdet_spark.kernels.threads import thread_count
from commdet_spark.spark import catalogs, machine
from commdet_spark.spark.settings import PREFIX, put_setting, setting
from commdet_spark.spark.versions import block_folders, connect_address

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

MIB = 1 << 20
GIB = 1 << 30
COLLECTOR = "-XX:+UseParallelGC"  # a batch job wants throughput, not short pauses
MASTER = re.compile(
    r"local(\[([1-9]\d*|\*)(, *\d+)?\])?|local-cluster\[.+\]|yarn|k8s://.+|spark://[^,/]+:\d+(,[^,/]+:\d+)*"
)

# Spark runs one task per core, so a library's own threads would only compete with the other tasks.
ONE_THREAD = {
    f"spark.executorEnv.{name}": "1"
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
}
EVERYWHERE = {
    "spark.app.name": "commdet",
    "spark.driver.maxResultSize": "0",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "262144",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    # The Python workers serve commdet alone, so its tasks may tune their allocator and garbage collector.
    "spark.executorEnv.COMMDET_TUNE_WORKERS": "1",
    **ONE_THREAD,
}

log = logging.getLogger("commdet")


def start_spark(
    master: str | None = None, *, input_bytes: int | None = None, settings: Mapping[str, str] | None = None
) -> SparkSession:
    """Start a Spark session that suits commdet, or return the one already running.

    Parameters
    ----------
    master : str, optional
        A Spark master URL, or `sc://host:port` for Spark Connect. By default Spark runs embedded on
        all cores. Under spark-submit the submitter's master and settings hold.
    input_bytes : int, optional
        The size of the input, from which the heap and the number of partitions follow.
    settings : mapping, optional
        Spark settings that override commdet's.

    Returns
    -------
    SparkSession

    Examples
    --------
    >>> start_spark() is spark
    True
    """
    find_pyspark()
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    settings = dict(settings or {})
    master = master or settings.get("spark.master") or os.environ.get("SPARK_REMOTE")
    if master and master.startswith("sc://"):
        return _connect(master, settings)
    if SparkContext._active_spark_context is not None:
        return SparkSession.builder.getOrCreate()

    if "PYSPARK_GATEWAY_PORT" in os.environ:
        SparkContext._ensure_initialized()
        chosen = {**EVERYWHERE, **settings, **dict(SparkConf().getAll())}
        chosen |= catalogs.submit_settings(chosen, SparkContext._jvm)
        if master and master != chosen.get("spark.master"):
            log.warning("Ignoring the master %s: spark-submit chose %s.", master, chosen.get("spark.master"))
    else:
        master = master or f"local[{thread_count()}]"
        _check_master(master)
        sized = sized_settings(master, input_bytes, machine.memory_bytes(), thread_count())
        configured = _configured()
        ours = {key: value for key, value in (EVERYWHERE | sized).items() if key not in configured}
        chosen = catalogs.start_settings({**ours, **settings, "spark.master": master}, configured | settings)
        _yield_collector(chosen, configured)
        if is_local(master):
            os.environ["PYSPARK_PYTHON"] = sys.executable
        else:
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        if SparkContext._gateway is None:
            _launch_jvm(chosen)
    spark = SparkSession.builder.config(map=dict(chosen)).getOrCreate()
    # Spark leaves its shuffle files, which hold the user's ids, readable by all.
    for folder in block_folders(spark.sparkContext):
        with suppress(OSError):
            os.chmod(folder, 0o700)
    return spark


def is_local(master: str) -> bool:
    """Whether tasks run inside the driver's JVM."""
    return master == "local" or master.startswith("local[")


def is_connect(spark: SparkSession | None) -> bool:
    """Whether the session is a Spark Connect client, which has no JVM beside it."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def driver_memory(spark: SparkSession | None) -> int:
    """The bytes of memory that the driver's Python has at most.

    In cluster deploy mode that is what its container has beside the JVM's heap. YARN kills a container that
    takes more, though the whole node's memory can be seen from inside.
    """
    whole = machine.memory_bytes()
    # A driver's pod on Kubernetes submits the job to itself again, in client mode.
    in_pod = (setting(spark, "spark.kubernetes.submitInDriver") or "").lower() == "true"
    if is_connect(spark) or not (in_pod or setting(spark, "spark.submit.deployMode") == "cluster"):
        return whole
    if overhead := setting(spark, "spark.driver.memoryOverhead"):
        return min(whole, _memory_size(overhead))
    heap = _memory_size(setting(spark, "spark.driver.memory") or "1g")
    usual = (setting(spark, "spark.kubernetes.memoryOverheadFactor") or 0.4) if in_pod else 0.1
    factor = float(setting(spark, "spark.driver.memoryOverheadFactor") or usual)
    return min(whole, max(384 * MIB, int(factor * heap)))


def _memory_size(text: str) -> int:
    """The bytes in one of Spark's memory settings, where a bare number is in MiB."""
    number, unit = re.findall(r"(\d+)([a-z]?)", text.lower())[0]
    return int(number) << 10 * "bkmgtp".index(unit or "m")


def with_columns(frame: DataFrame, columns: dict[str, Column]) -> DataFrame:
    """`withColumns` for perhaps no columns, which Spark Connect refuses."""
    return frame.withColumns(columns) if columns else frame


def sized_settings(master: str, input_bytes: int | None, memory: int, cores: int) -> dict[str, str]:
    """Settings for a driver that commdet starts itself, on a machine of this size."""
    # Spark spills to disk and the single engine's arrays cannot, so most memory is left to Python.
    wanted = 4 * GIB if input_bytes is None else 2 * GIB + 256 * MIB * cores + 8 * input_bytes
    heap = max(512 * MIB, min(wanted, memory // 3))
    # A job on a small file ends before the optimising compiler has paid for itself.
    is_brief = input_bytes is not None and input_bytes <= MIB
    compiler = " -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m" if is_brief else ""
    settings = {
        "spark.driver.memory": f"{heap // MIB}m",
        "spark.driver.defaultJavaOptions": f"{COLLECTOR} -XX:-UsePerfData{compiler}",
        "spark.ui.enabled": "false",
    }
    if is_local(master) or master.startswith(("spark://127.0.0.1:", "spark://localhost:")):
        settings |= {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1"}
    if not is_local(master):
        return settings
    waves = 1 + (input_bytes or 0) // (64 * MIB * cores)
    return settings | {
        "spark.sql.shuffle.partitions": str(cores * waves),
        "spark.sql.files.minPartitionNum": str(cores * waves),
        "spark.sql.catalogImplementation": "in-memory",
        "spark.sql.warehouse.dir": Path(tempfile.gettempdir(), "commdet-warehouse").as_uri(),
    }


def _yield_collector(settings: dict[str, str], configured: Mapping[str, str]) -> None:
    """Leave the garbage collector to a user who names one, as the JVM refuses to start with two."""
    variables = (
        "JAVA_TOOL_OPTIONS",
        "JDK_JAVA_OPTIONS",
        "_JAVA_OPTIONS",
        "SPARK_SUBMIT_OPTS",
        "PYSPARK_SUBMIT_ARGS",
    )
    theirs = [os.environ.get(name, "") for name in variables]
    theirs.append({**configured, **settings}.get("spark.driver.extraJavaOptions", ""))
    key = "spark.driver.defaultJavaOptions"
    if key in settings and re.search(r"-XX:\+Use\w+GC\b", " ".join(theirs)):
        settings[key] = settings[key].replace(COLLECTOR, "").strip()


def _check_master(master: str) -> None:
    """Refuse a master that Spark would answer with a Java trace, or only after a minute of retries."""
    if not MASTER.fullmatch(master):
        raise InputError(
            f"{master!r} is not a Spark master. Use local[N], spark://HOST:PORT, sc://HOST, yarn or k8s://URL."
        )
    if master.startswith("spark://"):
        _require_answer(master, master.removeprefix("spark://").split(","))


def _require_answer(url: str, addresses: list[str]) -> None:
    for address in addresses:
        host, _, port = address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=15).close()
        except (OSError, OverflowError) as error:
            reason = error
        else:
            return
    raise SetupError(
        f"Nothing answers at {url} ({reason}). Check the address, and that the server is running."
    )


def _configured() -> dict[str, str]:
    """The settings in the user's spark-defaults.conf, which commdet's own defaults must not hide."""
    from pyspark.find_spark_home import _find_spark_home

    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(_find_spark_home(), "conf")
    try:
        text = Path(folder, "spark-defaults.conf").read_text(errors="replace")
    except OSError:
        return {}
    return dict(re.findall(r"^\s*(spark\.[^\s=:]+)[ \t=:]*(.*)", text, re.MULTILINE))


def find_pyspark() -> None:
    """Make pyspark importable, from a Spark installation if it is not a package of this Python."""
    if importlib.util.find_spec("pyspark") is not None:
        return
    import findspark

    try:
        findspark.init()
        # In a Spark that pip laid out, the folder that findspark adds holds only a shell script.
        sys.path.append(os.path.join(os.environ["SPARK_HOME"], "python", "lib", "pyspark.zip"))
    except Exception as error:  # findspark raises bare Exception for a folder that is not Spark
        raise SetupError(
            "pyspark cannot be imported and no Spark installation was found. "
            "Set SPARK_HOME to one, or run: pip install pyspark"
        ) from error


def _launch_jvm(settings: Mapping[str, str]) -> None:
    """Start the driver's JVM with its output kept off the terminal, and quote that output if it fails."""
    from pyspark import SparkConf, SparkContext
    from pyspark.errors import PySparkRuntimeError
    from pyspark.java_gateway import launch_gateway

    machine.check_java()
    conf = SparkConf(loadDefaults=False).setAll(list(settings.items()))
    kept = os.environ.get("COMMDET_SPARK_LOG")
    with open(kept, "a+b") if kept else tempfile.TemporaryFile() as log:
        start = log.tell()
        try:
            gateway = launch_gateway(conf, {"stdout": log, "stderr": log})
        except PySparkRuntimeError as error:
            log.seek(start)
            said = log.read(1500).decode(errors="replace").strip()
            raise SetupError(
                f"Spark did not start. Check Java and the Spark settings. It said:\n{said}"
            ) from error
    SparkContext._ensure_initialized(gateway=gateway)


def _connect(url: str, settings: Mapping[str, str]) -> SparkSession:
    from pyspark.sql import SparkSession

    try:
        address = connect_address(url)
    except ValueError as error:
        raise InputError(
            "The Spark Connect URL is malformed. Write it as sc://HOST:PORT/;KEY=VALUE."
        ) from error
    except ImportError as error:
        raise SetupError(
            "Spark Connect needs its client libraries. Run: pip install 'pyspark[connect]'"
        ) from error
    # The client would retry for ten minutes. Behind a proxy, only it can tell whether the server is there.
    if not any(name in os.environ for name in ("grpc_proxy", "https_proxy", "http_proxy")):
        _require_answer(f"sc://{address}", [address])
    theirs = {key: value for key, value in settings.items() if not key.startswith(PREFIX)}
    spark = SparkSession.builder.remote(url).config(map=dict(theirs)).getOrCreate()
    for key in settings.keys() - theirs.keys():
        put_setting(spark, key, settings[key])
    return spark
