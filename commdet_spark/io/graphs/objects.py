"""Read the graph objects of networkx and igraph."""

import numbers
from collections.abc import Iterable
from typing import Any

from commdet_spark.io.cells import is_integer
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.tables.pandas_frames import spell


def from_networkx(graph: Any) -> Network:
    return _network("the networkx graph", graph.is_directed(), graph.nodes(data=True), graph.edges(data=True))


def from_igraph(graph: Any) -> Network:
    """Vertices are known by their names if each has its own, and else by their indexes."""
    choices = (graph.vs[name] for name in ("name", "_nx_name") if name in graph.vs.attributes())
    ids = next((c for c in choices if len(set(c) - {None, ""}) == graph.vcount()), range(graph.vcount()))
    vertices = [(ids[vertex.index], vertex.attributes()) for vertex in graph.vs]
    edges = ((ids[edge.source], ids[edge.target], edge.attributes()) for edge in graph.es)
    return _network("the igraph graph", graph.is_directed(), vertices, edges)


def _network(source: str, directed: bool, vertices: Iterable[tuple], edges: Iterable[tuple]) -> Network:
    network = Network(source, unit="edge", directed=directed)
    # An edge may name its vertex by any equal object, such as 1.0 for 1.
    ids = {}
    for vertex, data in vertices:
        ids[vertex] = text = spell(vertex)
        network.add_vertex(text, _attributes(data))
        network.text_ids |= not (isinstance(vertex, numbers.Number) and is_integer(text))
    network.edges = [(number, ids[u], ids[v], _attributes(d)) for number, (u, v, d) in enumerate(edges, 1)]
    return network


def _attributes(data: dict[Any, Any]) -> Attributes:
    return {str(name): str(value) for name, value in data.items() if value is not None}
