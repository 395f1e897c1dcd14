"""One id is one vertex: the rule that every source's ids go through.

Equal numbers are one id, whatever type or spelling their column gave them. Text stays as it is, so 007 is
not 7. A column that has 2.0 beside ids that are no whole numbers, such as versions, is text throughout.
"""

from collections.abc import Mapping, Sequence
from enum import IntFlag
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.records import values as V
from commdet_spark.records.values import Rows, Total, Value
from commdet_spark.spark.versions import collated

_POINTED = r"(?:0|-?[1-9][0-9]{0,17})\.0+"  # as pandas and decimal columns write whole numbers
# R, NumPy and Java use an exponent. The number is whole if that covers all its digits, and exact below 9e15.
_SCIENTIFIC = "|".join(
    rf"-?[0-{8 if n == 15 else 9}](?:(?:\.[0-9]{{0,{n}}}0*)?[eE]\+{n:02}|\.[0-9]{{0,{n}}}0*E{n})"
    for n in range(16)
)
_ROUNDED = r"-?[1-9]\.[0-9]+(?:[eE]\+|E)1[5-9]"
_CACHED_BYTES = 2**18
_LONGEST_INTEGER = 20


class Spelling(IntFlag):
    """The ways in which a column's ids are written."""

    INTEGER = 1
    WIDE = 2  # a 64-bit integer with more digits than a float keeps
    FLOAT = 4  # a whole number, written as a float
    ROUNDED = 8  # a float so large that it has lost digits
    TEXT = 16
    THOUSAND = 32  # such as 2.000, which is two in a decimal column and two thousand beside plain integers


class IdTable(NamedTuple):
    """Rows whose id columns have been through `as_id`, and how each of those is spelled."""

    source: str
    rows: Rows
    spellings: Mapping[str, Spelling]
    is_text: bool = False  # the source types an id column as text, so digits stay text
    collation: str | None = None


class Settled(NamedTuple):
    tables: list[Rows]
    kind: str  # "long" or "string"
    merged: bool  # ids that were spelled differently may now be equal


def key_columns(bipartite: bool) -> list[str]:
    """The columns that name a vertex."""
    return ["id", "side"] if bipartite else ["id"]


def as_id(rows: Rows, name: str) -> Value:
    """A column of any type as longs or strings. A float that names no whole number exactly becomes null."""
    value, kind = V.column(rows, name), V.type_of(rows, name)
    if kind in ("float", "double"):
        return _whole(V.cast(value, "double"), 2.0 ** (24 if kind == "float" else 53))
    if kind == "decimal":
        shape: Any = V.data_type(rows, name)
        if shape.scale == 0 and shape.precision <= 18:
            return V.cast(value, "long")
        digits = V.replace(V.cast(value, "string"), r"(\.[0-9]*[1-9])0+$|\.0+$", "$1")
        return V.replace(digits, "^0E-[0-9]+$", "0")
    return V.cast(value, "long" if kind == "long" else "string")


def whole_ids(rows: Rows, name: str) -> Rows:
    """The table with a float or decimal id such as 2.0 spelled 2, as a graph spells it."""
    if V.type_of(rows, name) not in ("float", "double", "decimal"):
        return rows
    return V.update(rows, {name: V.coalesce(V.cast(as_id(rows, name), "string"), V.text(rows, name))})


def retyped(rows: Rows, kind: str) -> Rows:
    """The table with its columns of ids in the type `kind`."""
    names = [name for name in V.names_of(rows) if name in ("id", "src", "dst")]
    return V.update(rows, {name: V.cast(V.column(rows, name), kind) for name in names})


def is_inexact(rows: Rows, name: str) -> Value | None:
    """Where a column of floats has a value that is no id. None for any other column."""
    if V.type_of(rows, name) not in ("float", "double"):
        return None
    value = V.column(rows, name)
    return ~V.is_null(value) & ~V.is_nan(value) & V.is_null(as_id(rows, name))


