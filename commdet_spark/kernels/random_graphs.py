"""Simple random graphs, one chunk of vertices at a time.

Vertices are positions 0..n-1 here. Every draw is a hash of the seed and of what is drawn, and every
pair can come from one chunk only, so chunks need neither each other's output nor a later `distinct`.
"""

import math

import numpy as np

from commdet_spark.kernels.hashing import mix, uniform
from commdet_spark.kernels.jit import kernel

# A vertex that finds no new neighbour in this many draws has next to none left to find.
_TRIES = 200


@kernel
def permute(positions: np.ndarray, n: int, seed: int, inverse: bool = False) -> np.ndarray:
    """Apply a seeded permutation of 0..n-1 that needs no table: a Feistel network with cycle walking."""
    half = 1
    while 1 << (2 * half) < n:
        half += 1
    mask = (1 << half) - 1
    ids = np.empty(len(positions), np.int64)
    for i in range(len(positions)):
        value = int(positions[i])
        while True:
            left, right = value >> half, value & mask
            for step in range(4):
                if inverse:
                    left, right = right ^ (mix(seed, 3 - step, left) & mask), left
                else:
                    left, right = right, left ^ (mix(seed, step, right) & mask)
            value = (left << half) | right
            if value < n:
                break
        ids[i] = value
    return ids


@kernel
def bernoulli_pairs(
    first: int, starts: np.ndarray, stops: np.ndarray, chance: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Join vertex `first + i` to each of `starts[i]..stops[i]-1` with the given chance.

    The gaps between neighbours are geometric (Batagelj and Brandes), so the work follows the edges.
    """
    expected = chance * (stops - starts).sum()
    pairs = np.empty((int(expected) + 16, 2), np.int64)
    count = 0
    decay = math.log1p(-chance) if chance < 1 else -np.inf
    for i in range(len(starts) if chance > 0 else 0):
        target = starts[i]
        while True:
            gap = math.log1p(-uniform(seed, first + i, target)) / decay
            if gap >= stops[i] - target:
                break
            target += int(gap)
            if count == len(pairs):
                pairs = np.concatenate((pairs, np.empty_like(pairs)))
            pairs[count, 0], pairs[count, 1] = first + i, target
            count += 1
            target += 1
    return pairs[:count, 0].copy(), pairs[:count, 1].copy()


@kernel
def rounded(values: np.ndarray, seed: int) -> np.ndarray:
    """Round up or down at random, which keeps the mean."""
    whole = np.empty(len(values), np.int64)
    for i in range(len(values)):
        whole[i] = int(values[i] + uniform(seed, i, 0))
    return whole


@kernel
def assign_communities(inner: np.ndarray, sizes: np.ndarray, seed: int) -> np.ndarray:
    """Give each vertex a random free place in a community with room for its inner degree.

    Degrees and sizes both come in falling order, so the places that suit a vertex are a growing prefix.
    """
    labels = np.repeat(np.arange(len(sizes)), sizes)
    suitable = opened = 0
    for vertex in range(len(inner)):
        while opened < len(sizes) and (sizes[opened] > inner[vertex] or suitable <= vertex):
            suitable += sizes[opened]
            opened += 1
        pick = vertex + int(uniform(seed, vertex, 0) * (suitable - vertex))
        labels[vertex], labels[pick] = labels[pick], labels[vertex]
    return labels


@kernel
def wire_inside(
    members: np.ndarray, sizes: np.ndarray, inner: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Match half-edges at random within each community, with no loop and no repeated pair.

    `members` lists the communities one after another, highest degree first. Each vertex in turn uses
    up all its half-edges, so a pair could repeat only within one turn.
    """
    src = np.empty(inner.sum() // 2, np.int64)
    dst = np.empty_like(src)
    chosen_by = np.full(len(inner), -1)
    unmatched = inner.copy()
    count = start = draws = 0
    for size in sizes:
        group = members[start : start + size]
        start += size
        pool = np.repeat(group, inner[group])
        end = len(pool)
        for vertex in group:
            wanted, unmatched[vertex] = unmatched[vertex], 0
            set_aside = 0
            while wanted > 0 and set_aside < end:
                draws += 1
                pick = set_aside + int(uniform(seed, draws, 0) * (end - set_aside))
                other = pool[pick]
                if unmatched[other] > 0 and chosen_by[other] == vertex:
                    pool[pick], pool[set_aside] = pool[set_aside], other
                    set_aside += 1
                    continue
                end -= 1
                pool[pick] = pool[end]
                if unmatched[other] > 0:
                    unmatched[other] -= 1
                    chosen_by[other] = vertex
                    src[count], dst[count] = vertex, other
                    count += 1
                    wanted -= 1
    return src[:count], dst[:count]


@kernel
def wire_outside(
    bounds: np.ndarray,
    chunk: int,
    labels: np.ndarray,
    quota: np.ndarray,
    half_edges: np.ndarray,
    hubs: int,
    hub_share: float,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Join each vertex of a chunk to `quota` vertices of other communities, anywhere in the graph.

    All chunks have the same degree profile, so this chunk's `half_edges` serve to draw a vertex of any
    chunk in proportion to its degree. The first `hubs` positions take `hub_share` of the draws, by
    Zipf's law. Sources are returned as offsets into the chunk.
    """
    src = np.empty(quota.sum(), np.int64)
    dst = np.empty_like(src)
    first, count = bounds[chunk], 0
    for offset in range(len(labels)):
        vertex, draws = first + offset, 0
        taken = {vertex}
        for _ in range(quota[offset]):
            draws += 1
            to_hub = hubs > 0 and uniform(seed, vertex, draws) < hub_share
            for attempt in range(_TRIES):
                draws += 2
                x, y = uniform(seed, vertex, draws - 1), uniform(seed, vertex, draws)
                if to_hub and attempt < _TRIES // 10:
                    other = int((hubs + 1.0) ** x) - 1
                else:
                    home = int(x * (len(bounds) - 1))
                    other = min(bounds[home] + half_edges[int(y * len(half_edges))], bounds[home + 1] - 1)
                same = first <= other < first + len(labels) and labels[other - first] == labels[offset]
                if not same and _draws_pair(vertex, other, hubs, seed) and other not in taken:
                    taken.add(other)
                    src[count], dst[count] = offset, other
                    count += 1
                    break
    return src[:count], dst[:count]


@kernel
def _draws_pair(vertex: int, other: int, hubs: int, seed: int) -> bool:
    """Exactly one end of a pair may draw it: a coin decides, but a hub leaves it to the other end."""
    if (vertex < hubs) != (other < hubs):
        return other < hubs
    return (mix(~seed, min(vertex, other), max(vertex, other)) & 1 == 0) == (vertex < other)
