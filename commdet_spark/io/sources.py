"""Send whatever a user names (path, catalog table, DataFrame, graph object) to the reader for it."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.errors import InputError
from commdet_spark.io.columns import Purpose
from commdet_spark.io.files.file import File, locate
from commdet_spark.io.files.formats import detect_format
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import NETWORK_FORMATS, ReadOptions
from commdet_spark.io.table import Table
from commdet_spark.io.tables.frames import read_columnar, read_frame
from commdet_spark.io.text.delimited import read_text
from commdet_spark.spark.storage import Storage

_NETWORK_MODULES = {"gml": "gml", "graphml": "xml_graphs", "gexf": "xml_graphs", "node-link": "node_link"}


class Source:
    """An input whose format is known. `path` is None for an object in memory."""

    def __init__(self, spark: SparkSession, source: Any, options: ReadOptions) -> None:
        self.spark, self.options, self._object = spark, options, source
        self.files: Sequence[File] = ()
        self.path: str | None = None
        self._folder: str | None = None
        if isinstance(source, str | os.PathLike):
            self.path = os.path.expanduser(os.fspath(source))
            self.format = self._find(self.path)
        else:
            self.format = _kind_of(source)

    @property
    def name(self) -> str:
        return self.path or f"the {self.format} input"

    @property
    def is_network(self) -> bool:
        return self.format in (*NETWORK_FORMATS, "networkx")

    def network(self) -> Network:
        if self.path is None:
            from commdet_spark.io.tables.objects import from_networkx

            return from_networkx(self._object)
        module = import_module(f"commdet_spark.io.graphs.{_NETWORK_MODULES.get(self.format, 'numbered')}")
        return getattr(module, "read_" + self.format.replace("-", "_"))(self._only_file(), self.options)

    def table(self, purpose: Purpose) -> Table:
        spark, options = self.spark, self.options
        if self.format in ("parquet", "orc"):
            return read_columnar(spark, self.files, self._folder, self.format, purpose, options)
        if self.format in ("table", "dataframe"):
            return read_frame(self._object, self.name, purpose, options)
        if self.format == "pandas":
            from commdet_spark.io.tables.objects import read_pandas

            return read_pandas(self._object, purpose, options)
        if self.format == "scipy":
            raise InputError("A sparse matrix can only give edges. Use a DataFrame for anything else.")
        if self.format == "xlsx":
            from commdet_spark.io.tables.workbook import read_workbook

            return read_workbook(self._only_file(), purpose, options)
        if self.format == "jsonl":
            from commdet_spark.io.text.json_lines import read_json_lines

            return read_json_lines(spark, self.files, purpose, options)
        if self.format == "tsv":
            options = replace(options, delimiter=options.delimiter or "\t")
        return read_text(spark, self.files, purpose, options)

    def _only_file(self) -> File:
        if len(self.files) > 1:
            raise InputError(
                f"{self.path} stands for {len(self.files)} {self.format} files. Name one of them."
            )
        return self.files[0]

    def _find(self, path: str) -> str:
        if not path:
            raise InputError("The path is empty. Name a file, a folder or a table.")
        storage = Storage(self.spark)
        if self.options.format != "table" and not path.startswith("table:"):
            self.files = locate(storage, path)
            if self.files:
                self.path = storage.qualify(path).removeprefix("file:")
                self._folder = storage.qualify(path) if storage.is_dir(path) else None
                return self.options.format or detect_format(self.files, self.options.skip_lines)
            if storage.is_dir(path):
                raise InputError(f"The folder {path} has no data files. Check the path.")
            is_file_name = re.search(r"(?i)\.(csv|tsv|txt|gz|parquet|jsonl?|xlsx|gml)$", path)
            if is_file_name or not re.fullmatch(r"\w+(\.\w+){0,2}", path):
                raise InputError(f"There is no file {path}. Check the path.")
        name = path.removeprefix("table:")
        try:
            if self.spark.catalog.tableExists(name):
                self._object = self.spark.table(name)
                return "table"
        except PySparkException:
            pass  # not a table's name either
        raise InputError(f"There is no file or catalog table {name}. Check the path or the name.")


def _kind_of(source: object) -> str:
    if isinstance(source, DataFrame):
        return "dataframe"
    # By package name, so that networkx and SciPy are imported only by those who use them.
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    for package, sign in (("pandas", "columns"), ("networkx", "edges"), ("scipy", "tocoo")):
        if package in packages and hasattr(source, sign):
            return package
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give a path, a table name, a Spark or pandas DataFrame, "
        "a networkx graph or a SciPy sparse matrix."
    )
