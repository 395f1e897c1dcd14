"""Read who belongs to which community: ground truth, or the result of commdet or another tool."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.columns import Columns, Rows, listing, mostly_numeric, position
from commdet_spark.io.files.encoding import decode
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import LAYOUTS, WHITESPACE, ColumnName, ReadOptions
from commdet_spark.io.results.layout import COMMUNITIES, meant_as_result, open_finished
from commdet_spark.io.rows import Row, gather
from commdet_spark.io.sources import Source
from commdet_spark.io.table import Table
from commdet_spark.io.text.delimited import all_lines, check_driver_size
from commdet_spark.io.text.fields import ANY_COMMENT, PADDING, SPACED_COMMENT, Numbers, Splitter, is_integer
from commdet_spark.io.text.header import TITLE_ROWS
from commdet_spark.io.text.layout import empty, split_lines
from commdet_spark.io.vertices import ID_NAMES, first_named
from commdet_spark.spark.storage import Storage

_GROUPS = tuple(
    "community,community id,cluster,cluster id,modularity class,group,gt,truth,class,faction,club,partition,"
    "department,block,module,membership,category,value".split(",")
)
_NAME_IN_FRONT = re.compile(r"([^:\t]+):[ \t]+[\[{]?(.*?)[\]}]?")
_PAIR = Columns({"id": 0}, labels={"community": 1})


def read_membership(
    spark: SparkSession,
    source: Any,
    *,
    column: ColumnName | None = None,
    id_column: ColumnName | None = None,
    layout: str | None = None,
    encoding: str | None = None,
) -> DataFrame:
    """Read memberships as a DataFrame of `id` and `community`, one row for each.

    Communities may overlap or cover part of a graph. Ids read from text are strings, and typed ids keep
    their type. A vertex that is listed without a community has null.

    Parameters
    ----------
    source : path, table name, DataFrame or networkx graph
        A table, a result folder, a file of one community a line, or a graph with a vertex attribute.
    column, id_column : str or int, optional
        The column or vertex attribute with the communities, and the column with the ids.
    layout : {"pairs", "lines", "named", "labels"}, optional
        What a line of text holds: an id and its community, a community's members, its name and then
        its members, or an id and all its communities. By default it is worked out.
    encoding : str, optional
        For text that is not UTF-8 and has no byte-order mark.

    Examples
    --------
    >>> truth = read_membership(spark, "football.gml", column="value")
    """
    if layout not in (None, *LAYOUTS):
        raise InputError(f"There is no layout {layout!r}. Choose from: {', '.join(LAYOUTS)}.")
    origin = Source(spark, _inside_result(spark, source), ReadOptions(encoding=encoding, edges=False))
    wanted = Memberships(id_column, column)
    if origin.is_network:
        table = _from_attribute(origin.network(), column, origin.options)
    elif origin.format == "text":
        table = _from_text(origin, wanted, layout)
    else:
        table = origin.table(wanted)
    if table.rows == 0:
        raise empty(origin.name)
    types = {} if table.details.get("typed") else {"id": "string"}
    if isinstance(table.data, pa.Table) and table.data["community"].type == pa.string():
        labels = table.data["community"].drop_null().unique().to_pylist()
        types["community"] = "long" if all(map(is_integer, labels)) else "string"
    return table.frame(spark, types).select("id", "community")


@dataclass(frozen=True)
class Memberships:
    vertex: ColumnName | None = None
    community: ColumnName | None = None
    least_columns: ClassVar[int] = 2

    def recognises(self, names: Sequence[str]) -> bool:
        if isinstance(self.community, str) and not self.community.isdigit():
            return self.community.casefold() in (name.casefold() for name in names)
        vertex = first_named(names, (*ID_NAMES, "name"))
        return vertex is not None and first_named(names, (*_GROUPS, "label")) is not None

    def choose(self, source: str, names: Sequence[str] | None, rows: Rows) -> Columns:
        width = len(names or rows[0])
        vertex, group = (
            None if wanted is None else position(source, wanted, names, width)
            for wanted in (self.vertex, self.community)
        )
        if names:
            vertex = first_named(names, (*ID_NAMES, "name"), but=group) if vertex is None else vertex
            group = first_named(names, _GROUPS, but=vertex) if group is None else group
        used = [index for index in range(width) if (names[index] if names else any(r[index] for r in rows))]
        spare = [index for index in used if index not in (vertex, group)]
        if vertex is None and spare and (len(used) == 2 or names is None):
            vertex = spare.pop(0)
        if group is None and len(spare) == 1:
            group = spare[0]
        if vertex is None or group is None or vertex == group:
            raise InputError(
                f"Cannot tell which columns of {source} hold the id and the community; "
                f"{listing(names, width)}. Call them 'id' and 'community', "
                "or give --truth-id and --truth-column."
            )
        ours = names is not None and (names[vertex], names[group]) == ("id", "community")
        return Columns({"id": vertex}, labels={"community": group}, escaped=ours)


def _inside_result(spark: SparkSession, source: Any) -> Any:
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if path and not path.startswith("table:"):
        storage = Storage(spark)
        folder = open_finished(storage, path)[0] if meant_as_result(storage, path) else path.rstrip("/")
        names = storage.children(folder)
        for name in (COMMUNITIES, f"{COMMUNITIES}.csv"):
            if name in names:
                return f"{folder}/{name}"
    return source


def _from_attribute(network: Network, column: ColumnName | None, options: ReadOptions) -> Table:
    names = sorted({name for attributes in network.vertices.values() for name in attributes})
    if column is None:
        index = first_named(names, _GROUPS)
    else:
        index = next((i for i, name in enumerate(names) if name.casefold() == str(column).casefold()), None)
    if index is None:
        missing = "named like a community" if column is None else repr(column)
        raise InputError(
            f"{network.source} has no vertex attribute {missing}; it has {', '.join(names[:20]) or 'none'}. "
            "Name one with --truth-attribute, or give a membership file."
        )
    logging.getLogger("commdet").info(f"Communities are taken from the vertex attribute {names[index]!r}.")
    rows = ((network.source, 0, v, (v, more.get(names[index], ""))) for v, more in network.vertices.items())
    return gather(rows, _PAIR, Numbers(), options)


def _from_text(origin: Source, wanted: Memberships, layout: str | None) -> Table:
    file, options = origin.files[0], origin.options
    text, _ = decode(file.name, file.sample, options, whole=file.is_small)
    lines = split_lines(text)
    lines = [line for _, line in _content(lines if file.is_small else lines[:-1] or lines)]
    if not lines and len(origin.files) == 1:
        raise empty(file.name)
    splitter = _splitter(lines[: limits.SAMPLE_ROWS])
    rows = [splitter.split(line) for line in lines[: limits.SAMPLE_ROWS]]
    headed = any(
        wanted.recognises(Splitter(mark).split(line)) for line in lines[:TITLE_ROWS] for mark in ",;\t "
    )
    if layout is None and (headed or wanted != Memberships() or not lines):
        layout = "pairs"
    prefixed = [_NAME_IN_FRONT.fullmatch(line) for line in lines[: limits.SAMPLE_ROWS]]
    if layout is None:
        layout = guess_layout(file.name, rows, splitter)
        if layout == "lines" and all(prefixed):
            raise InputError(
                f"Each line of {file.name} starts with a name and a colon. Give --truth-layout named if that "
                "is the community's name, or --truth-layout lines if it is a member."
            )
    if layout == "named" and all(prefixed):
        splitter = _splitter([found[2] for found in prefixed if found])
    if layout == "pairs":
        # With no header in sight, a first label that other rows share shows that the first row is data.
        if not headed and rows and any(row[-1] == rows[0][-1] for row in rows[1:]):
            origin.options = replace(options, header=False)
        return origin.table(wanted)
    check_driver_size(origin.files)
    return gather(_members(origin.files, splitter, layout, options), _PAIR, Numbers(), options)


def guess_layout(source: str, rows: Rows, splitter: Splitter) -> str:
    """One of LAYOUTS."""
    if splitter.delimiter != WHITESPACE and {len(row) for row in rows} == {2} and not all(map(all, rows)):
        return "pairs"
    rows = [[cell for cell in row if cell] for row in rows]
    firsts, rest = [row[0] for row in rows if row], [cell for row in rows for cell in row[1:]]
    widths = {len(row) for row in rows}
    numbered = all(map(is_integer, rest))
    widest = max(widths)
    full = [row for row in rows if len(row) == widest]
    if widest > 2 and len(full) > 0.7 * len(rows) and _has_labels(full):
        raise InputError(
            f"{source} could be a table of {widest} columns, or hold a community a line. Give the "
            "communities' position with --truth-column, or give --truth-layout lines, named or labels."
        )
    if widths == {2}:
        mixed = all(map(is_integer, firsts[1:])) != all(map(is_integer, rest[1:]))
        if len(set(rest)) < len(rest) or mixed:
            return "pairs"
    elif rest and numbered and not any(map(is_integer, firsts)) and len(set(firsts)) == len(firsts):
        return "named"
    else:
        counting = any(firsts == [str(start + i) for i in range(len(firsts))] for start in (0, 1))
        few_labels = len(set(rest)) <= len(rest) / 2
        mostly_pairs = sum(len(row) == 2 for row in rows) > 0.9 * len(rows)
        if not (few_labels and (counting or mostly_pairs or len(widths) == 1) and len(rows) > 3):
            return "lines"
        if counting and len(widths) > 1 and 1 not in widths and len(rows) > 20:
            return "labels"
    raise InputError(
        f"The lines of {source} could each hold a community's members, or an id and its community. "
        "Give --truth-layout lines, pairs or labels, or add the header 'id,community'."
    )


def _has_labels(rows: Rows) -> bool:
    """Whether a column after the first is unlike members: it has few values, fractions, or another type."""
    _, *columns = zip(*rows, strict=True)
    return len({mostly_numeric(column) for column in columns}) > 1 or any(
        (len(rows) > 3 and len(set(column)) <= len(rows) / 2)
        or any(re.fullmatch(r"0?\.[0-9]+", cell) for cell in column)
        for column in columns
    )


def _content(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    numeric = sum(line[:1].isdigit() for line in lines[:200]) > len(lines[:200]) / 2
    comment = re.compile(ANY_COMMENT if numeric else SPACED_COMMENT)
    for number, line in enumerate(lines, 1):
        if line.strip(PADDING + ",;") and not comment.match(line.lstrip(PADDING)):
            yield number, line


def _splitter(lines: Sequence[str]) -> Splitter:
    bare = [re.sub('"[^"]*"', "", line).strip(PADDING) for line in lines]
    if not any(re.search(r"[^-0-9 \t]", line) for line in bare) and not any('"' in line for line in lines):
        return Splitter(WHITESPACE)
    counts = {mark: sum(mark in line for line in bare) for mark in "\t;,"}
    best = max(counts, key=counts.__getitem__)
    # Communities of one have no delimiter, so few lines may show it; a tab is never part of a name.
    if counts["\t"] or 2 * counts[best] > sum(" " in line for line in bare):
        return Splitter("\t" if counts["\t"] else best)
    return Splitter(WHITESPACE)


def _members(files: Sequence[File], splitter: Splitter, layout: str, options: ReadOptions) -> Iterator[Row]:
    count = 0
    for file in files:
        for number, line in _content(all_lines(file, options, [])):
            first, *rest = cells = [cell for cell in splitter.split(line) if cell] or [""]
            if layout == "labels":
                pairs = [(first, label) for label in rest or [""]]
            elif layout == "named":
                if found := _NAME_IN_FRONT.fullmatch(line):
                    first, rest = found[1], [cell for cell in splitter.split(found[2]) if cell]
                pairs = [(vertex, first.rstrip(":")) for vertex in rest]
            else:
                pairs = [(re.sub(r"^'(?='*[=+\-@])", "", vertex), str(count)) for vertex in cells]
            count += 1
            yield from ((f"{file.name}, line", number, line, pair) for pair in dict.fromkeys(pairs))
