"""Read Matrix Market's coordinate matrices."""

from commdet_spark.errors import InputError
from commdet_spark.io.files.encoding import sample_lines
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.table import WRONG_WIDTH


def read(file: File, options: ReadOptions) -> Network:
    banner = next((line for line in sample_lines(file, options)[0] if line.strip()), "").lower().split()
    if len(banner) < 5 or banner[2] != "coordinate" or banner[3] == "complex" or banner[4].startswith("skew"):
        raise InputError(
            f"{file.name} is a Matrix Market file of the kind {' '.join(banner[2:5])[:80]!r}. "
            "Save it as a sparse (coordinate) matrix of real, integer or pattern entries."
        )
    two_sided = bool(options.bipartite) and banner[4] == "general"
    network = Network(file.name, directed=banner[4] == "general" and not two_sided)
    lines = network.lines(file, options)
    _, _, size = next(lines, (0, "", []))
    if len(size) != 3 or not (size[0] == size[1] or two_sided):
        raise InputError(
            f"{file.name} gives its size as {' '.join(size)[:80]!r}. An adjacency matrix must be square. "
            "If its rows and columns are two kinds of thing, give --bipartite."
        )
    if not two_sided:
        network.number_vertices(size[0])
    width = 2 if banner[3] == "pattern" else 3
    for number, line, cells in lines:
        if len(cells) == width:
            network.edges.append((number, cells[0], cells[1], {"weight": cells[2]} if width == 3 else {}))
        else:
            network.faults.append((number, line, WRONG_WIDTH))
    if str(found := len(network.edges) + len(network.faults)) != size[2]:
        raise InputError(
            f"{file.name} announces {size[2][:20]} entries and has {found}. Download or export it again."
        )
    return network
