"""What published edge lists say about themselves in their first lines: counts, direction, two sides."""

import re

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.cells import Sample, is_integer
from commdet_spark.io.text.layout import Layout

_FEW_ROWS = 20


def counts_line(layout: Layout) -> list[int] | None:
    """The first row, if it could be "vertices edges" or "rows columns entries"."""
    cells = [cell for cell in layout.rows[0][: layout.width] if cell]
    if layout.header or len(layout.rows) < 2 or not all(is_integer(cell) and int(cell) > 1 for cell in cells):
        return None
    return list(map(int, cells)) if len(cells) == 2 or (len(cells) == 3 and cells[0] == cells[1]) else None


def is_counts_line(source: str, counts: list[int], layout: Layout, rows: int) -> bool:
    """Decide, now that the number of `rows` below the line is known. Raises where it could be either."""
    vertices, edges = counts[0], counts[-1]
    is_row = len(counts) == layout.width
    ids, largest = _sampled_ids(layout.rows[is_row:])
    if rows in (edges, 2 * edges) and vertices >= len(ids):
        # Among many rows the match is no accident. Among few, the line must also be unlike an edge.
        exact = vertices == len(ids) and not {str(vertices), str(edges)} <= ids
        if (
            not is_row
            or (rows > _FEW_ROWS and (vertices >= largest or edges == rows))
            or (exact and edges == rows)
        ):
            return True
        if vertices < largest or edges != rows:
            return False
    elif is_row and not (rows > _FEW_ROWS and (rows == edges or largest <= vertices < edges / 1.2)):
        return False
    line = len(layout.above) + is_row
    other = "--no-header if it is an edge" if is_row else "correct it"
    raise InputError(
        f"{source}, line {line}: {' '.join(map(str, counts))!r} could be an edge or the numbers of vertices "
        f"and edges; {rows:,} rows follow it. Give --skip-lines {line} to drop it, or {other}."
    )


def refuse_counts_in_parts(source: str, counts: list[int], layout: Layout) -> None:
    """Rows are not counted for each file of a folder, so the sample alone must clear its first line."""
    vertices, edges, rows = counts[0], counts[-1], len(layout.rows) - 1
    _, largest = _sampled_ids(layout.rows[1:])
    is_past_sample = len(layout.rows) >= limits.SAMPLE_ROWS and vertices < edges / 1.2
    if largest <= vertices and (edges == rows or is_past_sample):
        raise InputError(
            f"{source} starts with {' '.join(map(str, counts))!r}, which could be an edge or the numbers of "
            f"vertices and edges. Give --skip-lines {len(layout.above) + 1} to drop it from every file, "
            "or --no-header if it is an edge."
        )


def _sampled_ids(rows: Sample) -> tuple[set[str], int]:
    """The ids of these edges, and the largest integer among them."""
    ids = {cell for row in rows for cell in row[:2]}
    return ids, max((int(cell) for cell in ids if is_integer(cell)), default=0)


def konect_kind(layout: Layout) -> str | None:
    """KONECT's first comment says "sym", "asym" or "bip"."""
    found = re.match(r"% *(sym|asym|bip) +[a-z]", "\n".join(layout.above))
    return found[1] if found else None


def comment_notes(layout: Layout, rows: int, directed: bool | None) -> list[str]:
    """What the comments above the data say against the way in which they were read."""
    above, notes = "\n".join(layout.above), []
    stated = re.search(r"^#.*\bEdges: ([0-9]{1,18})|^% ([0-9]{1,18}) [0-9]+ [0-9]+ *$", above, re.MULTILINE)
    if stated and (edges := int(stated[1] or stated[2])) not in (rows, rows / 2):
        notes.append(f"A comment announces {edges:,} edges, but the file has {rows:,}. Is it complete?")
    if directed is None and re.match(r"# *Directed", above):  # SNAP puts this above undirected graphs too
        notes.append("A comment calls the graph directed. To read it so, give --directed.")
    return notes
