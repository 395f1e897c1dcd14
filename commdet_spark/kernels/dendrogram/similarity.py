"""Path-based similarities of the two ends of each edge: Katz's index and counts of disjoint paths."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.pieces import Piece, adjacency

# At half the attenuation at which Katz's series diverges, 30 terms leave an error of 1e-9.
_DAMPING, _TERMS = 0.5, 30
_COLUMNS = 32


def attenuated(piece: Piece) -> csr_array:
    """The symmetric weight matrix, scaled so that its largest eigenvalue is about a half."""
    half = coo_array((piece.weight / piece.weight.max(), (piece.src, piece.dst)), shape=(piece.n, piece.n))
    matrix = csr_array(half + half.T)
    vector, largest = np.ones(piece.n), 1.0
    for _ in range(100):
        vector = matrix @ vector
        largest = np.sqrt((vector * vector).sum())
        vector /= largest
    return matrix * (_DAMPING / largest)


def katz(matrix: csr_array, piece: Piece, column: NDArray[np.int64]) -> NDArray[np.float64]:
    """The entry of M + M² + M³ + ... at each edge of the piece.

    `column` numbers the vertices of each component from 0. No walk leaves its component, so one
    column carries the walks from a vertex of every component at once.
    """
    scores = np.empty(len(piece.src))
    wanted = np.unique(column[piece.src])
    for first in range(0, len(wanted), _COLUMNS):
        block = wanted[first : first + _COLUMNS]
        edges = np.flatnonzero(np.isin(column[piece.src], block))
        sources = piece.src[edges]
        at = np.searchsorted(block, column[sources])
        walks = np.zeros((piece.n, len(block)))
        starts, place = np.unique(sources, return_index=True)
        for _ in range(_TERMS):
            walks[starts, at[place]] += 1
            walks = matrix @ walks
        scores[edges] = walks[piece.dst[edges], at]
    return scores


def disjoint_paths(whole: Piece, chosen: Piece, share_vertices: bool) -> NDArray[np.float64]:
    """The most paths between the ends of each chosen edge that share no edge, or no inner vertex.

    By Menger's theorem this is a maximum flow with unit capacities. The edge itself is one such path.
    """
    degree = np.bincount(np.concatenate([whole.src, whole.dst]), minlength=whole.n)
    # Searching from the end of smaller degree soonest finds that there is no further path.
    swap = degree[chosen.src] > degree[chosen.dst]
    source, sink = np.where(swap, chosen.dst, chosen.src), np.where(swap, chosen.src, chosen.dst)
    if share_vertices:
        return _flows(whole, 1, source, sink, degree[source])
    # A vertex v becomes an entrance v and an exit n + v, with one arc between them.
    n, vertices = whole.n, np.arange(whole.n, dtype=np.int32)
    src = np.concatenate([vertices, whole.src + n, whole.dst + n])
    dst = np.concatenate([vertices + n, whole.dst, whole.src])
    network = Piece(2 * n, src, dst, np.ones(len(src)), np.arange(len(src)))
    return _flows(network, 0, source + n, sink, degree[source])


@kernel
def _flows(
    network: Piece, backward: int, source: NDArray[np.int32], sink: NDArray[np.int32], most: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Maximum flows, known to be at most `most`, where an edge carries 1 forward and `backward` back."""
    start, head, position = adjacency(network, False)
    flow = np.zeros(len(network.src), np.int64)
    seen, queue = np.zeros(network.n, np.int64), np.empty(network.n, np.int64)
    came_by = np.empty(network.n, np.int64)
    values = np.zeros(len(source), np.float64)
    search = 0
    for i in range(len(source)):
        touched = []
        while values[i] < most[i]:
            search += 1
            seen[source[i]], queue[0] = search, source[i]
            done, reached = 0, 1
            while done < reached and seen[sink[i]] != search:
                u = queue[done]
                done += 1
                for arc in range(start[u], start[u + 1]):
                    v, e = head[arc], position[arc]
                    if seen[v] != search and (flow[e] < 1 if network.src[e] == u else flow[e] > -backward):
                        seen[v], came_by[v], queue[reached] = search, e, v
                        reached += 1
            if seen[sink[i]] != search:
                break
            values[i] += 1
            at = sink[i]
            while at != source[i]:
                edge = came_by[at]
                touched.append(edge)
                forward = network.dst[edge] == at
                flow[edge] += 1 if forward else -1
                at = network.src[edge] if forward else network.dst[edge]
        for edge in touched:
            flow[edge] = 0
    return values
