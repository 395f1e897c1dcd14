"""Read a table of what is known about the vertices, such as their country or age."""

from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.io.check import check
from commdet_spark.io.columns.vertices import Attributes
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.sources import locate, parse
from commdet_spark.records import values as V
from commdet_spark.records.ids import settle_ids

_MISSING = ("NA", "N/A", "NaN", "nan", "null", "NULL", "None")
_TYPES = {
    "long": "-?(?:0|[1-9][0-9]{0,17})",
    "double": r"-?(?:(?:0|[1-9][0-9]{0,14})(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?",
    "boolean": "(?i:true|false)",
}


def read_vertex_table(spark: SparkSession, source: Any, *, encoding: str | None = None) -> DataFrame:
    """`id`, `side` if the table has one, and all other columns under their own names.

    Typed columns keep their types. A column of text becomes numbers or booleans if all its cells are such.
    """
    options, wanted = ReadOptions(encoding=encoding, header=True, edges=False), Attributes()
    checked = check(table := parse(spark, locate(spark, source, options), wanted, options), wanted, options)
    frame = checked.frame(spark, settle_ids([checked.ids], table.verbatim).tables[0])
    roles = {role: index for role, index in checked.columns.labels.items() if role != "side"}
    untyped = [r for r in roles if V.type_of(frame, r) == "string" and not table.is_text(roles[r])]
    cells = _typed(frame, untyped, decimal_comma=table.delimiter == ";") if untyped else {}
    columns = {role: F.col(role) for role in frame.columns if role not in roles}
    for role in roles:
        name = str(checked.chosen[role])
        while name.lower() in map(str.lower, columns):
            name += "_"
        columns[name] = cells.get(role, F.col(role))
    return V.select(frame, columns)


def _typed(frame: DataFrame, names: list[str], decimal_comma: bool) -> dict[str, Column]:
    cells = {name: F.when(~F.col(name).isin(*_MISSING), F.col(name)) for name in names}
    if decimal_comma:
        cells = {name: F.translate(cell, ",.", ".,") for name, cell in cells.items()}
    tests = (F.bool_and(V.matches(cell, pattern)) for cell in cells.values() for pattern in _TYPES.values())
    fits, typed = iter(frame.agg(*tests).collect()[0]), {}
    for name, cell in cells.items():
        if kinds := [kind for kind in _TYPES if next(fits)]:
            typed[name] = V.cast(cell, kinds[0])
    return typed
