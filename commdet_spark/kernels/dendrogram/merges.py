"""Dendrograms in SciPy's numbering: vertices are clusters 0..n-1, and merge i makes cluster n + i."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.jit import kernel


class Dendrogram(NamedTuple):
    """The n - 1 merges of n vertices, with the size and the graph's modularity after each.

    Separate components are joined last, so that the merges make one tree, as SciPy requires.
    """

    left: NDArray[np.int64]
    right: NDArray[np.int64]
    height: NDArray[np.float64]
    size: NDArray[np.int64]
    modularity: NDArray[np.float64]


def cut(left: NDArray[np.int64], right: NDArray[np.int64], communities: int) -> NDArray[np.int32]:
    """Label each vertex with its cluster, from 0, at the moment `communities` clusters remain."""
    n = len(left) + 1
    if not 1 <= communities <= n:
        raise ValueError(f"a dendrogram of {n} vertices has no cut into {communities} communities")
    return _cut(np.array(left, np.int64), np.array(right, np.int64), n - communities)


@kernel
def _cut(left: NDArray[np.int64], right: NDArray[np.int64], merges: int) -> NDArray[np.int32]:
    n = len(left) + 1
    labels = np.full(n + merges, -1, np.int32)
    count = 0
    for cluster in range(n + merges - 1, -1, -1):
        if labels[cluster] < 0:
            labels[cluster] = count
            count += 1
        if cluster >= n:
            labels[left[cluster - n]] = labels[right[cluster - n]] = labels[cluster]
    return labels[:n].copy()
