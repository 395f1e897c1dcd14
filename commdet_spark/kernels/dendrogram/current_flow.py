"""Current-flow (random-walk) edge betweenness, with weights as conductances."""

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.pieces import Piece

# Across a wider range of conductances, differences of potential would be rounding noise.
_WEAKEST = 1e-12


def current_betweenness(piece: Piece, terminals: int) -> NDArray[np.float64]:
    """The current in each edge of a connected piece, summed over all pairs of its first `terminals`."""
    conductance = np.maximum(piece.weight / piece.weight.max(), _WEAKEST)
    potential = _potentials(piece, conductance, terminals)
    # Among sorted values, the i-th is the larger of i pairs and the smaller of the others.
    signs = 2.0 * np.arange(terminals) - (terminals - 1)
    scores = np.empty(len(conductance))
    rows = max(1, 2**18 // terminals)
    for first in range(0, len(scores), rows):
        edges = slice(first, first + rows)
        drops = np.sort(potential[piece.src[edges]] - potential[piece.dst[edges]], axis=1)
        scores[edges] = (drops * signs).sum(axis=1)
    return np.maximum(scores, 0) * conductance


@kernel
def _potentials(piece: Piece, conductance: NDArray[np.float64], terminals: int) -> NDArray[np.float64]:
    """Column t holds the potentials when a unit current enters at t and leaves at the last vertex.

    Vertices are eliminated by star-mesh transforms. They never subtract, so no pivot vanishes, and
    unlike LAPACK's their rounding does not depend on a machine's threads.
    """
    n = piece.n
    mesh, potential = np.zeros((n, n), np.float64), np.zeros((n, terminals), np.float64)
    for e in range(len(conductance)):
        mesh[min(piece.src[e], piece.dst[e]), max(piece.src[e], piece.dst[e])] += conductance[e]
    for t in range(terminals):
        potential[t, t] = 1.0
    for u in range(n - 1):
        total = mesh[u, u + 1 :].sum()
        for v in range(u + 1, n):
            if mesh[u, v] > 0:
                _add(mesh[v, v + 1 :], mesh[u, v] / total, mesh[u, v + 1 :])
                _add(potential[v], mesh[u, v] / total, potential[u])
        mesh[u, u] = total
    potential[n - 1] = 0.0
    for u in range(n - 2, -1, -1):
        for v in range(u + 1, n):
            if mesh[u, v] > 0:
                _add(potential[u], mesh[u, v], potential[v])
        for t in range(terminals):
            potential[u, t] /= mesh[u, u]
    return potential


@kernel
def _add(target: NDArray[np.float64], factor: float, row: NDArray[np.float64]) -> None:
    for i in range(len(target)):
        target[i] += factor * row[i]
