"""The graph that has communities as its vertices."""

import numpy as np

from commdet_spark.kernels.csr import PIECE_ARCS, Block, Csr, fetch_ahead, row_ranges, stacked
from commdet_spark.kernels.jit import kernel, unsigned
from commdet_spark.kernels.labels import group_by, sum_by
from commdet_spark.kernels.threads import streamed


def contract(csr: Csr, labels: np.ndarray, count: int) -> Csr:
    """The graph of the `count` communities. Inner edges become self-loops. Rows are not sorted."""
    return contract_block(Block(csr), labels, count)


def contract_block(block: Block, labels: np.ndarray, count: int) -> Csr:
    """This block's share of the contracted graph."""
    own = np.ascontiguousarray(labels[block.rows])
    order, bounds = group_by(own, count)
    arcs, piece = len(block.csr.indices), max(PIECE_ARCS, 2 * count)  # each piece clears a sum per community
    if arcs <= piece:
        return Csr(*_contract(*block.csr, order, bounds, labels, count, arcs))
    before = np.concatenate(
        [[0], np.cumsum(sum_by(own, np.diff(block.csr.indptr).astype(np.float64), count))]
    )

    def rows(first: int, last: int) -> Csr:
        room = min(int(before[last] - before[first]), (last - first) * count)
        return Csr(*_contract(*block.csr, order, bounds[first : last + 1], labels, count, room))

    return stacked(
        streamed(rows, *row_ranges(before, piece)), count, np.empty(arcs, np.int32), np.empty(arcs)
    )


@kernel
def _contract(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    labels: np.ndarray,
    count: int,
    room: int,
) -> tuple:
    starts, targets, sums = np.zeros(len(bounds), np.int64), np.empty(room + 1, np.int32), np.empty(room)
    link = np.zeros(count)
    size = 0
    for community in range(len(bounds) - 1):
        for i in range(bounds[community], bounds[community + 1]):
            fetch_ahead(indptr, indices, weights, order, i, labels)
            for j in range(unsigned(indptr[order[i]]), unsigned(indptr[order[i] + 1])):
                other = unsigned(labels[unsigned(indices[j])])
                targets[unsigned(size)] = other
                size += link[other] == 0  # no branch: the CPU cannot guess whether a label is new
                link[other] += weights[j]
        for j in range(unsigned(starts[community]), unsigned(size)):
            sums[j] = link[unsigned(targets[j])]
            link[unsigned(targets[j])] = 0
        starts[community + 1] = size
    return starts, targets[:size], sums[:size]
