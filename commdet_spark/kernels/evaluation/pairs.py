"""Pairs of vertices that share a community. Memberships are CSR arrays from vertex to communities."""

import numpy as np

from commdet_spark.kernels.jit import kernel


@kernel
def shared_counts(indptr: np.ndarray, communities: np.ndarray, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
    """How many communities each pair shares. Rows must ascend."""
    counts = np.zeros(len(us), np.int64)
    for pair in range(len(us)):
        i, j = indptr[us[pair]], indptr[vs[pair]]
        while i < indptr[us[pair] + 1] and j < indptr[vs[pair] + 1]:
            left, right = communities[i], communities[j]
            counts[pair] += left == right
            i += left <= right
            j += right <= left
    return counts


@kernel
def common_prefixes(indptr: np.ndarray, communities: np.ndarray, order: np.ndarray) -> np.ndarray:
    """For each vertex of `order`, how many leading communities it has in common with the one before."""
    lengths = np.zeros(len(order), np.int64)
    for i in range(1, len(order)):
        u, v = order[i - 1], order[i]
        most = min(indptr[u + 1] - indptr[u], indptr[v + 1] - indptr[v])
        k = 0
        while k < most and communities[indptr[u] + k] == communities[indptr[v] + k]:
            k += 1
        lengths[i] = k
    return lengths


@kernel
def union_sizes(
    indptr: np.ndarray,
    communities: np.ndarray,
    order: np.ndarray,
    prefixes: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
) -> np.ndarray:
    """For each vertex of `order`, the size of the union of its communities' `members`.

    The union is kept as a stack, so the communities of a common prefix are not read again.
    """
    n = len(indptr) - 1
    inside = np.zeros(n, np.uint8)
    stack = np.empty(n + 1, np.int32)
    heights = np.zeros(len(starts) + 1, np.int64)
    sizes = np.empty(len(order), np.int64)
    top = 0
    for i in range(len(order)):
        v = order[i]
        while top > heights[prefixes[i]]:
            top -= 1
            inside[stack[top]] = 0
        for depth in range(prefixes[i], indptr[v + 1] - indptr[v]):
            community = communities[indptr[v] + depth]
            for k in range(starts[community], starts[community + 1]):
                member = members[k]
                stack[top] = member
                top += inside[member] == 0
                inside[member] = 1
            heights[depth + 1] = top
        sizes[i] = top
    return sizes
