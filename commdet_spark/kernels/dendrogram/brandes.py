"""Shortest-path edge betweenness by Brandes' accumulation."""

import heapq

import numpy as np
from numpy.typing import NDArray

from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.pieces import Piece, adjacency

# Sums such as 1/3 + 1/6 and 1/2 are equally short, whatever their last bit.
_EQUALLY_SHORT = 1 + 1e-12


@kernel
def hop_betweenness(piece: Piece, directed: bool, sources: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each edge, its share of the paths of fewest edges from the sources to all other vertices."""
    start, head, position = adjacency(piece, directed)
    scores = np.zeros(len(piece.src), np.float64)
    depth, queue = np.empty(piece.n, np.uint32), np.empty(piece.n, np.uint32)
    paths = np.empty(piece.n, np.float64)
    tails, arcs = np.empty(len(head) + 1, np.uint32), np.empty(len(head) + 1, np.uint32)
    for source in sources:
        depth[:] = piece.n
        depth[source], queue[0] = 0, source
        done, reached, used = 0, 1, 0
        while done < reached:
            u = queue[done]
            done += 1
            below = depth[u] + 1
            for arc in range(start[u], start[u + 1]):
                v = head[arc]
                if depth[v] > below:
                    depth[v], queue[reached] = below, v
                    reached += 1
                # Written always and kept only if on a shortest path: a branch here is mispredicted.
                tails[used], arcs[used] = u, arc
                used += depth[v] == below
        _accumulate(source, tails[:used], arcs[:used], head, position, paths, scores)
    return scores


@kernel
def length_betweenness(piece: Piece, directed: bool, sources: NDArray[np.int64]) -> NDArray[np.float64]:
    """As `hop_betweenness`, with the piece's weights as the lengths of its edges."""
    start, head, position = adjacency(piece, directed)
    scores = np.zeros(len(piece.src), np.float64)
    distance, paths = np.empty(piece.n, np.float64), np.empty(piece.n, np.float64)
    rank, order = np.empty(piece.n, np.int64), np.empty(piece.n, np.int64)
    tails, arcs = np.empty(len(head), np.uint32), np.empty(len(head), np.uint32)
    for source in sources:
        distance[:] = np.inf
        rank[:] = -1
        distance[source] = 0.0
        heap = [(0.0, source)]
        reached = used = 0
        while heap:
            _, u = heapq.heappop(heap)
            if rank[u] >= 0:
                continue
            rank[u], order[reached] = reached, u
            reached += 1
            for arc in range(start[u], start[u + 1]):
                through = distance[u] + piece.weight[position[arc]]
                if through < distance[head[arc]]:
                    distance[head[arc]] = through
                    heapq.heappush(heap, (through, np.int64(head[arc])))
        for u in order[:reached]:
            for arc in range(start[u], start[u + 1]):
                v = head[arc]
                through = distance[u] + piece.weight[position[arc]]
                if rank[u] < rank[v] and through <= distance[v] * _EQUALLY_SHORT:
                    tails[used], arcs[used] = u, arc
                    used += 1
        _accumulate(source, tails[:used], arcs[:used], head, position, paths, scores)
    return scores


@kernel
def _accumulate(
    source: int,
    tails: NDArray[np.uint32],
    arcs: NDArray[np.uint32],
    head: NDArray[np.uint32],
    position: NDArray[np.uint32],
    paths: NDArray[np.float64],
    scores: NDArray[np.float64],
) -> None:
    """Count paths down the shortest-path arcs, given nearest tail first, and pass the credit back up."""
    paths[:] = 0.0
    paths[source] = 1.0
    for i in range(len(arcs)):
        paths[head[arcs[i]]] += paths[tails[i]]
    per_path = np.empty(len(paths), np.float64)
    for v in range(len(paths)):
        per_path[v] = 1.0 / max(paths[v], 1.0)
    for i in range(len(arcs) - 1, -1, -1):
        credit = per_path[head[arcs[i]]]
        per_path[tails[i]] += credit
        scores[position[arcs[i]]] += paths[tails[i]] * credit
