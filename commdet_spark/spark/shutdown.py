"""Quieting and ending a session that the command started itself."""

from __future__ import annotations

import os
import subprocess
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from commdet_spark.spark.session import is_connect
from commdet_spark.spark.versions import block_folders, silence_error_logs

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def silence_pyspark() -> None:
    """Stop PySpark from printing traces of events that the command expects, or explains itself."""
    from pyspark import SparkContext

    silence_error_logs()
    # Once Python tasks have run, this server takes the JVM's exit for an error.
    if server := getattr(SparkContext._active_spark_context, "_accumulatorServer", None):
        server.handle_error = lambda request, address: None


def cancel_jobs(spark: SparkSession) -> None:
    """Cancel what the session is running. May be called from any thread."""
    if is_connect(spark):
        spark.interruptAll()
    else:
        spark.sparkContext.cancelAllJobs()


def spill_folders() -> list[str]:
    """The driver's temporary folders, which stay behind if its JVM is killed outright."""
    from pyspark import SparkContext

    context: Any = SparkContext._active_spark_context
    if context is None:
        return []
    return [f"file:{folder}" for folder in (*block_folders(context), os.path.dirname(context._temp_dir))]


def end_jvm() -> bool:
    """End the JVM that this process launched, for good, and say whether there was one.

    The JVM stops Spark and clears its temporary folders when its stdin closes. That is quicker than
    `spark.stop()`, which waits on a polling thread and leaves the JVM to outlive this process.
    """
    from pyspark import SparkContext

    jvm = getattr(SparkContext._gateway, "proc", None)
    if jvm is None:
        return False
    # PySpark's accumulator server would print a trace when the JVM hangs up on it.
    context: Any = SparkContext._active_spark_context
    if server := getattr(context, "_accumulatorServer", None):
        server.handle_error = lambda request, address: None
    jvm.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        jvm.wait(timeout=20)
    jvm.kill()
    return True
