"""From pairs of vertices, in the order they are to be joined, to a dendrogram."""

import heapq

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.dendrogram.merges import Dendrogram
from commdet_spark.kernels.jit import kernel


def join(
    csr: Csr,
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    resolution: float = 1.0,
    arcs: Csr | None = None,
) -> Dendrogram:
    """Merge the clusters of each pair in turn, then what is still apart, the two of least volume first.

    `csr` is undirected. If it adds the directions of a graph `arcs`, modularity is that graph's. A merge's
    height is its number, from 1: the methods' own scores rise and fall, which SciPy cannot cut or draw.
    """
    given = csr if arcs is None else arcs
    shares = given.weights / given.weights.sum()
    out, into = (
        np.bincount(ends, shares, csr.n).astype(np.float64) for ends in (given.sources(), given.indices)
    )
    left, right, size, modularity = _join(
        csr.indptr, csr.indices, csr.weights / csr.weights.sum(), out, into, first, second, float(resolution)
    )
    return Dendrogram(left, right, np.arange(1.0, csr.n), size, modularity)


@kernel
def _join(
    indptr: NDArray[np.int64],
    indices: NDArray[np.int32],
    shares: NDArray[np.float64],
    out: NDArray[np.float64],
    into: NDArray[np.float64],
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    resolution: float,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    n = len(indptr) - 1
    # A cluster goes by one of its vertices, its leader, and its members make a ring.
    leader, ring, name = np.arange(n), np.arange(n), np.arange(n)
    members = np.empty(n, np.int64)
    quality = 0.0
    for v in range(n):
        members[v] = 1
        for arc in range(indptr[v], indptr[v + 1]):
            quality += shares[arc] * (indices[arc] == v)
        quality -= resolution * out[v] * into[v]

    left, right, size = np.empty(n - 1, np.int64), np.empty(n - 1, np.int64), np.empty(n - 1, np.int64)
    modularity = np.empty(n - 1, np.float64)
    apart = [(0.0, 0, 0)][:0]
    pair = 0
    for step in range(n - 1):
        while pair < len(first) and leader[first[pair]] == leader[second[pair]]:
            pair += 1
        if pair < len(first):
            a, b = leader[first[pair]], leader[second[pair]]
        else:
            if not apart:
                for v in range(n):
                    if leader[v] == v:
                        heapq.heappush(apart, (out[v] + into[v], members[v], v))
            a, b = heapq.heappop(apart)[2], heapq.heappop(apart)[2]
        if members[a] < members[b]:
            a, b = b, a
        between, v = 0.0, b
        for _ in range(members[b]):
            for arc in range(indptr[v], indptr[v + 1]):
                between += shares[arc] * (leader[indices[arc]] == a)
            v = ring[v]
        for _ in range(members[b]):
            leader[v] = a
            v = ring[v]
        ring[a], ring[b] = ring[b], ring[a]
        quality += 2 * between - resolution * (out[a] * into[b] + out[b] * into[a])
        members[a] += members[b]
        out[a] += out[b]
        into[a] += into[b]
        left[step], right[step] = min(name[a], name[b]), max(name[a], name[b])
        size[step], modularity[step], name[a] = members[a], quality, n + step
        if pair == len(first):
            heapq.heappush(apart, (out[a] + into[a], members[a], a))
    return left, right, size, modularity
