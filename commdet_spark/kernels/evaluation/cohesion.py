"""Components, triangles and minimum cuts of unweighted graphs given as an (m, 2) array of edges."""

import numpy as np

from commdet_spark.kernels.components import find
from commdet_spark.kernels.jit import kernel


@kernel
def _adjacency(n: int, edges: np.ndarray, both_ways: bool) -> tuple[np.ndarray, np.ndarray]:
    indptr = np.zeros(n + 2, np.int64)
    ends = 2 if both_ways else 1
    for e in range(len(edges)):
        for end in range(ends):
            indptr[edges[e, end] + 2] += 1
    for v in range(n):
        indptr[v + 2] += indptr[v + 1]
    indices = np.empty(ends * len(edges), np.int32)
    for e in range(len(edges)):
        for end in range(ends):
            cursor = edges[e, end] + 1
            indices[indptr[cursor]] = edges[e, 1 - end]
            indptr[cursor] += 1
    return indptr[: n + 1], indices


@kernel
def triangles(edges: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """Triangles, each counted at one of its vertices.

    Edges point to the end of higher degree, which bounds the work by m^1.5 whatever the hubs.
    """
    n = len(degree)
    upward = np.empty_like(edges)
    for e in range(len(edges)):
        u, v = edges[e, 0], edges[e, 1]
        if degree[u] > degree[v] or (degree[u] == degree[v] and u > v):
            u, v = v, u
        upward[e, 0], upward[e, 1] = u, v
    indptr, indices = _adjacency(n, upward, False)
    marked = np.full(n, -1, np.int32)
    counts = np.zeros(n, np.int64)
    for u in range(n):
        for arc in range(indptr[u], indptr[u + 1]):
            marked[indices[arc]] = u
        found = 0
        for arc in range(indptr[u], indptr[u + 1]):
            v = indices[arc]
            for onward in range(indptr[v], indptr[v + 1]):
                found += marked[indices[onward]] == u
        counts[u] = found
    return counts


@kernel
def _inseparable(indptr: np.ndarray, indices: np.ndarray, bound: int) -> np.ndarray:
    """Union-find parents that join vertices which no cut under `bound` separates.

    Vertices are scanned in maximum-adjacency order, from buckets that may hold stale entries.
    """
    n = len(indptr) - 1
    parent = np.arange(n)
    attached = np.zeros(n, np.int64)
    scanned = np.zeros(n, np.bool_)
    heads = np.full(bound + 1, -1, np.int64)
    entries = np.zeros(len(indices) + 1, np.int64)
    below = np.full(len(indices) + 1, -1, np.int64)
    heads[0], used, top = 0, 1, 0
    while top >= 0:
        entry = heads[top]
        if entry < 0:
            top -= 1
            continue
        heads[top] = below[entry]
        v = entries[entry]
        if scanned[v]:
            continue
        scanned[v] = True
        for arc in range(indptr[v], indptr[v + 1]):
            u = indices[arc]
            if scanned[u]:
                continue
            attached[u] += 1
            if attached[u] >= bound:
                parent[find(parent, u)] = find(parent, v)
            if attached[u] <= bound:
                entries[used], below[used] = u, heads[attached[u]]
                heads[attached[u]] = used
                used += 1
                top = max(top, attached[u])
    return parent


@kernel
def minimum_cut(n: int, edges: np.ndarray) -> int:
    """The fewest edges whose removal splits a connected graph (Nagamochi and Ibaraki)."""
    best = len(edges)
    edges = edges.copy()
    while n > 1:
        indptr, indices = _adjacency(n, edges, True)
        for v in range(n):
            best = min(best, indptr[v + 1] - indptr[v])
        if best <= 1:
            break
        parent = _inseparable(indptr, indices, best)
        number = np.empty(n, np.int32)
        merged = 0
        for v in range(n):
            if parent[v] == v:
                number[v] = merged
                merged += 1
        kept = 0
        for e in range(len(edges)):
            a, b = find(parent, edges[e, 0]), find(parent, edges[e, 1])
            if a != b:
                edges[kept, 0], edges[kept, 1] = number[a], number[b]
                kept += 1
        n, edges = merged, edges[:kept]
    return best
