"""Write communities for other tools: GEXF and GraphML for Gephi, CSV for Neo4j, one community a line."""

import csv
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO
from xml.sax.saxutils import escape, quoteattr

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType

from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.io.options import EXPORTS
from commdet_spark.io.results.spreadsheet import escape_text
from commdet_spark.results import Result
from commdet_spark.spark.storage import Storage

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NEO4J_FILES = {"nodes.csv", "relationships.csv"}


def export(
    result: Result | DataFrame,
    path: str | os.PathLike[str],
    graph: Graph | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    raw_ids: bool = False,
) -> None:
    """Write a result, with its graph, to a local file. Rows stream through the driver in sorted order.

    Parameters
    ----------
    result : Result, or DataFrame of `id` and `community`
    path : path
        It appears whole or not at all. For "neo4j" it is a folder of nodes.csv and relationships.csv.
    graph : Graph, optional
        Every format but "lines" needs it.
    format : {"gexf", "graphml", "neo4j", "lines"}, optional
        By default from the extension: .gexf, .graphml or .txt.
    overwrite : bool
        Replace an earlier export at `path`.
    raw_ids : bool
        In "neo4j" and "lines", leave text such as ``=1+1`` or ``@ann`` without the apostrophe that keeps
        a spreadsheet from evaluating it.
    """
    kind = export_format(path, format)
    members = (result.communities if isinstance(result, Result) else result).select("id", "community")
    target = Storage(members.sparkSession).local_path(path)
    if target is None:
        raise InputError(f"Exports are local files, and {path} is not. Give a path that starts with file:.")
    check_target(target, kind, overwrite)
    labels = "long" if isinstance(members.schema["community"].dataType, IntegralType) else "string"
    with _staged(target) as stage:
        if kind == "lines":
            with _open(stage) as file:
                _write_lines(file, members, raw_ids)
        elif graph is None:
            raise InputError(f"The format {kind} holds the edges too. Give the graph with --edges.")
        elif kind == "neo4j":
            _write_neo4j(stage, _nodes(members, graph), graph, labels, raw_ids)
        else:
            overlapping = members.groupBy("id").count().where(F.col("count") > 1).take(1) != []
            with _open(stage) as file:
                write = _write_gexf if kind == "gexf" else _write_graphml
                write(file, _nodes(members, graph), graph, labels, overlapping)


def export_format(path: str | os.PathLike[str], format: str | None) -> str:
    kind = format or {".gexf": "gexf", ".graphml": "graphml", ".txt": "lines"}.get(Path(path).suffix.lower())
    if kind is None or kind not in EXPORTS:
        problem = f"There is no export format {format!r}" if format else f"The name {path} implies no format"
        raise InputError(f"{problem}. Give --format with one of: {', '.join(EXPORTS)}.")
    return kind


def check_target(target: Path, kind: str, overwrite: bool) -> None:
    if target.is_dir() and (kind != "neo4j" or not set(os.listdir(target)) <= _NEO4J_FILES):
        raise InputError(f"{target} is a folder that holds no export of this kind. Choose another name.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or give --overwrite.")


