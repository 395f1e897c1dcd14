"""Parts of a block: some of its rows, some of its arcs, or the communities that it touches."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.csr import Block, Csr, fetch_ahead
from commdet_spark.kernels.jit import kernel, unsigned


def arcs_of(indptr: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where the arcs of these rows lie, row after row."""
    return _arcs_of(indptr, rows.astype(np.int64, copy=False))


@kernel
def _arcs_of(indptr: np.ndarray, rows: np.ndarray) -> np.ndarray:
    size = 0
    for row in rows:
        size += indptr[row + 1] - indptr[row]
    places, size = np.empty(size, np.int64), 0
    for row in rows:
        for j in range(indptr[row], indptr[row + 1]):
            places[size] = j
            size += 1
    return places


def row_starts(lengths: np.ndarray) -> np.ndarray:
    """The `indptr` of rows with these lengths."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def take_rows(csr: Csr, rows: np.ndarray) -> Csr:
    """These rows, in this order."""
    places = arcs_of(csr.indptr, rows)
    return Csr(row_starts(np.diff(csr.indptr)[rows]), csr.indices.take(places), csr.weights.take(places))


def keep_arcs(csr: Csr, kept: np.ndarray) -> Csr:
    """The same rows with only the arcs that a mask keeps."""
    return Csr(*_keep_arcs(*csr, kept))


@kernel
def _keep_arcs(indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, kept: np.ndarray) -> tuple:
    room = np.count_nonzero(kept) + 1
    starts, targets, values = np.zeros_like(indptr), np.empty(room, np.int32), np.empty(room)
    size = 0
    for row in range(len(indptr) - 1):
        for j in range(indptr[row], indptr[row + 1]):
            targets[size], values[size] = indices[j], weights[j]
            size += kept[j]
        starts[row + 1] = size
    return starts, targets[:size], values[:size]


@kernel
def inner_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    place: np.ndarray,
    bounds: np.ndarray,
    room: int,
) -> tuple:
    """The rows of some groups, with only the arcs within a group, numbered from 0. They have at most `room`.

    Group k has the vertices `order[bounds[k]:bounds[k + 1]]`, and `place` is the inverse of `order`.
    """
    first, size = bounds[0], 0
    starts = np.zeros(bounds[-1] - first + 1, np.int64)
    targets, values = np.empty(room + 1, np.int32), np.empty(room + 1)
    for group in range(len(bounds) - 1):
        low, high = bounds[group], bounds[group + 1]
        for i in range(low, high):
            fetch_ahead(indptr, indices, weights, order, i, place)
            for j in range(unsigned(indptr[order[i]]), unsigned(indptr[order[i] + 1])):
                other = place[unsigned(indices[j])]
                targets[unsigned(size)], values[unsigned(size)] = other - first, weights[j]
                size += unsigned(other - low) < unsigned(high - low)
            starts[i - first + 1] = size
    return starts, targets[:size], values[:size]


@kernel
def _popcount(word: np.uint64) -> int:
    count = 0
    while word:  # LLVM knows this loop, and makes it one instruction
        word &= word - np.uint64(1)
        count += 1
    return count


@kernel
def compact(values: np.ndarray, limit: int) -> np.ndarray:
    """Replace each value below `limit` by its rank among the distinct ones, and return those, sorted.

    Negative values stay. The work is done in a bitmap, which is small enough for the CPU's cache.
    """
    one, words = np.uint64(1), np.zeros(limit // 64 + 1, np.uint64)
    for value in values:
        if value >= 0:
            words[value >> 6] |= one << np.uint64(value & 63)
    before, count = np.empty(len(words), np.int32), 0
    for i, word in enumerate(words):
        before[i] = count
        count += _popcount(word)
    distinct, count = np.empty(count, np.int32), 0
    for i, word in enumerate(words):
        while word:
            distinct[count] = 64 * i + _popcount(~word & (word - one))
            word &= word - one
            count += 1
    for i, value in enumerate(values):
        if value >= 0:
            lower = words[value >> 6] & ((one << np.uint64(value & 63)) - one)
            values[i] = before[value >> 6] + _popcount(lower)
    return distinct


class LocalView(NamedTuple):
    """A block as a labelled graph of its own, whose size does not depend on the whole graph's.

    The block's rows come first. An arc into another block leads to a ghost, a vertex without arcs that
    stands for all outside members of one community. `communities` has the true label of each local one.
    """

    block: Block
    labels: np.ndarray
    communities: np.ndarray


def local_view(block: Block, touched_labels: np.ndarray, count: int) -> LocalView:
    """From the labels, below `count`, of the block's rows and then of its arcs' targets. They are used up."""
    (indptr, indices, weights), rows = block.csr, block.csr.n
    communities = compact(touched_labels, count)
    labels = np.concatenate([touched_labels[:rows], np.arange(-1, len(communities), dtype=np.int32)])
    targets = touched_labels[rows:]
    _aim_locally(indices, targets, block.first, block.step, rows)
    padded = np.concatenate([indptr, np.full(len(communities) + 1, indptr[-1])])
    return LocalView(Block(Csr(padded, targets, weights)), labels, communities)


@kernel
def _aim_locally(indices: np.ndarray, targets: np.ndarray, first: int, step: int, rows: int) -> None:
    for j in range(len(indices)):
        row = np.uint32(indices[j]) // np.uint32(step)
        targets[j] = row if row * step + first == indices[j] else rows + 1 + targets[j]
