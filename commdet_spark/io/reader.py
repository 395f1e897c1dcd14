"""Read a graph from a file, a table or an object in memory."""

import logging
from dataclasses import asdict
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.io import sides
from commdet_spark.io.check import Checked, check
from commdet_spark.io.columns.edges import Edges, declared_direction
from commdet_spark.io.columns.vertices import Vertices
from commdet_spark.io.options import ColumnName, ReadOptions
from commdet_spark.io.sources import locate, parse
from commdet_spark.records.census import census_of, raise_tiny_weights, take_census
from commdet_spark.records.frames import vertex_rows
from commdet_spark.records.ids import Spelling, merge_collated, settle_ids

log = logging.getLogger("commdet")


def read_graph(
    spark: SparkSession,
    source: Any,
    *,
    directed: bool | None = None,
    unweighted: bool = False,
    bipartite: bool | None = None,
    src: ColumnName | None = None,
    dst: ColumnName | None = None,
    weight: ColumnName | None = None,
    vertices: Any = None,
    format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_lines: int = 0,
    comment: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
) -> Graph:
    """Read a graph, working out from the source whatever is not stated.

    Every row is checked. What was assumed is logged as warnings, and kept in ``graph.source["assumptions"]``.

    Parameters
    ----------
    spark : SparkSession
        The session in which to read.
    source : path, table name, DataFrame, networkx or igraph graph, or SciPy sparse matrix
        A path may be a file, a folder or a glob on any file system that Spark reads. A DataFrame may be
        one of Spark, pandas or pandas on Spark.
    directed : bool, optional
        By default the graph is undirected, unless its format declares a direction.
    unweighted : bool
        Ignore weights, and count each distinct pair once.
    bipartite : bool, optional
        Whether the two ends name two kinds of thing, so that user 7 and item 7 are two vertices. It must be
        stated if the columns are named for two kinds and share an id.
    src, dst, weight : str or int, optional
        Columns by name, or by position from 1. In a graph file, `weight` names an edge attribute.
    vertices : path or DataFrame, optional
        A table of `id` and perhaps `name`, which adds isolated vertices and display names. In a
        bipartite graph its column `side`, src or dst, says where each belongs.
    format : str, optional
        text, csv, tsv, jsonl, xlsx, parquet, orc, table, delta, iceberg, gml, graphml, gexf, pajek, mtx,
        dl, node-link, adjlist or matrix.
    delimiter, header, skip_lines, comment, encoding, decimal, sheet : optional
        How a text file or a workbook is laid out. ``comment=""`` means that no line is a comment.
    skip_bad_rows : bool
        Drop malformed rows and count them in ``graph.source["skipped_rows"]``, instead of raising.

    Returns
    -------
    Graph
        Its ``source["columns"]`` names the columns that were taken as the ends and as the weight.

    Raises
    ------
    InputError
        If the source is missing, damaged, malformed or ambiguous. The message names the command-line
        option that settles it: ``--skip-lines`` is the keyword `skip_lines`, and so on.

    Examples
    --------
    >>> import pandas as pd
    >>> calls = pd.DataFrame({"caller": ["ann", "bo"], "callee": ["bo", "cy"], "minutes": [12, 3]})
    >>> graph = read_graph(spark, calls, weight="minutes")
    >>> graph.num_vertices, graph.source["columns"]
    (3, {'src': 'caller', 'dst': 'callee', 'weight': 'minutes'})
    """
    if unweighted and weight is not None:
        raise InputError("--weight and --unweighted contradict each other. Give one of them.")
    wanted = Edges(src, dst, weight, unweighted)
    options = ReadOptions(
        format=format,
        delimiter=delimiter,
        header=header,
        skip_lines=skip_lines,
        comment=comment,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
        directed=directed,
        bipartite=bipartite,
    )
    origin = locate(spark, source, options)
    edges = check(parse(spark, origin, wanted, options), wanted, options)
    if edges.totals["rows"] == 0:
        but = f" but for {skipped:,} malformed rows" if (skipped := edges.totals["skipped"]) else ""
        raise InputError(f"The graph is empty: {origin.name} has no edges{but}. Check the input.")
    notes, stated = edges.notes, _stated(wanted, options)
    if directed is None and (directed := declared_direction(edges.table, notes)):
        notes.append("The input declares the graph directed. --undirected overrides that.")
    if bipartite is None and sides.declares_sides(edges):
        bipartite = True
        notes.append("The header declares two id spaces, so the graph is bipartite.")

    people, plain = (
        Vertices(sides.end_names(edges), bool(bipartite)),
        ReadOptions(encoding=encoding, edges=False),
    )
    tables = [edges]
    if vertices is not None:
        extra = locate(spark, vertices, plain)
        tables.append(check(parse(spark, extra, people, plain), people, plain))
        notes += [f"In the vertex table: {note}" for note in tables[1].table.notes]
        stated |= {"vertices": extra.path} if extra.path else {}
    if edges.table.vertices is not None:
        tables.append(check(edges.table.vertices, people, plain))

    rows, kind, merged = settle_ids([table.ids for table in tables], edges.table.verbatim)
    if merged and any(Spelling.FLOAT in ways for ways in edges.ids.spellings.values()):
        notes.append("Ids that are written as floats are read as the whole numbers they are, so 2.0 is 2.")
    frames = [table.frame(spark, settled) for table, settled in zip(tables, rows, strict=True)]
    if collation := next((table.ids.collation for table in tables if table.ids.collation), None):
        frames = rows = merge_collated(frames, collation)
    two_sided = bool(bipartite)
    census = (
        take_census(frames[0], two_sided) if merged or collation else census_of(edges.totals, kind, two_sided)
    )
    records, raised = raise_tiny_weights(frames[0], edges.totals)
    notes += raised + (sides.check_one_kind(edges, rows[0]) if bipartite is None else [])
    listed = _listed_vertices(tables, frames, kind, two_sided)
    if vertices is not None and not _shares_an_id(frames[1], records):
        notes.append(
            f"No id in the column {tables[1].chosen['id']!r} of the vertex table occurs in an edge, so all "
            "its vertices are isolated. Check that it has the same kind of id as the edges."
        )
    for note in notes:
        log.warning(note)
    account = {
        "path": origin.path,
        "format": origin.format,
        **edges.table.details,
        "columns": edges.chosen,
        "assumptions": notes,
        "skipped_rows": edges.totals["skipped"],
        "options": stated,
    }
    return Graph(
        records,
        census,
        directed=bool(directed),
        unweighted=unweighted,
        listed=listed,
        source=account,
        bipartite=two_sided,
    )


def _stated(wanted: Edges, options: ReadOptions) -> dict[str, Any]:
    """The keywords with which the same source is read the same way again."""
    given, defaults = asdict(wanted) | asdict(options), asdict(Edges()) | asdict(ReadOptions())
    return {name: value for name, value in given.items() if value != defaults[name]}


def _listed_vertices(
    tables: list[Checked], frames: list[DataFrame], kind: str, bipartite: bool
) -> DataFrame | None:
    """The vertices of the tables that follow the edges. Where two list a vertex, the first wins."""
    listed = None
    for table, frame in zip(tables[1:], frames[1:], strict=True):
        frame = sides.with_side(frame, table, tables[0], frames[0]) if bipartite else frame
        frame = vertex_rows(frame, kind, bipartite)
        if listed is not None:
            others = frame.join(listed, ["id", "side"] if bipartite else "id", "left_anti")
            frame = listed.unionByName(others, allowMissingColumns=True)
        listed = frame
    return listed


def _shares_an_id(listed: DataFrame, records: DataFrame) -> bool:
    ends = records.select(F.explode(F.array("src", "dst")).alias("id"))
    return not ends.join(listed.select("id"), "id", "left_semi").isEmpty()
