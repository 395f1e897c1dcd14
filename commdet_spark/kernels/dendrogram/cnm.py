"""Clauset, Newman and Moore's greedy merging."""

import heapq

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.components import find
from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.pieces import Piece, adjacency


@kernel
def greedy_merges(
    piece: Piece, degrees: NDArray[np.float64], total: float, resolution: float
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
    """Merge the adjacent clusters of highest modularity gain until each component is one cluster.

    Returns a vertex of either side and the gain, times total² / 2, of each merge. `total` is the sum
    of the whole graph's degrees.

    A merge makes a new cluster with a new row of neighbours, and the heap holds each row's best pair.
    A pair is the business of its younger cluster alone, so a merge leaves its neighbours' rows as they
    are; a best pair that has lost its older side is replaced when it reaches the top of the heap.
    """
    n = piece.n
    start, head, position = adjacency(piece, False)
    neighbour, weight = np.empty(3 * len(head), np.int32), np.empty(3 * len(head), np.float64)
    for arc in range(len(head)):
        neighbour[arc], weight[arc] = head[arc], piece.weight[position[arc]]
    first, last = np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64)
    parent, member = np.empty(2 * n, np.int32), np.empty(2 * n, np.int32)
    volume, slot = np.zeros(2 * n, np.float64), np.zeros(2 * n, np.int32)
    for c in range(2 * n):
        parent[c] = member[c] = c
    heap = [(0.0, 0, 0)][:0]
    for v in range(n):
        first[v], last[v], volume[v] = start[v], start[v + 1], degrees[v]
        row = slice(first[v], last[v])
        _offer(heap, v, neighbour[row], weight[row], parent, volume, total, resolution)

    left, right, gains = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.float64)
    new, end = n, len(head)
    while heap:
        loss, older, younger = heapq.heappop(heap)
        if parent[younger] != younger:
            continue
        if parent[older] == older:
            left[new - n], right[new - n], gains[new - n] = member[older], member[younger], -loss
            if end + last[older] - first[older] + last[younger] - first[younger] > len(neighbour):
                end = _compact(neighbour, weight, first, last, parent[:new])
            parent[older] = parent[younger] = new
            member[new], volume[new] = member[older], volume[older] + volume[younger]
            length = 0
            for side in (older, younger):
                row = slice(first[side], last[side])
                length = _gather(
                    new, neighbour[row], weight[row], neighbour[end:], weight[end:], length, parent, slot
                )
            first[new], last[new] = end, end + length
            end += length
            younger = new
            new += 1
        row = slice(first[younger], last[younger])
        _offer(heap, younger, neighbour[row], weight[row], parent, volume, total, resolution)
    return left[: new - n], right[: new - n], gains[: new - n]


@kernel
def _offer(
    heap: list[tuple[float, int, int]],
    cluster: int,
    neighbour: NDArray[np.int32],
    weight: NDArray[np.float64],
    parent: NDArray[np.int32],
    volume: NDArray[np.float64],
    total: float,
    resolution: float,
) -> None:
    """Push a cluster's best pair with an older one. Whole weights give exact gains, and so exact ties."""
    best, partner = -np.inf, -1
    pull = resolution * volume[cluster]
    for i in range(len(neighbour)):
        other = np.uint32(neighbour[i])
        gain = weight[i] * total - pull * volume[other]
        if gain >= best and other < cluster and parent[other] == other:
            if gain > best or partner < 0 or other < partner:
                best, partner = gain, neighbour[i]
    if partner >= 0:
        heapq.heappush(heap, (-best, partner, cluster))


@kernel
def _gather(
    cluster: int,
    neighbour: NDArray[np.int32],
    weight: NDArray[np.float64],
    new_neighbour: NDArray[np.int32],
    new_weight: NDArray[np.float64],
    length: int,
    parent: NDArray[np.int32],
    slot: NDArray[np.int32],
) -> int:
    """Add an old row to the cluster's new one, under the neighbours' present names. Returns its length."""
    for i in range(len(neighbour)):
        other = np.uint32(neighbour[i])
        if parent[other] != other:
            other = np.uint32(find(parent, neighbour[i]))
            if other == cluster:
                continue
        at = np.uint32(slot[other])  # left over from some other row, unless this row confirms it
        if at < length and new_neighbour[at] == other:
            new_weight[at] += weight[i]
        else:
            slot[other], new_neighbour[length], new_weight[length] = length, other, weight[i]
            length += 1
    return length


@kernel
def _compact(
    neighbour: NDArray[np.int32],
    weight: NDArray[np.float64],
    first: NDArray[np.int64],
    last: NDArray[np.int64],
    parent: NDArray[np.int32],
) -> int:
    """Close the gaps that the rows of merged clusters have left. Returns the end of the last row."""
    end = 0
    for cluster in range(len(parent)):
        if parent[cluster] == cluster:
            begin = end
            for i in range(first[cluster], last[cluster]):
                neighbour[end], weight[end] = neighbour[i], weight[i]
                end += 1
            first[cluster], last[cluster] = begin, end
    return end
