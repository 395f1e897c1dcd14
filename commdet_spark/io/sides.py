"""Bipartite graphs: whether the two columns of ids name two kinds of thing, and where listed ones belong."""

import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.io.check import Checked
from commdet_spark.io.columns.ends import are_two_kinds, id_space, noun
from commdet_spark.records.values import Rows, on_driver

_SIDES = ("src", "dst")


def end_names(edges: Checked) -> tuple[str, ...]:
    """The names of the two columns of ids, if they are the user's own."""
    names = None if edges.table.is_graph else edges.table.names
    return tuple(names[edges.columns.ids[side]] for side in _SIDES) if names else ()


def declares_sides(edges: Checked) -> bool:
    """Whether a Neo4j header gives the ends two id spaces."""
    spaces = {id_space(name) for name in end_names(edges)}
    return len(spaces) == 2 and None not in spaces


def check_one_kind(edges: Checked, rows: Rows) -> list[str]:
    """Stop where two kinds of thing would be merged by their ids. Gives a note where that cannot be told."""
    names = end_names(edges)
    two_kinds = are_two_kinds(*names) if names else False
    if two_kinds is None:
        return [
            f"{names[0]!r} and {names[1]!r} are taken to name one kind of thing, so an id in both is one "
            "vertex. If they name two kinds, give --bipartite."
        ]
    if two_kinds and (shared := _id_on_both_sides(rows)) is not None:
        raise InputError(
            f"The columns {names[0]!r} and {names[1]!r} of {edges.table.source} seem to name two kinds of "
            f"thing, and the id {shared!r} is in both. Give --bipartite to keep the two apart, or "
            "--no-bipartite if an id means the same vertex in both columns."
        )
    return []


def with_side(listed: DataFrame, vertices: Checked, edges: Checked, records: DataFrame) -> DataFrame:
    """A vertex table with a `side`: its own, or the one that its id column is named for, or the edges'."""
    if "side" in listed.columns:
        return listed
    kinds, kind = [noun(name) for name in end_names(edges)], noun(str(vertices.chosen["id"]))
    if kinds.count(kind) == 1:
        return listed.withColumn("side", F.lit(_SIDES[kinds.index(kind)]))
    src, dst = (records.select(F.col(side).alias("id"), F.lit(side).alias("side")) for side in _SIDES)
    sides = (
        src.union(dst).groupBy("id").agg(F.when(F.min("side") == F.max("side"), F.min("side")).alias("one"))
    )
    placed = listed.join(sides.select("id", F.coalesce("one", F.lit("both")).alias("side")), "id", "left")
    found = {row.side for row in placed.select("side").distinct().collect()}
    if found == set(_SIDES):
        return placed
    if len(known := found - {None}) == 1 and "both" not in known:
        return listed.withColumn("side", F.lit(known.pop()))
    raise InputError(
        f"The edges do not tell on which side of the graph each id of {vertices.table.source} is. "
        "Add a column 'side' that holds src or dst."
    )


def _id_on_both_sides(rows: Rows) -> object:
    if on_driver(rows):
        shared = rows["src"].filter(pc.is_in(rows["src"], pc.unique(rows["dst"])))
        return shared[0].as_py() if len(shared) else None
    row = rows.select("src").intersect(rows.select("dst")).head()
    return row and row[0]
