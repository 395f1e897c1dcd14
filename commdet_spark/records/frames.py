"""Check the DataFrames of a caller who names their columns, as in `Graph.from_edges`."""

import logging
from collections.abc import Sequence
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.records import ids
from commdet_spark.records import values as V
from commdet_spark.records.census import Census, census_of, census_totals, raise_tiny_weights, take_census
from commdet_spark.records.values import Total
from commdet_spark.spark.versions import try_cast

_NUMBERS = ("long", "float", "double", "decimal")


def checked_graph(
    edges: DataFrame,
    src: str | Column,
    dst: str | Column,
    weight: str | Column | None,
    *,
    unweighted: bool = False,
    bipartite: bool = False,
    vertices: DataFrame | None = None,
    verbatim: bool = False,
) -> tuple[DataFrame, Census, DataFrame | None]:
    """A graph's records, their census and its listed vertices. `verbatim` ids were settled before."""
    given = _given_edges(edges, src, dst, weight, unweighted)
    table, totals = _checked(given, ("src", "dst"), "The edge table", verbatim)
    tables = [table]
    if vertices is not None:
        listed = _given_vertices(vertices, bipartite)
        tables.append(_checked(listed, ("id",), "The vertex table", verbatim)[0])
    frames, kind, merged = ids.settle_ids(tables, verbatim)
    if collation := next((table.collation for table in tables if table.collation), None):
        frames, merged = ids.merge_collated(frames, collation), True
    census = take_census(frames[0], bipartite) if merged else census_of(totals, kind, bipartite)
    records, notes = raise_tiny_weights(frames[0].select("src", "dst", "weight"), totals)
    for note in notes:
        logging.getLogger("commdet").warning(note)
    return records, census, None if vertices is None else vertex_rows(frames[1], kind, bipartite)


def is_frame(thing: object) -> bool:
    """Before Spark 4, the DataFrames of Spark Connect are no subclass of the others."""
    return isinstance(thing, DataFrame) or type(thing).__module__ == "pyspark.sql.connect.dataframe"


def refuse_stream(frame: DataFrame) -> None:
    if frame.isStreaming:
        raise InputError(
            "The DataFrame is a stream, and communities are found in a table that stands still. Call "
            "commdet on each batch inside writeStream.foreachBatch, or on the table that the stream fills."
        )


def find_column(frame: DataFrame, name: str | Column, role: str) -> Column:
    """The column of this name, or else of this name in another letter case. A Column is taken as it is."""
    choices = f"Name one of: {', '.join(frame.columns)}."
    if not isinstance(name, str):
        try:
            if type(name).__name__ == "Column" and len(frame.select(name).columns) == 1:
                return name
        except AnalysisException:
            pass
        raise InputError(f"{name!r} is no column of the table, so it cannot be the {role}. {choices}")
    matches = [c for c in frame.columns if c == name] or [
        c for c in frame.columns if c.lower() == name.lower()
    ]
    if len(matches) != 1:
        fault = "several columns" if matches else "no column"
        raise InputError(f"The table has {fault} named {name!r} for the {role}. {choices}")
    return frame["`" + matches[0].replace("`", "``") + "`"]


def id_type(*frames: DataFrame) -> str:
    """`long` if all columns of these tables give ids of that type, else `string`."""
    renamed = [frame.toDF(*(f"id_{i}" for i in range(len(frame.columns)))) for frame in frames]
    settled = [V.select(frame, {name: _id(frame, name) for name in frame.columns}) for frame in renamed]
    return "string" if any(kind == "string" for frame in settled for _, kind in frame.dtypes) else "long"


def edge_rows(edges: DataFrame, src: str, dst: str, weight: str | None, unweighted: bool) -> DataFrame:
    """`src`, `dst` and `weight`, of rows that are to be added to a graph and checked with it."""
    rows = _given_edges(edges, src, dst, weight, unweighted)
    rows = V.select(rows, {"src": _id(rows, "src"), "dst": _id(rows, "dst"), "weight": F.col("weight")})
    return retyped(rows, id_type(rows.select("src", "dst")))


def vertex_rows(vertices: DataFrame, kind: str, bipartite: bool = False) -> DataFrame:
    """`id` in the type `kind`, with `side` in a bipartite graph, and one `name` each if there are names."""
    rows = _given_vertices(vertices, bipartite)
    rows = rows.withColumn("id", _id(rows, "id").cast(kind))
    if not rows.where(F.col("id").isNull()).isEmpty():
        raise InputError("The vertex table has a null id. Fill it in or filter that row out.")
    if bipartite and (wrong := rows.where("side is null or side not in ('src', 'dst')").head(1)):
        raise InputError(f"The vertex table has the side {wrong[0].side!r}. Write src or dst.")
    key = ["id", "side"] if bipartite else ["id"]
    return rows.groupBy(*key).agg(F.min("name").alias("name")) if "name" in rows.columns else rows


