"""Girvan and Newman's edge removals, made one component at a time and put in order afterwards.

A removal changes betweenness in its own component only, so components can be taken apart independently.
"""

import heapq
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.dendrogram.brandes import hop_betweenness
from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.pieces import Piece, split

Score = TypeVar("Score", float, NDArray[np.float64])


class EdgeState(NamedTuple):
    """For each edge: its score now or when it went, the last removal that changed it, and if it is gone."""

    score: NDArray[np.float64]
    after: NDArray[np.int64]
    gone: NDArray[np.bool_]


@kernel
def rounded(score: Score) -> Score:
    """The score to 32 bits, so that edges equal but for rounding tie, and the first of them goes."""
    spread = score * (2.0**21 + 1)
    return spread - (spread - score)


@kernel
def remove_best(piece: Piece, state: EdgeState) -> list[Piece]:
    """Remove a connected piece's edge of highest score. Returns what is left of it, to be scored again."""
    m = len(piece.edge)
    best, highest = 0, -1.0
    for e in range(m):
        score = rounded(state.score[piece.edge[e]])
        if score > highest:
            best, highest = e, score
    state.gone[piece.edge[best]] = True
    src, dst = np.empty(m - 1, np.int32), np.empty(m - 1, np.int32)
    weight, edge = np.empty(m - 1, np.float64), np.empty(m - 1, np.int64)
    for at in range(m - 1):
        e = at + (at >= best)
        src[at], dst[at], weight[at], edge[at] = piece.src[e], piece.dst[e], piece.weight[e], piece.edge[e]
        state.after[edge[at]] = piece.edge[best]
    return split(Piece(piece.n, src, dst, weight, edge))


@kernel
def divide_by_hops(whole: Piece, state: EdgeState, directed: bool, sources: int, budget: float) -> None:
    """Remove edges and score the rest again, until none is left or `budget` edge visits are spent."""
    pending = split(whole)
    while pending and budget > 0:
        for piece in remove_best(pending.pop(), state):
            k = min(sources, piece.n)
            paths = hop_betweenness(piece, directed, np.arange(k))
            scale = piece.n / k if directed else piece.n / k / 2
            for e in range(len(paths)):
                state.score[piece.edge[e]] = paths[e] * scale / piece.weight[e]
            budget -= (k + 4) * len(paths)
            pending.append(piece)


@kernel
def removal_order(state: EdgeState) -> NDArray[np.int64]:
    """The order in which the edges would have gone, had the best of the whole graph gone each time."""
    m = len(state.score)
    # Each removal is followed by a list of others. -1, the start, indexes the spare last place.
    follower, sibling = np.empty(m + 1, np.int64), np.empty(m, np.int64)
    follower[:] = -1
    for e in range(m):
        sibling[e] = follower[state.after[e]]
        follower[state.after[e]] = e
    order = np.empty(m, np.int64)
    heap = [(0.0, 0)][:0]
    last = -1
    for turn in range(m):
        e = follower[last]
        while e >= 0:
            heapq.heappush(heap, (-rounded(state.score[e]), e))
            e = sibling[e]
        _, last = heapq.heappop(heap)
        order[turn] = last
    return order
