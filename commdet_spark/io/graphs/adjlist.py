"""Read adjacency lists: a vertex and then its neighbours on each line."""

import re

from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import WHITESPACE, ReadOptions
from commdet_spark.io.text.fields import PADDING, Splitter

_HEADING = re.compile(r"(?i)(friend|neighbou?r|adjacen|target|follow|contact|connection|link|item|product)")


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, closed=False)
    lines = [
        (number, line) for number, line, _ in network.lines(file, options) if number > options.skip_lines
    ]
    marks = (re.search(r"[\t,;|:]", re.sub('^"[^"]*"', "", line)) for _, line in lines)
    splitter = Splitter(options.delimiter or next((mark[0] for mark in marks if mark), WHITESPACE))
    rows = [(number, splitter.split(line)) for number, line in lines]
    # Where vertices have no blanks in their names, blanks may separate their neighbours.
    gap = re.compile("[,;|]" if any(" " in cells[0] for _, cells in rows) else r"[,;|\s]")
    rows = [(n, [cells[0].rstrip(":"), *_listed(cells[1:], gap)]) for n, cells in rows if cells[0]]
    header = options.header
    if header is None and len(rows) > 1:
        later = {vertex for _, row in rows[1:] for vertex in row}
        first = rows[0][1]
        is_unlike = any(map(_HEADING.match, first[1:])) or all(re.search("[0-9]", v) for v in later)
        header = is_unlike and not later.intersection(first) and not re.search("[0-9]", first[0])
        if header:
            network.notes.append(f"The first line, {lines[0][1][:60]!r}, is taken as a header.")
    for number, (vertex, *others) in rows[bool(header) :]:
        network.edges += [(number, vertex, other, {}) for other in others]
        if not options.bipartite:
            network.vertices[vertex] = {}
    if not (options.directed or options.bipartite):
        network.merge_mirrored()
    return network


def _listed(cells: list[str], gap: re.Pattern[str]) -> list[str]:
    parts = (part.strip(PADDING + "[]{}'\"") for cell in cells for part in gap.split(cell))
    return [part for part in parts if part]
