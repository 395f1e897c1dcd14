"""Where a vertex that must leave is best off."""

import numpy as np

from commdet_spark.kernels.jit import kernel


@kernel
def best_neighbours(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    vertices: np.ndarray,
    mass: np.ndarray,
    scale: float,
) -> np.ndarray:
    """For each of `rows`, which belong to `vertices`, the neighbour that gains most by joining it, or -1.

    The gain, `weight - scale · mass(v) · mass(u)`, may be negative. Ties go to the lower index.
    """
    best = np.full(len(rows), -1, np.int32)
    for i in range(len(rows)):
        v, best_gain = vertices[i], -np.inf
        for j in range(indptr[rows[i]], indptr[rows[i] + 1]):
            u = indices[j]
            gain = weights[j] - scale * mass[v] * mass[u]
            if u != v and (gain > best_gain or (gain == best_gain and u < best[i])):
                best[i], best_gain = u, gain
    return best
