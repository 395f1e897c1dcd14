"""Link Aggregate and IS², on an undirected graph without self-loops.

Both raise one ratio: the weight of a cluster's inner arcs over the sum of its members' `mass`. With
degrees as masses that is 1 - conductance; with ones it is the average inner degree, or density.
The kernels allocate nothing and slice nothing, which keeps their first compilation short.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_array

from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.jit import kernel

# A move must gain this much, relatively, so that rounding in the running sums cannot make a scan cycle.
_GAIN = 1 + 1e-10
_DAMPING = 0.85
_INNER, _MASS, _LINKS = range(3)  # a cluster's sums; the last is its weight to the vertex being placed
_UNMET, _OUTSIDE, _INSIDE = range(3)


def pagerank(csr: Csr, degrees: np.ndarray) -> np.ndarray:
    """PageRank up to a common factor, which is all that isolated vertices change."""
    shares = _DAMPING * (csr.weights / degrees[csr.indices])
    step = csr_array((shares, csr.indices, csr.indptr), shape=(csr.n, csr.n))
    rank = np.ones(csr.n)
    while True:  # each step shrinks the change by the damping factor
        before, rank = rank, 1 - _DAMPING + step @ rank
        if not np.abs(rank - before).mean() > 1e-8:
            return rank


def link_aggregate(csr: Csr, mass: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seed clusters as (vertex, cluster) pairs. Each vertex in turn joins all it improves, or opens one."""
    room = csr.n + len(csr.indices)
    while True:
        clusters, spans = np.empty(room, np.int32), np.zeros((csr.n, 2), np.int64)
        used = _aggregate(csr, mass, order, clusters, spans, np.zeros((csr.n, 3)), np.empty(csr.n, np.int32))
        if used >= 0:
            return np.repeat(order, spans[order, 1] - spans[order, 0]), clusters[:used]
        room *= 4


@kernel
def _aggregate(
    csr: Csr,
    mass: np.ndarray,
    order: np.ndarray,
    clusters: np.ndarray,
    spans: np.ndarray,
    sums: np.ndarray,
    adjacent: np.ndarray,
) -> int:
    """List v's clusters in `clusters`, between `spans[v]`. Returns the room used, or -1 if it ran out."""
    indptr, indices, weights = csr
    opened = used = 0
    for v in order:
        count = 0
        for arc in range(indptr[v], indptr[v + 1]):
            for position in range(spans[indices[arc], 0], spans[indices[arc], 1]):
                cluster = clusters[position]
                if sums[cluster, _LINKS] == 0:
                    adjacent[count] = cluster
                    count += 1
                sums[cluster, _LINKS] += weights[arc]
        if used + count >= len(clusters):
            return -1
        spans[v, 0] = used
        for i in range(count):
            cluster = adjacent[i]
            own = 2 * sums[cluster, _LINKS]
            if own / mass[v] > _GAIN * sums[cluster, _INNER] / sums[cluster, _MASS]:
                sums[cluster, _INNER] += own
                sums[cluster, _MASS] += mass[v]
                clusters[used] = cluster
                used += 1
            sums[cluster, _LINKS] = 0
        if used == spans[v, 0]:
            clusters[used], sums[opened, _MASS] = opened, mass[v]
            used += 1
            opened += 1
        spans[v, 1] = used
    return used


def iterative_scan(csr: Csr, mass: np.ndarray, seeds: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """IS²: the sorted members of each seed, after adding and removing vertices until none improves it."""
    links, state, nearby = np.zeros(csr.n), np.zeros(csr.n, np.int8), np.empty(csr.n, np.int32)
    for seed in seeds:
        nearby[: len(seed)] = seed
        yield np.sort(nearby[: _scan(csr, mass, len(seed), nearby, state, links)])


@kernel
def _scan(
    csr: Csr, mass: np.ndarray, size: int, nearby: np.ndarray, state: np.ndarray, links: np.ndarray
) -> int:
    """Improve the cluster `nearby[:size]` in place and return its new size.

    Meanwhile `nearby` lists every vertex met, and `links` holds each one's weight into the cluster.
    """
    count = size
    for i in range(size):
        state[nearby[i]] = _INSIDE
    for i in range(size):
        count = _spread(csr, nearby[i], 1.0, count, nearby, state, links)
    moved = True
    while moved:
        moved, inner, total = False, 0.0, 0.0
        for i in range(count):
            if state[nearby[i]] == _INSIDE:
                inner += links[nearby[i]]
                total += mass[nearby[i]]
        for i in range(count):
            if total <= 0:
                break  # a cluster of isolated vertices has no conductance
            # The ratio rises if a vertex above it comes, or one below it goes.
            v = nearby[i]
            own, par, inside = 2 * links[v], inner / total * mass[v], state[v] == _INSIDE
            if (own * _GAIN < par) if inside else (own > par * _GAIN):
                sign = -1.0 if inside else 1.0
                inner += sign * own
                total += sign * mass[v]
                state[v], moved = _OUTSIDE if inside else _INSIDE, True
                count = _spread(csr, v, sign, count, nearby, state, links)
    size = 0
    for i in range(count):
        v = nearby[size] = nearby[i]
        size += state[v] == _INSIDE
        links[v], state[v] = 0.0, _UNMET
    return size


@kernel
def _spread(
    csr: Csr, v: int, sign: float, count: int, nearby: np.ndarray, state: np.ndarray, links: np.ndarray
) -> int:
    """Tell v's neighbours that it came or went, and return the new length of `nearby`."""
    indptr, indices, weights = csr
    for arc in range(indptr[v], indptr[v + 1]):
        u = indices[arc]
        links[u] += sign * weights[arc]
        if state[u] == _UNMET:
            state[u], nearby[count] = _OUTSIDE, u
            count += 1
    return count
