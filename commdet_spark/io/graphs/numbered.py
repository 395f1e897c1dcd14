"""Read the formats that number their vertices from 1: Pajek, UCINET DL and Matrix Market."""

import re
from collections.abc import Iterator, Sequence

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import WHITESPACE, ReadOptions
from commdet_spark.io.table import WRONG_WIDTH
from commdet_spark.io.text.delimited import all_lines
from commdet_spark.io.text.fields import PADDING, Numbers, Splitter

_SPLITTER = Splitter(WHITESPACE)
_PAJEK_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, closed=True)
    section, matrix_row, sides = "", 0, 0
    directions: list[bool] = []
    for number, line, cells in _content(all_lines(file, options, network.notes)):
        before = len(network.edges)
        if line.startswith("*"):
            if cells[0].lower() in ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy"):
                break  # a project file goes on with tables about the vertices
            section, matrix_row = cells[0].lower(), 0
            if section == "*vertices" and not network.vertices:
                _declare(network, "".join(cells[1:2]))
                sides = int(cells[2]) if re.fullmatch("[0-9]{1,9}", "".join(cells[2:3])) else 0
            elif section not in (*_PAJEK_EDGES, "*network"):
                raise InputError(
                    f"{file.name}, line {number}: {line[:80]!r} is out of place. Keep one network."
                )
        elif section == "*vertices" and cells[0] in network.vertices:
            network.vertices[cells[0]] = {"label": cells[1]} if len(cells) > 1 else {}
        elif section in ("*edges", "*arcs") and len(cells) > 1:
            # Drawing options such as "c Blue" may follow the ends at once.
            weighted = len(cells) > 2 and not (len(cells) > 3 and cells[2].isalpha() and len(cells[2]) < 3)
            network.edges.append((number, cells[0], cells[1], {"weight": cells[2]} if weighted else {}))
        elif section.endswith("list"):
            network.edges += [(number, cells[0], other, {}) for other in cells[1:]]
        elif section == "*matrix" and len(cells) == len(network.vertices) - sides:
            matrix_row += 1
            _add_matrix_row(network, number, str(matrix_row), cells, first=sides + 1)
        else:
            network.faults.append((number, line, f"it does not fit the section {section or '*Vertices'}"))
        directions += [not section.startswith("*edges")] * (len(network.edges) - before)
    network.settle_direction(directions, default=False)
    return network


def read_mtx(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, closed=True)
    lines = all_lines(file, options, network.notes)
    banner = next((line for line in lines if line.strip()), "").lower().split()
    if len(banner) < 5 or banner[2] != "coordinate" or banner[3] == "complex" or banner[4].startswith("skew"):
        raise InputError(
            f"{file.name} is a Matrix Market file of the kind {' '.join(banner[2:5])[:80]!r}. "
            "Save it as a sparse (coordinate) matrix of real, integer or pattern entries."
        )
    network.directed = banner[4] == "general"
    content = _content(lines)
    _, _, size = next(content, (0, "", []))
    if len(size) != 3 or size[0] != size[1]:
        raise InputError(
            f"{file.name} gives its size as {' '.join(size)[:80]!r}. An adjacency matrix must be square."
        )
    _declare(network, size[0])
    width = 2 if banner[3] == "pattern" else 3
    for number, line, cells in content:
        if len(cells) == width:
            network.edges.append((number, cells[0], cells[1], {"weight": cells[2]} if width == 3 else {}))
        else:
            network.faults.append((number, line, WRONG_WIDTH))
    if str(found := len(network.edges) + len(network.faults)) != size[2]:
        raise InputError(
            f"{file.name} announces {size[2][:20]} entries and has {found}. Download or export it again."
        )
    return network


def read_dl(file: File, options: ReadOptions) -> Network:
    """A DL file describes a matrix, so its graph is directed."""
    network = Network(file.name, directed=True)
    text = "\n".join(all_lines(file, options, network.notes))
    head, *body = re.split(r"(?i)\bdata\s*:", text, maxsplit=1)
    keys, *labelled = re.split(r"(?i)\blabels\s*:", head, maxsplit=1)
    settings = dict(re.findall(r"\b(n|nm|format)\b\s*=?\s*(\w+)", keys.lower()))
    kind = {"el1": "edgelist1", "nl1": "nodelist1"}.get(
        stated := settings.get("format", "fullmatrix"), stated
    )
    if not body or kind not in ("edgelist1", "nodelist1") or settings.get("nm", "1") != "1":
        raise InputError(
            f"{file.name} is not one relation in the DL format edgelist1 or nodelist1. Export it so."
        )
    if not re.search(r"(?i)\bembedded\b", head):
        _declare(network, settings.get("n", ""))
        network.closed = True
        for vertex, label in zip(network.vertices, _dl_cells("".join(labelled)), strict=False):
            network.vertices[vertex] = {"label": label}
    elif labelled:
        network.vertices = {
            label: {} for label in _dl_cells(re.sub(r"(?i)labels\s+embedded:?", "", labelled[0]))
        }
    for number, line in enumerate(body[0].split("\n"), head.count("\n") + 1):
        if not (cells := _dl_cells(line)):
            continue
        if kind == "nodelist1":
            network.edges += [(number, cells[0], other, {}) for other in cells[1:]]
            if not network.closed:
                network.vertices.setdefault(cells[0], {})
        elif len(cells) in (2, 3):
            network.edges.append((number, cells[0], cells[1], {"weight": cells[2]} if cells[2:] else {}))
        else:
            network.faults.append((number, line, WRONG_WIDTH))
    return network


def _dl_cells(text: str) -> list[str]:
    return [cell.strip("\"'") for cell in re.findall(r""""[^"]*"|'[^']*'|[^\s,\x1a]+""", text)]


def _content(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(lines, 1):
        if (line := line.strip(PADDING)) and not line.startswith(("%", "#")):
            yield number, line, _SPLITTER.split(line)


def _declare(network: Network, count: str) -> None:
    if not re.fullmatch("[0-9]{1,18}", count) or int(count) > limits.DECLARED_VERTICES:
        raise InputError(
            f"{network.source} gives {count[:40]!r} as its number of vertices. That must be a whole "
            f"number of at most {limits.DECLARED_VERTICES:,}; save a larger graph as an edge list."
        )
    # One empty mapping serves all, since a vertex's attributes are replaced and never changed.
    network.vertices = dict.fromkeys(map(str, range(1, int(count) + 1)), {})


def _add_matrix_row(network: Network, number: int, vertex: str, cells: Sequence[str], first: int) -> None:
    numbers = Numbers()
    for other, cell in enumerate(cells, first):
        if numbers.parse(cell) != 0:
            network.edges.append((number, vertex, str(other), {"weight": cell}))
