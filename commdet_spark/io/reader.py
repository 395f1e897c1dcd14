"""Read a graph from a file, a table or an object in memory."""

import logging
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.io.columns import Edges
from commdet_spark.io.options import ColumnName, ReadOptions
from commdet_spark.io.sources import Source
from commdet_spark.io.table import Table
from commdet_spark.io.vertices import Vertices

log = logging.getLogger("commdet")


def read_graph(
    spark: SparkSession,
    source: Any,
    *,
    directed: bool | None = None,
    unweighted: bool = False,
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

    Every row is checked. What was assumed is logged and kept in ``graph.source["assumptions"]``.

    Parameters
    ----------
    source : path, table name, Spark or pandas DataFrame, networkx graph or SciPy sparse matrix
        A path may be a file, a folder or a glob on any file system that Spark reads.
    directed : bool, optional
        By default the graph is undirected, unless its format declares a direction.
    unweighted : bool
        Ignore weights, and count each distinct pair once.
    src, dst, weight : str or int, optional
        Columns by name, or by position from 1. In a graph file, `weight` names an edge attribute.
    vertices : path or DataFrame, optional
        A table of `id` and perhaps `name`, which adds isolated vertices and display names.
    format : str, optional
        text, csv, tsv, jsonl, xlsx, parquet, orc, table, gml, graphml, gexf, pajek, mtx, dl or node-link.
    delimiter, header, skip_lines, comment, encoding, decimal, sheet : optional
        How a text file or a workbook is laid out. ``comment=""`` means that no line is a comment.
    skip_bad_rows : bool
        Drop malformed rows and count them in ``graph.source["skipped_rows"]``, instead of raising.

    Raises
    ------
    InputError
        If the source is missing, damaged, malformed or ambiguous. The message names the command-line
        option that settles it: ``--skip-lines`` is the keyword `skip_lines`, and so on.

    Examples
    --------
    >>> graph = read_graph(spark, "calls.csv", src="caller", dst="called", weight="minutes")
    """
    layout: dict[str, Any] = {
        "format": format,
        "delimiter": delimiter,
        "header": header,
        "skip_lines": skip_lines,
        "comment": comment,
        "encoding": encoding,
        "decimal": decimal,
        "sheet": sheet,
        "skip_bad_rows": skip_bad_rows,
    }
    if unweighted and weight is not None:
        raise InputError("--weight and --unweighted contradict each other. Give one of them.")
    origin = Source(spark, source, ReadOptions(**layout))
    listed: Table | None
    wanted = Edges(src, dst, weight, unweighted)
    if origin.format == "scipy":
        from commdet_spark.io.tables.objects import read_matrix

        edges, listed = read_matrix(source, wanted, directed, origin.options)
    else:
        edges, listed = read_edges(origin, wanted)
    if edges.rows == 0:
        but = f" but for {edges.skipped:,} malformed rows" if edges.skipped else ""
        raise InputError(f"The graph is empty: {origin.name} has no edges{but}. Check the input.")
    stated = {"src": src, "dst": dst, "weight": weight, "unweighted": unweighted, **layout}
    stated = {name: value for name, value in stated.items() if value or value == ""}
    stated |= {
        name: value for name, value in (("directed", directed), ("header", header)) if value is not None
    }
    tables = [] if listed is None else [listed]
    if vertices is not None:
        extra = Source(spark, vertices, ReadOptions(encoding=encoding, edges=False))
        tables.insert(0, extra.network().vertex_table() if extra.is_network else extra.table(Vertices()))
        stated |= {"vertices": extra.path} if extra.path else {}

    hint = edges.details.pop("hint", None)
    if directed is None and (edges.directed or hint):
        edges.notes.append(hint or "The input declares the graph directed. --undirected overrides that.")
    for note in edges.notes:
        log.info(note)
    kind = "long" if edges.integers and all(table.integers for table in tables) else "string"
    records = edges.frame(spark, {"src": kind, "dst": kind})
    directed = bool(edges.directed if directed is None else directed)
    account = {
        "path": origin.path,
        "format": origin.format,
        **{name: value for name, value in edges.details.items() if name not in ("typed", "escaped")},
        "assumptions": edges.notes,
        "skipped_rows": edges.skipped,
        "options": stated,
    }
    if edges.census and not tables:
        return Graph(records, edges.census, directed=directed, unweighted=unweighted, source=account)
    return Graph.from_edges(
        records,
        directed=directed,
        unweighted=unweighted,
        vertices=_vertex_frame(spark, tables, kind),
        source=account,
    )


def read_edges(origin: Source, wanted: Edges) -> tuple[Table, Table | None]:
    """The edges, and the vertices if the source lists them."""
    if not origin.is_network:
        return origin.table(wanted), None
    network = origin.network()
    return network.edge_table(wanted, origin.options), network.vertex_table() if network.vertices else None


def _vertex_frame(spark: SparkSession, tables: list[Table], kind: str) -> DataFrame | None:
    """All the listed vertices. Where two tables name a vertex, the first wins."""
    frames = [table.frame(spark, {"id": kind}) for table in tables]
    frames = [
        f.withColumn("name", F.col("name").cast("string")) if "name" in f.columns else f for f in frames
    ]
    if len(frames) < 2:
        return frames[0] if frames else None
    first, second = frames
    return first.unionByName(second.join(first, "id", "left_anti"), allowMissingColumns=True)
