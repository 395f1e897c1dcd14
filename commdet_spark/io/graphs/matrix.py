"""Read an adjacency matrix from delimited text, with or without labels on its rows and columns."""

from commdet_spark.errors import InputError
from commdet_spark.io.cells import is_numeric
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import WHITESPACE, ReadOptions
from commdet_spark.io.text.fields import Splitter


def read(file: File, options: ReadOptions) -> Network:
    """Vertices are known by the labels of the rows, else by those of the columns, else by number from 1."""
    network = Network(file.name)
    lines = [
        (number, line) for number, line, _ in network.lines(file, options) if number > options.skip_lines
    ]
    last = lines[-1][1] if lines else ""
    splitter = Splitter(options.delimiter or next((mark for mark in "\t;," if mark in last), WHITESPACE))
    rows = [splitter.split(line) for _, line in lines] or [[]]
    width, header = len(rows[-1]), options.header
    if header is None:
        is_taller = len(rows) == width + 1 and not options.bipartite
        header = is_taller or len(rows[0]) < width or not rows[0][0] or not all(map(is_numeric, rows[0][1:]))
    top, rows = (rows[0], rows[1:]) if header else ([], rows)
    labelled = width == len(rows) + 1
    if options.bipartite:
        labelled = bool(top and (len(top) < width or not top[0])) or not all(is_numeric(r[0]) for r in rows)
    size = width - labelled
    if not rows or any(len(row) != width for row in rows) or not (size == len(rows) or options.bipartite):
        raise InputError(
            f"{file.name} is no square matrix: it has {len(rows):,} rows, the last of {width:,} fields. "
            "Check --header and --delimiter. If rows and columns are two kinds of thing, give --bipartite."
        )
    numbers = list(map(str, range(1, max(size, len(rows)) + 1)))
    across = top[-size:] if len(top) >= size else numbers[:size]
    down = [row[0] for row in rows] if labelled else numbers[: len(rows)] if options.bipartite else across
    if not options.bipartite:
        across = across if set(across) == set(down) else down
        for vertex in down:
            network.add_vertex(vertex, {})
    for (number, _), vertex, row in zip(lines[bool(header) :], down, rows, strict=True):
        network.add_row(number, vertex, across, row[labelled:])
    if not options.bipartite:
        network.directed = bool(options.directed) or not network.merge_mirrored()
    return network
