"""A graph file's vertices and edges with their attributes, before any is chosen as the weight."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.io.columns import Columns, Edges, position, weight_named
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.rows import Row, gather
from commdet_spark.io.table import Table
from commdet_spark.io.text.fields import Numbers, is_integer, is_numeric

Attributes = dict[str, str]


@dataclass
class Network:
    source: str
    unit: str = "line"  # what an edge's number counts
    directed: bool = False
    vertices: dict[str, Attributes] = field(default_factory=dict)
    edges: list[tuple[int, str, str, Attributes]] = field(default_factory=list)
    faults: list[tuple[int, str, str]] = field(default_factory=list)  # number, text, reason
    notes: list[str] = field(default_factory=list)
    closed: bool = False  # every edge must join declared vertices
    text_ids: bool = False  # ids are strings even if they all spell integers

    def add_vertex(self, vertex: str | None, attributes: Attributes) -> None:
        if not vertex or vertex in self.vertices:
            problem = f"two vertices with the id {vertex!r}" if vertex else "a vertex without an id"
            raise InputError(f"{self.source} has {problem}. Give each vertex an id of its own.")
        self.vertices[vertex] = attributes

    def settle_direction(self, directions: list[bool], default: bool) -> None:
        """Take each edge's own direction. In a mixed graph, an undirected edge becomes two arcs."""
        self.directed = any(directions) if directions else default
        if self.directed and not all(directions):
            pairs = zip(self.edges, directions, strict=True)
            self.edges += [(number, v, u, more) for (number, u, v, more), arc in pairs if not arc and u != v]
            self.notes.append("The graph mixes arcs and undirected edges; each of those counts as two arcs.")

    def edge_table(self, wanted: Edges, options: ReadOptions) -> Table:
        if wanted.src is not None or wanted.dst is not None:
            raise InputError(f"{self.source} names the ends of its edges itself. Leave out --src and --dst.")
        weight = None if wanted.unweighted else self._weight(wanted)
        columns = Columns({"src": 0, "dst": 1}, None if weight is None else 2)
        table = gather(self._rows(weight), columns, Numbers(options.decimal), options)
        table.integers &= not self.text_ids
        table.directed = self.directed
        table.notes += self.notes
        table.details["columns"] = {
            "src": "source",
            "dst": "target",
            **({"weight": weight} if weight else {}),
        }
        return table

    def vertex_table(self) -> Table:
        columns = {"id": pa.array(list(self.vertices), pa.string())}
        names = [more.get("label") or more.get("name") or None for more in self.vertices.values()]
        if any(names):
            columns["name"] = pa.array(names, pa.string())
        return Table(pa.table(columns), all(map(is_integer, self.vertices)), len(self.vertices))

    def _weight(self, wanted: Edges) -> str | None:
        numeric = {name for *_, more in self.edges for name, value in more.items() if is_numeric(value)}
        names = sorted({name for *_, more in self.edges for name in more})
        if wanted.weight is not None:
            return names[position(f"The edge table of {self.source}", wanted.weight, names, 0)]
        candidates = {i: name for i, name in enumerate(names) if name in numeric or name.lower() == "weight"}
        index = weight_named(self.source, candidates)
        if index is None and (unused := sorted(numeric - {"id", "label", "key"})):
            self.notes.append(f"No weights: {unused[0]!r} is not named like one. To use it, give --weight.")
        return None if index is None else names[index]

    def _rows(self, weight: str | None) -> Iterator[Row]:
        place = f"{self.source}, {self.unit}"
        for number, text, reason in self.faults:
            yield place, number, text, reason
        for number, u, v, more in self.edges:
            # In all these formats an edge without a weight has the weight 1.
            cells = (u, v) if weight is None else (u, v, more.get(weight, "1").strip())
            if self.closed and u and v and not (u in self.vertices and v in self.vertices):
                yield place, number, " ".join(cells), "it joins a vertex that the file does not declare"
            else:
                yield place, number, " ".join(cells), cells
