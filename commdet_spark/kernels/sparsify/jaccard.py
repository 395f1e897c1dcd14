"""Jaccard similarity of the two ends of each edge.

Shared neighbours are counted by marking the row of the end with more neighbours and scanning the row of
the other. An edge so costs its smaller degree, and a hub's row is marked once.
"""

import numpy as np

from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.jit import kernel


def jaccard(csr: Csr) -> np.ndarray:
    """|N(u) ∩ N(v)| / |N(u) ∪ N(v)| for each arc of an undirected graph with sorted rows.

    Weights are not used. A vertex is never its own neighbour, and the arc of a self-loop gets 0.
    """
    return from_shared(csr, shared_neighbours(csr, 0, csr.n))


def shared_neighbours(csr: Csr, first: int, last: int) -> np.ndarray:
    """Counts for the arcs of rows `first` to `last`. An edge has its count on one arc, 0 on the other."""
    return _shared(csr.indptr, csr.indices, first, last, np.zeros(csr.n, np.int32), 0)


def from_shared(csr: Csr, shared: np.ndarray) -> np.ndarray:
    """Jaccard per arc, from the `shared_neighbours` of all rows."""
    sources, shared = csr.sources(), _mirror(csr.indptr, csr.indices, shared)
    degrees = np.bincount(sources[sources != csr.indices], minlength=csr.n)
    return shared / np.maximum(degrees[sources] + degrees[csr.indices] - shared, 1)


def third_colour_counts(csr: Csr, colours: np.ndarray, total: int) -> tuple[np.ndarray, np.ndarray]:
    """Each arc's intersection and union, over the neighbours whose colour brings its ends' to `total`.

    The graph has no self-loops and at most three colours.
    """
    u, v = csr.sources(), csr.indices
    shared = _mirror(csr.indptr, v, _shared(csr.indptr, v, 0, csr.n, colours, total))
    third, ends = total - colours[u] - colours[v], np.zeros(len(v), np.int64)
    for colour in np.unique(colours):
        degrees = np.bincount(u[colours[v] == colour], minlength=csr.n)
        wanted = third == colour
        ends[wanted] = degrees[u[wanted]] + degrees[v[wanted]]
    return shared, ends - shared


@kernel
def _shared(
    indptr: np.ndarray, indices: np.ndarray, first: int, last: int, colours: np.ndarray, total: int
) -> np.ndarray:
    counts = np.zeros(indptr[last] - indptr[first], np.int32)
    marks = np.full(len(colours), -1, np.int32)  # a neighbour of the current row holds its colour
    for u in range(first, last):
        degree = indptr[u + 1] - indptr[u]
        for arc in range(indptr[u], indptr[u + 1]):
            marks[indices[arc]] = colours[indices[arc]]
        marks[u] = -1
        for arc in range(indptr[u], indptr[u + 1]):
            v = indices[arc]
            other = indptr[v + 1] - indptr[v]
            if other < degree or (other == degree and u < v):
                third, count = total - colours[u] - colours[v], 0
                for onward in range(indptr[v], indptr[v + 1]):
                    count += (marks[indices[onward]] == third) & (indices[onward] != v)
                counts[arc - indptr[first]] = count
        for arc in range(indptr[u], indptr[u + 1]):
            marks[indices[arc]] = -1
    return counts


@kernel
def _mirror(indptr: np.ndarray, indices: np.ndarray, counts: np.ndarray) -> np.ndarray:
    both = np.empty(len(counts), np.int32)
    # Rows are sorted, so the arcs into v are met in the order of v's own row.
    met = np.zeros(len(indptr), np.int64)
    for arc in range(len(indices)):
        v = indices[arc]
        both[arc] = counts[arc] + counts[indptr[v] + met[v]]
        met[v] += 1
    return both