@contextmanager
def _staged(target: Path) -> Iterator[Path]:
    home = next(folder for folder in target.parents if folder.exists())
    try:
        folder = Path(tempfile.mkdtemp(prefix=".commdet-export-", dir=home))
    except OSError as error:
        raise InputError(f"Cannot write in {home}: {error.strerror}. Choose another place.") from None
    try:
        yield folder / "new"
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists() and (folder / "new").is_dir():
            target.rename(folder / "old")
        (folder / "new").replace(target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _open(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


def _nodes(members: DataFrame, graph: Graph) -> DataFrame:
    """Each vertex's id, name and sorted communities."""
    vertices = graph.vertices
    name = F.col("name") if "name" in vertices.columns else F.lit(None).cast("string")
    listed = vertices.select(
        F.col("id").alias("order"), F.col("id").cast("string").alias("id"), name.alias("name")
    )
    grouped = members.groupBy(F.col("id").cast("string").alias("id")).agg(
        F.sort_array(F.collect_set("community")).cast("array<string>").alias("communities")
    )
    for (stranger,) in grouped.join(listed, "id", "left_anti").select("id").take(1):
        raise InputError(f"The result's id {stranger!r} is not in the graph. Give the graph it was found in.")
    communities = F.coalesce("communities", F.array().cast("array<string>")).alias("communities")
    return listed.join(grouped, "id", "left").orderBy("order").select("id", "name", communities)


def _edges(graph: Graph) -> DataFrame:
    ends = (F.col(end).cast("string").alias(end) for end in ("src", "dst"))
    return graph.edges.orderBy("src", "dst").select(*ends, "weight")


def _xml(text: str) -> str:
    if _NOT_XML.search(text):
        raise InputError(f"XML cannot hold the control character in {text!r}. Export as neo4j or lines.")
    return text


def _attributes(communities: list[str], overlapping: bool) -> dict[str, str]:
    # Gephi colours by a single value, so a vertex in several communities shows the largest.
    values = {"community": communities[0]} if communities else {}
    return values | ({"communities": ";".join(communities)} if communities and overlapping else {})


def _write_gexf(file: TextIO, nodes: DataFrame, graph: Graph, labels: str, overlapping: bool) -> None:
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        f'<graph mode="static" defaultedgetype="{"directed" if graph.directed else "undirected"}">\n'
        f'<attributes class="node">\n<attribute id="community" title="community" type="{labels}"/>\n'
        + '<attribute id="communities" title="communities" type="string"/>\n' * overlapping
        + "</attributes>\n<nodes>\n"
    )
    for vertex, name, communities in nodes.toLocalIterator():
        values = _attributes(communities, overlapping).items()
        body = "".join(f'<attvalue for="{key}" value={quoteattr(value)}/>' for key, value in values)
        start = f"<node id={quoteattr(_xml(vertex))} label={quoteattr(_xml(name or vertex))}"
        file.write(f"{start}><attvalues>{body}</attvalues></node>\n" if body else f"{start}/>\n")
    file.write("</nodes>\n<edges>\n")
    for number, (u, v, weight) in enumerate(_edges(graph).toLocalIterator()):
        file.write(f'<edge id="{number}" source={quoteattr(u)} target={quoteattr(v)} weight="{weight!r}"/>\n')
    file.write("</edges>\n</graph>\n</gexf>\n")


def _write_graphml(file: TextIO, nodes: DataFrame, graph: Graph, labels: str, overlapping: bool) -> None:
    keys = [("node", "label", "string"), ("node", "community", labels), ("edge", "weight", "double")]
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    )
    for owner, key, kind in keys + [("node", "communities", "string")] * overlapping:
        file.write(f'<key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n')
    file.write(f'<graph edgedefault="{"directed" if graph.directed else "undirected"}">\n')
    for vertex, name, communities in nodes.toLocalIterator():
        values = {"label": _xml(name or vertex)} | _attributes(communities, overlapping)
        body = "".join(f'<data key="{key}">{escape(value)}</data>' for key, value in values.items())
        file.write(f"<node id={quoteattr(_xml(vertex))}>{body}</node>\n")
    for u, v, weight in _edges(graph).toLocalIterator():
        file.write(
            f'<edge source={quoteattr(u)} target={quoteattr(v)}><data key="weight">{weight!r}</data></edge>\n'
        )
    file.write("</graph>\n</graphml>\n")


def _safe(name: str, raw: bool) -> Column:
    return F.col(name).cast("string") if raw else escape_text(F.col(name))


def _write_neo4j(folder: Path, nodes: DataFrame, graph: Graph, labels: str, raw: bool) -> None:
    communities = F.col("communities") if raw else F.transform("communities", escape_text)
    tables = {
        "nodes.csv": (
            ("id:ID", "name", f"community:{labels}", f"communities:{labels}[]", ":LABEL"),
            nodes.select(
                _safe("id", raw),
                _safe("name", raw),
                F.get(communities, 0),
                F.array_join(communities, ";"),
                F.lit("Vertex"),
            ),
        ),
        "relationships.csv": (
            (":START_ID", ":END_ID", "weight:double", ":TYPE"),
            _edges(graph).select(_safe("src", raw), _safe("dst", raw), "weight", F.lit("LINKS")),
        ),
    }
    folder.mkdir()
    for name, (header, rows) in tables.items():
        with _open(folder / name) as file:
            writer = csv.writer(file)
            writer.writerow(header)
            writer.writerows(rows.toLocalIterator())


def _write_lines(file: TextIO, members: DataFrame, raw: bool) -> None:
    """Tab-separated, as SNAP publishes communities. An id that holds a delimiter is quoted."""
    rows = members.dropna().orderBy("community", "id").select("community", _safe("id", raw))
    current = None
    for community, vertex in rows.toLocalIterator():
        if re.search("[\r\n]", vertex):
            raise InputError(f"One line cannot hold the id {vertex!r}. Export in another format.")
        text = '"' + vertex.replace('"', '""') + '"' if re.search(r'[\s",;]|^[#%/]', vertex) else vertex
        file.write(text if current is None else ("\t" if community == current else "\n") + text)
        current = community
    file.write("\n")
