"""Connected components, by union-find."""

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.labels import renumber


@kernel
def find(parent: NDArray[np.signedinteger], vertex: int) -> int:
    """The root of a vertex in a union-find forest."""
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@kernel
def roots(n: int, src: np.ndarray, dst: np.ndarray) -> NDArray[np.int32]:
    """For each of n vertices, the smallest vertex that these edges connect it to."""
    parent = np.empty(n, np.int32)
    for v in range(n):
        parent[v] = v
    for e in range(len(src)):
        a, b = find(parent, src[e]), find(parent, dst[e])
        parent[max(a, b)] = min(a, b)
    for v in range(n):
        parent[v] = parent[parent[v]]
    return parent


def components(csr: Csr, labels: np.ndarray) -> np.ndarray:
    """The connected pieces of each community, counted from 0 in the order of their smallest vertices."""
    sources = csr.sources()
    inside = labels[sources] == labels[csr.indices]
    return renumber(roots(csr.n, sources[inside], csr.indices[inside]))[0]
