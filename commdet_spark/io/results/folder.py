"""Results as folders: the tables, run.json and _SUCCESS."""

import json
import math
import os
import platform
import time
from collections.abc import Mapping
from datetime import datetime, timezone
from importlib import metadata
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StringType, StructType

from commdet_spark import __version__
from commdet_spark.algorithms.table import METHODS
from commdet_spark.errors import InputError, SetupError
from commdet_spark.io.files import literal
from commdet_spark.io.results.commit import Destination
from commdet_spark.io.results.layout import COMMUNITIES, FORMAT_VERSION, RUN, open_finished
from commdet_spark.io.results.spreadsheet import escape_text, unescape_text
from commdet_spark.results import Cover, Hierarchy, Partition, Result
from commdet_spark.spark.session import with_columns
from commdet_spark.spark.storage import Storage
from commdet_spark.spark.versions import ddl

FORMATS = ("parquet", "csv")

_KINDS = {"partition": Partition, "cover": Cover, "hierarchy": Hierarchy}
# Spark's defaults trim values and escape quotes with a backslash, which other CSV readers do not follow.
_CSV = {
    "header": "true",
    "escape": '"',
    "ignoreLeadingWhiteSpace": "false",
    "ignoreTrailingWhiteSpace": "false",
}


def write_result(
    result: Result, out: str | os.PathLike[str], *, format: str = "parquet", overwrite: bool = False
) -> dict[str, Any]:
    """Write a result as a folder, whole or not at all.

    Parameters
    ----------
    result : Result
    out : path or URI
        The folder to create, anywhere Spark can write.
    format : "parquet" or "csv"
        With "csv", each table is one file whose text is safe to open in a spreadsheet.
    overwrite : bool
        Replace an earlier result at `out`, but never another kind of folder or one that holds the input.

    Returns
    -------
    dict
        The contents of run.json.

    Raises
    ------
    InputError
        If `out` may not be replaced, or another run is writing it.
    """
    if format not in FORMATS:
        raise InputError(f"A result cannot be written as {format!r}. Give {' or '.join(FORMATS)}.")
    source = (result.info.get("input") or {}).get("path")
    storage = Storage(result.communities.sparkSession)
    inputs = [source] if isinstance(source, str) else []
    with Destination(storage, os.fspath(out), overwrite=overwrite, inputs=inputs) as destination:
        return publish_result(result, destination, format)


def publish_result(
    result: Result, destination: Destination, format: str, seconds: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """Write a result to a destination that is already held. `seconds` are the caller's own timings."""
    began = time.perf_counter()
    storage = destination.storage
    tables = {COMMUNITIES: result.communities, **result.tables}
    run: dict[str, Any] = {"format_version": FORMAT_VERSION, "algorithm": None, **_plain(result.info)}

    def fill(stage: str) -> None:
        for name, table in tables.items():
            _write_table(storage, table, f"{stage}/{name}", format)
        spent = {"start": 0.0, "read": 0.0, "detect": 0.0, **run.get("seconds", {}), **(seconds or {})}
        spent["write"] = time.perf_counter() - began
        run.update(
            format_version=FORMAT_VERSION,
            kind=result.kind,
            format=format,
            tables={name: ddl(table.schema) for name, table in tables.items()},
            seconds={step: round(value, 3) for step, value in spent.items()},
            finished=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            versions=_versions(result.communities.sparkSession),
        )
        storage.write_bytes(f"{stage}/{RUN}", (json.dumps(run, indent=2) + "\n").encode())

    destination.publish(fill)
    return run


def read_result(spark: SparkSession, out: str | os.PathLike[str]) -> Result:
    """Open a folder written by `commdet detect` or `write_result`.

    Returns
    -------
    Partition, Cover or Hierarchy
        Its `info` is run.json. Its DataFrames read the folder lazily, so they end when it is replaced.

    Raises
    ------
    InputError
        If `out` is not a finished result, or is in a newer format than this version reads.
    """
    storage = Storage(spark)
    folder, run = open_finished(storage, os.fspath(out))
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{out} is in result format {run['format_version']}, and commdet {__version__} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade commdet-spark."
        )
    method = METHODS.get(run["algorithm"])
    kind = _KINDS.get(run.get("kind") or (method.kind if method else "partition"))
    if kind is None:
        raise InputError(f"{out} holds a result of the unknown kind {run['kind']!r}. Upgrade commdet-spark.")
    tables = {}
    for name, columns in {COMMUNITIES: None, **run.get("tables", {})}.items():
        if storage.exists(f"{folder}/{name}.csv"):
            tables[name] = _read_csv(spark, f"{folder}/{name}.csv", columns)
        elif storage.files(f"{folder}/{name}"):
            # A known schema saves the job that would read it.
            reader = spark.read.schema(columns) if columns else spark.read
            tables[name] = reader.parquet(literal(f"{folder}/{name}"))
        else:
            raise InputError(f"{out} has lost its table {name}. Run the detection again with --overwrite.")
    return kind(tables.pop(COMMUNITIES), run, tables)


def _write_table(storage: Storage, table: DataFrame, path: str, format: str) -> None:
    if format == "parquet":
        table.write.parquet(path)
    else:
        texts = {name: escape_text(table[name]) for name in _text_columns(table.schema)}
        in_order = table.coalesce(1).sortWithinPartitions(*table.columns)
        with_columns(in_order, texts).write.options(**_CSV, compression="none").csv(path)
    parts = [name for name in storage.children(path) if name.startswith("part-")]
    if not parts:
        raise SetupError(
            f"Spark wrote to {path}, but the driver sees no data there. "
            "Write to a folder that the driver and all executors share."
        )
    if format == "csv":
        storage.rename(f"{path}/{parts[0]}", f"{path}.csv")
        storage.delete(path)


def _read_csv(spark: SparkSession, path: str, columns: str | None) -> DataFrame:
    reader = spark.read.options(**_CSV, multiLine="true", mode="FAILFAST")
    table = (reader.schema(columns) if columns else reader).csv(literal(path))
    table = with_columns(table, {name: unescape_text(table[name]) for name in _text_columns(table.schema)})
    return table if columns else table.withColumn("community", table["community"].cast("long"))


def _text_columns(schema: StructType) -> list[str]:
    return [field.name for field in schema if isinstance(field.dataType, StringType)]


def _plain(value: Any) -> Any:
    """A value as strict JSON can hold it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _versions(spark: SparkSession) -> dict[str, str]:
    versions = {"commdet": __version__, "spark": spark.version, "python": platform.python_version()}
    for name, package in (("graphframes", "graphframes-py"), ("numpy", "numpy"), ("numba", "numba")):
        for found in metadata.distributions(name=package):
            versions.setdefault(name, found.version)
    return versions
