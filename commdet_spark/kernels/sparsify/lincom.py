"""LINCOM's traversal: breadth first inside a fragment, depth first from broker to broker."""

import numpy as np

from commdet_spark.kernels.jit import kernel


@kernel
def fragments(
    indptr: np.ndarray, indices: np.ndarray, starts: np.ndarray, threshold: float, every_broker: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `starts`, the vertex that leads its fragment and whether it is a broker.

    The graph has no self-loops. `starts` holds whole components, each entered at its first vertex there.
    Afterwards the brokers without followers are placed again, or with `every_broker` all of them.
    """
    n = len(indptr) - 1
    leader, broker = np.full(n, -1, np.int32), np.zeros(n, np.bool_)
    influenced = np.zeros(n, np.bool_)
    queue, stack = np.empty(n, np.int32), np.empty(n, np.int32)
    front, back, depth = 0, 0, 0
    for start in starts:
        if influenced[start]:
            continue
        influenced[start], leader[start], queue[back] = True, start, start
        back += 1
        while front < back or depth:
            if front < back:
                v = queue[front]
                front += 1
            else:
                depth -= 1
                v = stack[depth]
            for u in indices[indptr[v] : indptr[v + 1]]:
                influenced[u] = True
            for u in indices[indptr[v] : indptr[v + 1]]:
                if leader[u] >= 0:
                    continue
                reached = 0
                for arc in range(indptr[u], indptr[u + 1]):
                    reached += 1 if influenced[indices[arc]] else 0
                if reached / (indptr[u + 1] - indptr[u]) < threshold:
                    broker[u], leader[u], stack[depth] = True, u, u
                    depth += 1
                else:
                    leader[u], queue[back] = leader[v], u
                    back += 1
    return _place_brokers(indptr, indices, starts, leader, broker, every_broker)[starts], broker[starts]


@kernel
def _place_brokers(
    indptr: np.ndarray,
    indices: np.ndarray,
    vertices: np.ndarray,
    leader: np.ndarray,
    broker: np.ndarray,
    every_broker: bool,
) -> np.ndarray:
    """Move each broker to the fragment of which it touches the largest share.

    Without `every_broker`, one with followers stays, as it holds its fragment together. A lone broker is
    no fragment to join: its share would always be 1. Ties are left for modularity to settle.
    """
    size, touched = np.zeros(len(leader), np.int64), np.zeros(len(leader), np.int64)
    for v in vertices:
        size[leader[v]] += 1
    placed = leader.copy()
    for v in vertices:
        if not broker[v] or (size[v] > 1 and not every_broker):
            continue
        row = indices[indptr[v] : indptr[v + 1]]
        for u in row:
            touched[leader[u]] += 1
        best = 0.0
        for u in row:
            fragment = leader[u]
            if touched[fragment] and (size[fragment] > 1 or not broker[fragment]):
                share = touched[fragment] / size[fragment]
                if share >= best:
                    placed[v] = fragment if share > best else v
                    best = share
            touched[fragment] = 0
    return placed