def collation_of(rows: Rows, names: Sequence[str]) -> str | None:
    """The collation under which Spark compares one of these columns, unless it compares their bytes."""
    kinds = [] if V.on_driver(rows) else [rows.schema[name].dataType for name in names]
    stated = (getattr(kind, "collation", None) for kind in kinds)
    return next((collation for collation in stated if collation not in (None, "UTF8_BINARY")), None)


def with_spellings(rows: Rows, totals: Mapping[str, Total], names: Sequence[str]) -> dict[str, Any]:
    """The totals and, from the same pass, what `spellings` needs to know of these columns."""
    texts = [name for name in names if V.type_of(rows, name) == "string"]
    if V.on_driver(rows):
        found = {name: _ways_among(rows.select([name])) for name in texts}
        seen = {f"{name}_{way.name}": int(way in found[name]) for name in texts for way in Spelling}
        return V.aggregate(rows, totals) | seen
    rows = V.update(rows, {f"{name}_spelling": spelling(V.column(rows, name)) for name in texts})
    counts = {
        f"{name}_{way.name}": Total("count", V.column(rows, f"{name}_spelling") == way.value)
        for name in texts
        for way in Spelling
    }
    return V.aggregate(rows, {**totals, **counts})


def _ways_among(ids: Any) -> Spelling:
    """Arrow would try every pattern on every id. Here each test sees only the ids that are still open."""
    if _are_long_words(ids.column(0)):
        return Spelling.TEXT
    found = Spelling(0)
    for condition, way in _tests(V.column(ids, *ids.column_names)):
        left: Any = V.keep(ids, ~V.coalesce(condition, V.constant(ids, False)), ids.column_names)
        found |= way if len(left) < len(ids) else Spelling(0)
        if not len(ids := left):
            break
    return found


def _are_long_words(ids: pa.ChunkedArray) -> bool:
    """Whether all ids meet the first test, being long and without a point. Their bytes show that sooner."""
    if (pc.min(pc.binary_length(ids)).as_py() or 0) <= _LONGEST_INTEGER:
        return False
    return not any(map(_has_point, ids.chunks))


def _has_point(texts: pa.Array) -> bool:
    if not len(texts):
        return False
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int64 if pa.types.is_large_string(texts.type) else np.int32)
    own = np.frombuffer(data or b"", np.uint8)[starts[texts.offset] : starts[texts.offset + len(texts)]]
    return any((own[at : at + _CACHED_BYTES] == ord(".")).any() for at in range(0, len(own), _CACHED_BYTES))


def spellings(totals: Mapping[str, Any], names: Sequence[str]) -> dict[str, Spelling]:
    """A column of longs has no totals, and counts as INTEGER."""
    found = {}
    for name in names:
        ways = Spelling(
            sum(way for way in Spelling if totals.get(f"{name}_{way.name}", way is Spelling.INTEGER))
        )
        if Spelling.THOUSAND in ways:
            ways |= Spelling.TEXT | Spelling.FLOAT if Spelling.INTEGER in ways else Spelling.FLOAT
        found[name] = ways
    return found


def spelling(text: Value) -> Value:
    """The Spelling of each id."""
    return V.choose(*((condition, way.value) for condition, way in _tests(text)))


def _tests(text: Value) -> list[tuple[Value, Spelling]]:
    """An id is spelled in the first way whose condition holds.

    Cheap tests keep most ids away from most patterns. The expression must stay small, since Java does not
    compile a long method, and the pass would take eight times as long.
    """
    size, floating = V.byte_length(text), _floating(text)
    in_range = (size < 19) | (text <= V.choose((text < "0", str(-(2**63))), otherwise=str(2**63 - 1)))
    in_range |= (size == 19) & (text < "0")
    return [
        ((text >= ":") | ((size > _LONGEST_INTEGER) & ~V.contains(text, ".")), Spelling.TEXT),
        (V.matches(text, "0|-?[1-9][0-9]{0,14}"), Spelling.INTEGER),
        (V.matches(V.only(size > 15, text), "-?[1-9][0-9]{0,18}") & in_range, Spelling.WIDE),
        (V.is_null(floating) & ~V.is_null(text), Spelling.TEXT),
        (V.matches(floating, r"-?[1-9][0-9]{0,2}\.000"), Spelling.THOUSAND),
        (V.matches(floating, f"{_POINTED}|{_SCIENTIFIC}"), Spelling.FLOAT),
        (V.matches(floating, _ROUNDED), Spelling.ROUNDED),
        (~V.is_null(text), Spelling.TEXT),
    ]


