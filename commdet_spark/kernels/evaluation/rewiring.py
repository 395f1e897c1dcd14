"""Random simple graphs with given degrees: stubs are matched at random, then edges swap their ends.

Vertex v has the stubs `indptr[v]` to `indptr[v + 1]`. Stub s belongs to `owner[s]`, is joined to the stub
`partner[s]`, and so leads to `neighbour[s]`. See Fosdick, Larremore, Nishimura and Ugander, "Configuring
random graph models with fixed degree sequences" (2018).
"""

import numpy as np

from commdet_spark.kernels.hashing import shuffled, uniform
from commdet_spark.kernels.jit import kernel

_REPAIR_ROUNDS = 30
_REPAIR_TRIES = 12
_MIXING_SWEEPS = 2


def random_edges(degrees: np.ndarray, src_count: int | None, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of each edge. With `src_count`, every edge joins a vertex below it to one that is not.

    The degrees must have an even sum, or the same sum on both sides. Where they allow no simple graph, or
    hardly one, the loops and repeats that remain are dropped.
    """
    n = len(degrees)
    indptr = np.concatenate([[0], np.cumsum(degrees, dtype=np.int64)])
    owner = np.repeat(np.arange(n, dtype=np.int32), degrees)
    half = len(owner) // 2
    if src_count is None:
        first, second = shuffled(len(owner), seed).reshape(2, half)
    else:
        first, second = np.arange(half, dtype=np.int32), half + shuffled(half, seed)
    partner = np.empty(len(owner), np.int32)
    partner[first], partner[second] = second, first
    neighbour = owner[partner]
    # Swaps that start from two stubs of the src side keep a graph bipartite.
    _rewire(indptr, owner, partner, neighbour, len(owner) if src_count is None else half, seed)
    upward = owner < neighbour
    return np.divmod(np.unique(owner[upward].astype(np.int64) * n + neighbour[upward]), n)


@kernel
def _copies(indptr: np.ndarray, neighbour: np.ndarray, u: int, v: int) -> int:
    """How many edges join u and v, read from the shorter row. A loop counts as two, as it is never valid."""
    if u == v:
        return 2
    if indptr[u + 1] - indptr[u] > indptr[v + 1] - indptr[v]:
        u, v = v, u
    count = 0
    for stub in range(indptr[u], indptr[u + 1]):
        count += neighbour[stub] == v
    return count


@kernel
def _rewire(
    indptr: np.ndarray, owner: np.ndarray, partner: np.ndarray, neighbour: np.ndarray, stubs: int, seed: int
) -> None:
    """Swap loops and repeats away, then swap all edges, which evens out the bias of that repair."""
    draws, repairing, sweeps = 0, _REPAIR_ROUNDS, _MIXING_SWEEPS
    while sweeps:
        faults = 0
        for s in range(stubs):
            if repairing and _copies(indptr, neighbour, owner[s], neighbour[s]) < 2:
                continue
            faults += 1
            for attempt in range(_REPAIR_TRIES if repairing else 1):
                draws += 1
                t = int(uniform(seed, draws, 1) * stubs)
                a, b, c, d = owner[s], neighbour[s], owner[t], neighbour[t]
                if a == c or b == d:
                    continue
                clashes = min(_copies(indptr, neighbour, a, d), 1) + min(_copies(indptr, neighbour, c, b), 1)
                clashes += a == b and c == d  # two loops would become one pair twice
                # The last try may trade the fault for another, so that a dense graph does not get stuck.
                if clashes <= (attempt == _REPAIR_TRIES - 1):
                    p, q = partner[s], partner[t]
                    partner[s], partner[q], partner[t], partner[p] = q, s, p, t
                    neighbour[s], neighbour[q], neighbour[t], neighbour[p] = d, a, b, c
                    break
        if repairing:
            repairing = repairing - 1 if faults else 0
        else:
            sweeps -= 1
