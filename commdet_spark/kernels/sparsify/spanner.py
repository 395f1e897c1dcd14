"""Two constructions of a t-spanner: a subgraph in which no distance grows by more than a factor t.

Both take each edge once, in order of length, and return which edges the spanner keeps.
"""

import heapq
import math

import numpy as np

from commdet_spark.kernels.components import find
from commdet_spark.kernels.hashing import uniform
from commdet_spark.kernels.jit import kernel


@kernel
def _row_starts(n: int, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    starts = np.zeros(n + 1, np.int64)
    for edge in range(len(src)):
        starts[src[edge] + 1] += 1
        starts[dst[edge] + 1] += 1
    return np.cumsum(starts)


@kernel
def greedy(n: int, src: np.ndarray, dst: np.ndarray, lengths: np.ndarray, stretch: float) -> np.ndarray:
    """Althöfer et al.: keep an edge unless those kept so far join its ends within stretch × its length."""
    kept = np.zeros(len(src), np.bool_)
    # Vertices at distance 0 become one. Otherwise each search would cross the giant component that the
    # edges in no triangle form under Jaccard lengths.
    parent = np.arange(n)
    for edge in range(np.searchsorted(lengths, 0.0, side="right")):
        a, b = find(parent, src[edge]), find(parent, dst[edge])
        kept[edge] = a != b
        parent[max(a, b)] = min(a, b)
    for v in range(n):
        parent[v] = parent[parent[v]]
    src, dst = parent[src], parent[dst]

    starts = _row_starts(n, src, dst)
    ends = starts[:-1].copy()
    heads, spans = np.empty(starts[n], np.int64), np.empty(starts[n])
    distance, seen = np.empty((n, 2)), np.full((n, 2), -1, np.int64)
    for edge in range(len(src)):
        a, b = src[edge], dst[edge]
        bound = stretch * lengths[edge]
        if a != b and not _within(starts, ends, heads, spans, a, b, bound, distance, seen, edge):
            kept[edge] = True
            for tail, head in ((a, b), (b, a)):
                heads[ends[tail]], spans[ends[tail]] = head, lengths[edge]
                ends[tail] += 1
    return kept


@kernel
def _within(
    starts: np.ndarray,
    ends: np.ndarray,
    heads: np.ndarray,
    spans: np.ndarray,
    a: int,
    b: int,
    bound: float,
    distance: np.ndarray,
    seen: np.ndarray,
    search: int,
) -> bool:
    """Whether some path from a to b is no longer than `bound`: Dijkstra from both ends."""
    heaps = ([(0.0, a)], [(0.0, b)])
    distance[a, 0], distance[b, 1] = 0.0, 0.0
    seen[a, 0], seen[b, 1] = search, search
    lead = 0  # arcs scanned from a, less those scanned from b
    while heaps[0] and heaps[1] and heaps[0][0][0] + heaps[1][0][0] <= bound:
        # Advancing the side that is cheaper after its next step keeps hubs unopened as long as possible.
        u, v = heaps[0][0][1], heaps[1][0][1]
        side = 0 if lead + ends[u] - starts[u] <= ends[v] - starts[v] else 1
        reached, u = heapq.heappop(heaps[side])
        if reached > distance[u, side]:
            continue
        lead += (1 - 2 * side) * (ends[u] - starts[u])
        beyond = heaps[1 - side][0][0]
        for arc in range(starts[u], ends[u]):
            v, further = heads[arc], reached + spans[arc]
            if further > bound:
                break  # rows fill in order of length
            if seen[v, 1 - side] == search and further + distance[v, 1 - side] <= bound:
                return True
            if further + beyond <= bound and (seen[v, side] != search or further < distance[v, side]):
                seen[v, side], distance[v, side] = search, further
                heapq.heappush(heaps[side], (further, v))
    return False


@kernel
def baswana_sen(n: int, src: np.ndarray, dst: np.ndarray, stretch: int, seed: int) -> np.ndarray:
    """Baswana and Sen's (2k-1)-spanner, for the largest k that `stretch` allows.

    Only the order of the lengths matters, so an edge's position stands for its length and breaks ties.
    """
    # Phases beyond log n make the spanner no smaller.
    phases = min((stretch + 1) // 2, int(math.log2(n)) + 1)
    starts = _row_starts(n, src, dst)
    ends, incident = starts[:-1].copy(), np.empty(starts[n], np.int64)
    for edge in range(len(src)):
        for v in (src[edge], dst[edge]):
            incident[ends[v]] = edge
            ends[v] += 1

    kept, alive = np.zeros(len(src), np.bool_), np.ones(len(src), np.bool_)
    cluster = np.arange(n)
    for phase in range(phases):
        sampled = np.zeros(n, np.bool_)  # the last phase samples none, so every vertex links to all it sees
        if phase < phases - 1:
            for centre in range(n):
                sampled[centre] = uniform(seed, phase, centre) < n ** (-1 / phases)
        joined, survives, linked = np.full(n, -1), alive.copy(), np.full(n, -1)
        for v in range(n):
            if cluster[v] < 0 or sampled[cluster[v]]:
                joined[v] = cluster[v]
                continue
            # Keep the shortest edge to each cluster, up to the nearest sampled one, which v joins.
            for edge in incident[starts[v] : starts[v + 1]]:
                if alive[edge]:
                    other = cluster[dst[edge] if src[edge] == v else src[edge]]
                    if joined[v] < 0 and linked[other] != v:
                        kept[edge], linked[other] = True, v
                        if sampled[other]:
                            joined[v] = other
                    if linked[other] == v:
                        survives[edge] = False
        cluster = joined
        alive = survives & (cluster[src] != cluster[dst])
    return kept
