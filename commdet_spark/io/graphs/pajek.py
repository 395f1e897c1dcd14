"""Read Pajek's .net files, and the first network of a project file."""

import re

from commdet_spark.errors import InputError
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import ReadOptions

_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_TABLES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name)
    section, matrix_row, sides = "", 0, 0
    directions: list[bool] = []
    relations: set[str] = set()
    lines = network.lines(file, options)
    for number, line, cells in lines:
        before = len(network.edges)
        if section in _EDGES and re.fullmatch("[0-9]+:", cells[0]):
            relations.add(cells.pop(0).rstrip(":"))
        if line.startswith("*"):
            section, matrix_row = cells[0].lower(), 0
            if section in _TABLES or (section == "*network" and network.vertices):
                break  # a project file goes on with tables about the vertices, and with other networks
            if section == "*vertices" and not network.vertices:
                network.number_vertices("".join(cells[1:2]))
                sides = int(cells[2]) if re.fullmatch("[0-9]{1,9}", "".join(cells[2:3])) else 0
            elif section not in (*_EDGES, "*network"):
                raise InputError(
                    f"{file.name}, line {number}: {line[:80]!r} is out of place. Keep one network."
                )
            relations.update(re.findall(r"^\*(?!network)\w+\s*:\s*([0-9]+)", line.lower()))
        elif section == "*vertices" and cells[0] in network.vertices:
            network.vertices[cells[0]] = {"label": cells[1]} if len(cells) > 1 else {}
        elif section in ("*edges", "*arcs") and len(cells) > 1:
            # Drawing options such as "c Blue" may follow the ends at once.
            weighted = len(cells) > 2 and not (len(cells) > 3 and cells[2].isalpha() and len(cells[2]) < 3)
            network.edges.append((number, cells[0], cells[1], {"weight": cells[2]} if weighted else {}))
            if line.endswith("]"):
                network.ignore_times()
        elif section.endswith("list"):
            network.edges += [(number, cells[0], other, {}) for other in cells[1:]]
        elif section == "*matrix" and len(cells) == len(network.vertices) - sides:
            matrix_row += 1
            network.add_row(
                number, str(matrix_row), map(str, range(sides + 1, sides + len(cells) + 1)), cells
            )
        else:
            network.faults.append((number, line, f"it does not fit the section {section or '*Vertices'}"))
        directions += [not section.startswith("*edges")] * (len(network.edges) - before)
    if section == "*network" or any(cells[0].lower() in ("*network", *_EDGES) for *_, cells in lines):
        network.notes.append("The file holds further networks. Only the first is read.")
    network.note_relations(relations)
    network.settle_direction(directions)
    if network.edges and not network.vertices:
        raise InputError(f"{file.name} has edges but no line *Vertices N above them. Add it.")
    return network
