"""Read UCINET's DL files. They describe a matrix, so their graphs are directed."""

import re

from commdet_spark.errors import InputError
from commdet_spark.io.files.encoding import read_text
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.table import WRONG_WIDTH

_LABELS = r"(?:\b(row|col|column|matrix|level)\s+)?\blabels"


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, directed=True)
    head, *body = re.split(r"(?i)\bdata\s*:", read_text(file, options, network.notes), maxsplit=1)
    bare, embedded = re.subn(rf"(?i)(?:{_LABELS}\s*[=:]?\s*)?\bembedded\b:?", "", head)
    settings = dict(re.findall(r"\b(n|nm|format)\b\s*=?\s*(\w+)", bare.lower())[::-1])
    kind = settings.get("format", "fullmatrix").replace("el1", "edgelist1").replace("nl1", "nodelist1")
    if not body or kind not in ("edgelist1", "nodelist1") or settings.get("nm", "1") != "1":
        raise InputError(
            f"{file.name} is not one relation in the DL format edgelist1 or nodelist1. Export it so."
        )
    _, *parts = re.split(rf"(?i){_LABELS}\s*:", re.sub(r"(?i)\bformat\s*=\s*\w+", "", bare))
    lists = zip(parts[::2], parts[1::2], strict=True)
    labels = [_cells(text) for of, text in lists if (of or "").lower() not in ("matrix", "level")]
    if embedded:
        network.vertices, network.closed = {label: {} for some in labels for label in some}, False
    else:
        network.number_vertices(settings.get("n", ""))
        for vertex, label in zip(network.vertices, labels[0] if labels else (), strict=False):
            network.vertices[vertex] = {"label": label}
    for number, line in enumerate(body[0].split("\n"), head.count("\n") + 1):
        if not (cells := _cells(line)):
            continue
        if kind == "nodelist1":
            network.edges += [(number, cells[0], other, {}) for other in cells[1:]]
            if embedded:
                network.vertices.setdefault(cells[0], {})
        elif len(cells) in (2, 3):
            network.edges.append((number, cells[0], cells[1], {"weight": cells[2]} if cells[2:] else {}))
        else:
            network.faults.append((number, line, WRONG_WIDTH))
    return network


def _cells(text: str) -> list[str]:
    return [cell.strip("\"'") for cell in re.findall(r""""[^"]*"|'[^']*'|[^\s,\x1a]+""", text)]