def only_looks_like_floats(found: Spelling) -> bool:
    """No column of floats holds text, or an integer that a float would have rounded."""
    return Spelling.FLOAT in found and bool(found & (Spelling.TEXT | Spelling.WIDE))


def settle_ids(tables: Sequence[IdTable], verbatim: bool = False) -> Settled:
    """Give the ids of one graph's tables one spelling and one type. `verbatim` ids keep their spelling."""
    columns = [found for table in tables for found in table.spellings.values()]
    seen = reduce(Spelling.__or__, columns)
    is_text = any(table.is_text for table in tables)
    for table in () if verbatim or is_text or Spelling.TEXT in seen else tables:
        if any(Spelling.ROUNDED in found for found in table.spellings.values()):
            raise InputError(
                f"{table.source} has ids such as 1.2e+18, which lost digits when they were written as "
                "floating-point numbers. Export the ids again as integers or as text."
            )
    mixed = any(map(only_looks_like_floats, columns))
    needed = not is_text or Spelling.INTEGER in seen
    respell = Spelling.FLOAT in seen and needed and not (mixed or verbatim)
    odd = Spelling.TEXT | Spelling.ROUNDED | (0 if respell else Spelling.FLOAT)
    kind = "string" if is_text or seen & odd else "long"
    settled = []
    for table in tables:
        ids = {name: V.column(table.rows, name) for name in table.spellings}
        for name, text in ids.items() if respell else ():
            if Spelling.FLOAT in table.spellings[name]:
                ids[name] = _respelled(text)
        settled.append(V.update(table.rows, {name: V.cast(value, kind) for name, value in ids.items()}))
    return Settled(settled, kind, respell)


def merge_collated(frames: Sequence[DataFrame], collation: str) -> list[DataFrame]:
    """Replace the ids that are equal under a collation by the first of their spellings."""
    columns = [[name for name in ("src", "dst", "id") if name in frame.columns] for frame in frames]
    mentions = (f.select(F.explode(F.array(*c)).alias("_id")) for f, c in zip(frames, columns, strict=True))
    groups = reduce(lambda some, more: some.union(more), mentions).groupBy(collated("_id", collation))
    chosen = groups.agg(F.min("_id").alias("_chosen"), F.collect_set("_id").alias("_all"))
    renames = chosen.where(F.size("_all") > 1).select(F.explode("_all").alias("_id"), "_chosen")
    merged = []
    for frame, names in zip(frames, columns, strict=True):
        for name in names:
            joined = frame.join(renames, F.col(name) == F.col("_id"), "left")
            frame = joined.withColumn(name, F.coalesce("_chosen", name)).select(*frame.columns)
        merged.append(frame)
    return merged


def respelled(rows: DataFrame, vertices: DataFrame, collation: str) -> DataFrame:
    """The rows with each `id` spelled as the vertex that it equals under a collation."""
    known = vertices.select(F.col("id").alias("_own")).distinct()
    given = rows.withColumn("id", F.col("id").cast("string"))
    joined = given.join(known, collated("id", collation) == collated("_own", collation), "left")
    return joined.withColumn("id", F.coalesce("_own", "id")).drop("_own")


def _floating(text: Value) -> Value:
    return V.only(V.contains(text, ".") | V.contains(text, "+"), text)


def _respelled(text: Value) -> Value:
    """The id as a plain integer if it is a whole number written as a float, and else as it is."""
    scientific = V.cast(V.only(V.matches(text, _SCIENTIFIC), text), "double")
    pointed = V.only(V.matches(text, _POINTED), V.replace(text, r"\.0+", ""))
    return V.coalesce(pointed, V.cast(V.cast(scientific, "long"), "string"), text)


def _whole(number: Value, limit: float) -> Value:
    return V.cast(V.only(V.is_whole(number) & (number < limit) & (number > -limit), number), "long")
