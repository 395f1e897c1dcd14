"""Edge lists that remember where their edges came from, and their connected components."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.components import roots
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.labels import renumber


class Piece(NamedTuple):
    """Some edges of a graph, without loops, on vertices 0..n-1. `edge` is each one's place in the whole."""

    n: int
    src: NDArray[np.int32]
    dst: NDArray[np.int32]
    weight: NDArray[np.float64]
    edge: NDArray[np.int64]

    def select(self, chosen: NDArray) -> "Piece":
        return Piece(self.n, self.src[chosen], self.dst[chosen], self.weight[chosen], self.edge[chosen])


def edge_list(csr: Csr, directed: bool = False) -> Piece:
    """Every edge but the loops, in row order; an undirected one from its smaller end."""
    src, dst = csr.sources().astype(np.int32), csr.indices
    kept = src != dst if directed else src < dst
    return Piece(int(csr.n), src[kept], dst[kept], csr.weights[kept], np.arange(kept.sum(), dtype=np.int64))


def component_sizes(piece: Piece) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.int64]]:
    """The (weak) component of each edge, and the numbers of vertices and of edges in each component."""
    labels, count = label_components(piece)
    of_edge = labels[piece.src]
    return of_edge, np.bincount(labels[labels >= 0], minlength=count), np.bincount(of_edge, minlength=count)


def component_batches(piece: Piece, most: int) -> list[Piece]:
    """At most `most` pieces, which take whole components in turn, the largest first."""
    component, _, edges = component_sizes(piece)
    batch = np.empty(len(edges), np.int64)
    batch[np.argsort(-edges, kind="stable")] = np.arange(len(edges)) % most
    of_edge = batch[component]
    return [piece.select(of_edge == i) for i in range(min(most, len(edges)))]


@kernel
def label_components(piece: Piece) -> tuple[NDArray[np.int32], int]:
    """Components numbered by their smallest vertex, -1 for a vertex without edges, and their count."""
    root, labels = roots(piece.n, piece.src, piece.dst), np.full(piece.n, -1, np.int32)
    for e in range(len(piece.src)):
        labels[piece.src[e]] = labels[piece.dst[e]] = root[piece.src[e]]
    return renumber(labels)


@kernel
def split(piece: Piece) -> list[Piece]:
    """One piece per component. Vertices are renumbered, and they and the edges keep their order."""
    labels, count = label_components(piece)
    vertices, cursor = np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    local = np.empty(piece.n, np.int32)
    for v in range(piece.n):
        if labels[v] >= 0:
            local[v] = vertices[labels[v]]
            vertices[labels[v]] += 1
    m = len(piece.src)
    for e in range(m):
        cursor[labels[piece.src[e]] + 1] += 1
    src, dst = np.empty(m, np.int32), np.empty(m, np.int32)
    weight, edge = np.empty(m, np.float64), np.empty(m, np.int64)
    pieces = []
    for c in range(count):
        cursor[c + 1] += cursor[c]
        a, b = cursor[c], cursor[c + 1]
        pieces.append(Piece(vertices[c], src[a:b], dst[a:b], weight[a:b], edge[a:b]))
    for e in range(m):
        c = labels[piece.src[e]]
        at = cursor[c]
        cursor[c] += 1
        src[at], dst[at] = local[piece.src[e]], local[piece.dst[e]]
        weight[at], edge[at] = piece.weight[e], piece.edge[e]
    return pieces


@kernel
def adjacency(piece: Piece, directed: bool) -> tuple[NDArray, NDArray, NDArray]:
    """Row starts, and for each arc its head and its edge's position in the piece.

    The arrays are unsigned, which spares the loops over them a test for negative indexes.
    """
    m = len(piece.src)
    start = np.zeros(piece.n + 2, np.uint32)
    for e in range(m):
        start[piece.src[e] + 2] += 1
        if not directed:
            start[piece.dst[e] + 2] += 1
    for v in range(piece.n):
        start[v + 2] += start[v + 1]
    head, position = np.empty(start[-1], np.uint32), np.empty(start[-1], np.uint32)
    for e in range(m):
        u, v = piece.src[e], piece.dst[e]
        for _ in range(1 if directed else 2):
            head[start[u + 1]], position[start[u + 1]] = v, e
            start[u + 1] += 1
            u, v = v, u
    return start[:-1], head, position