def retyped(frame: DataFrame, kind: str) -> DataFrame:
    return frame.withColumns(
        {name: F.col(name).cast(kind) for name in {"id", "src", "dst"} & {*frame.columns}}
    )


def _given_edges(
    edges: DataFrame, src: str | Column, dst: str | Column, weight: str | Column | None, unweighted: bool
) -> DataFrame:
    """`src` and `dst` in their own types, `weight` as doubles, and the weight as `given`."""
    _require_table(edges)
    ends = {"src": find_column(edges, src, "source"), "dst": find_column(edges, dst, "target")}
    if weight is None and "weight" in map(str.lower, edges.columns):
        weight = "weight"
    given = F.lit(1.0) if unweighted or weight is None else find_column(edges, weight, "weight")
    rows = V.select(edges, ends | {"given": given})
    if (kind := V.type_of(rows, "given")) not in (*_NUMBERS, "string", "boolean"):
        raise InputError(
            f"The weight column {weight!r} is of type {kind}. Name a numeric column, or use --unweighted."
        )
    return rows.withColumn("weight", try_cast(F.col("given"), "double"))


def _given_vertices(vertices: DataFrame, bipartite: bool) -> DataFrame:
    _require_table(vertices)
    columns = {"id": find_column(vertices, "id", "vertex id")}
    if bipartite:
        columns["side"] = find_column(vertices, "side", "side, src or dst").cast("string")
    if "name" in map(str.lower, vertices.columns):
        columns["name"] = find_column(vertices, "name", "name").cast("string")
    return V.select(vertices, columns)


def _require_table(frame: DataFrame) -> None:
    if not is_frame(frame):
        kind = f"{type(frame).__module__.partition('.core')[0]}.{type(frame).__name__}"
        raise InputError(f"from_edges takes a Spark DataFrame, not a {kind}. Use read_graph.")
    refuse_stream(frame)


def _id(rows: DataFrame, name: str) -> Column:
    if (kind := V.type_of(rows, name)) in ("array", "map", "struct", "binary"):
        remedy = "Give each element a row with explode" if kind == "array" else "Cast it to long or string"
        raise InputError(f"An id column is of type {kind}, which cannot name vertices. {remedy}.")
    return ids.as_id(rows, name)


def _checked(
    given: DataFrame, names: Sequence[str], source: str, verbatim: bool
) -> tuple[ids.IdTable, dict[str, Any]]:
    """The rows with ids as longs or strings, and the totals of the one pass that checks them."""
    inexact = {f"{name}_inexact": ids.is_inexact(given, name) for name in names}
    flags = {name: flag for name, flag in inexact.items() if flag is not None}
    rows = V.update(given, {name: _id(given, name) for name in names} | flags)
    is_text = any(V.type_of(given, name) not in _NUMBERS for name in names)
    counted, wanted = ids.spelling_totals(rows, () if verbatim and is_text else names)
    wanted |= {name: Total("count", F.col(name)) for name in flags}
    nameless = F.col("src").isNull() | F.col("dst").isNull()
    invalid = ~F.coalesce((F.col("weight") >= 0) & (F.col("weight") < float("inf")), F.lit(False))
    if "src" in names:
        wanted |= census_totals(rows) | {"nameless": Total("count", nameless), "bad": Total("count", invalid)}
    totals = V.aggregate(counted, wanted) if wanted else {}
    if count := sum(totals[name] for name in flags):
        raise InputError(
            f"{source} has a column of floating-point ids, of which {count:,} are not whole or too large "
            "to be exact. Cast it to long or string."
        )
    if totals.get("nameless"):
        row = V.first(rows, nameless)
        raise InputError(
            f"{totals['nameless']:,} of the edge rows lack an id, such as ({row['src']!r}, {row['dst']!r}). "
            "Fill in the null ids or filter those rows out."
        )
    if totals.get("bad"):
        row = V.first(rows, invalid)
        raise InputError(
            f"{totals['bad']:,} of the edge rows have an invalid weight, such as {row['given']!r} from "
            f"{row['src']!r} to {row['dst']!r}. A weight is 0 or more, never missing, NaN or infinite. "
            "Correct those rows, or use --unweighted."
        )
    found = ids.spellings(totals, names)
    return ids.IdTable(source, rows.drop(*flags), found, is_text, ids.collation_of(given, names)), totals
