"""Graphs as compressed sparse rows, whole or in blocks of rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.jit import inlined, kernel, prefetch, unsigned
from commdet_spark.kernels.threads import streamed

# A thread takes about this many arcs at a time.
PIECE_ARCS = 500_000


class Csr(NamedTuple):
    """Row v lists its neighbours `indices[indptr[v]:indptr[v + 1]]`, with their `weights`.

    An undirected edge stands in both rows, and a self-loop once at double weight, so a row sums to the
    vertex's degree. The types are int64, int32 and float64.
    """

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def sources(self) -> np.ndarray:
        """The row of each arc."""
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.indptr))


def row_ranges(indptr: np.ndarray, arcs: int = PIECE_ARCS) -> tuple[list[int], list[int]]:
    """The first rows and the ends of ranges that have about this many arcs each."""
    rows, total = len(indptr) - 1, int(indptr[-1])
    inner = np.unique(np.searchsorted(indptr, range(arcs, total, arcs))).tolist() if total > arcs else []
    firsts = [0, *(row for row in inner if row < rows)]
    return firsts, [*firsts[1:], rows]


class Block(NamedTuple):
    """Every `step`-th row of a graph, from vertex `first` on. A whole graph is `Block(csr)`."""

    csr: Csr
    first: int = 0
    step: int = 1

    @property
    def rows(self) -> slice:
        """Picks this block's part of a per-vertex array."""
        return slice(self.first, self.first + self.csr.n * self.step, self.step)

    def vertices(self) -> np.ndarray:
        """The vertex of each row."""
        return np.arange(self.first, self.first + self.csr.n * self.step, self.step, dtype=np.int32)

    def sources(self) -> np.ndarray:
        """The vertex that each arc leaves."""
        return np.repeat(self.vertices(), np.diff(self.csr.indptr))


def row_blocks(csr: Csr) -> list[Block]:
    """The graph in ranges of rows, for threads to share. They use the graph's own arcs."""
    blocks = []
    for first, last in zip(*row_ranges(csr.indptr, max(PIECE_ARCS, len(csr.indices) >> 7)), strict=True):
        arcs = slice(csr.indptr[first], csr.indptr[last])
        blocks.append(
            Block(Csr(csr.indptr[first : last + 1] - arcs.start, csr.indices[arcs], csr.weights[arcs]), first)
        )
    return blocks


def narrowest(weights: np.ndarray) -> np.ndarray:
    """The weights in the smallest type that holds them exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in (np.uint8, np.float32):
            narrow = weights.astype(kind, copy=False)
            if narrow is weights or (narrow == weights).all():
                return narrow
    return weights


def stacked(parts: Iterable[Csr], n: int, indices: np.ndarray, weights: np.ndarray) -> Csr:
    """The n rows of these parts, one below the other, written into `indices` and `weights`."""
    indptr = np.zeros(n + 1, np.int64)

    def with_places() -> Iterator[tuple[Csr, int, int]]:
        row = size = 0
        for part in parts:
            yield part, row, size
            row, size = row + part.n, size + len(part.indices)

    def write(placed: tuple[Csr, int, int]) -> None:
        part, row, size = placed
        indptr[row + 1 : row + 1 + part.n] = size + part.indptr[1:]
        arcs = slice(size, size + len(part.indices))
        indices[arcs], weights[arcs] = part.indices, part.weights

    # Threads share the writing too, as fresh memory takes longer to get than to fill.
    list(streamed(write, with_places(), ahead=1))
    return Csr(indptr, indices[: indptr[n]], weights[: indptr[n]])


def flattened(block: Block, directed: bool) -> Block:
    """The block with every edge at weight 1."""
    weights = np.ones(len(block.csr.indices))
    if not directed:
        weights[block.sources() == block.csr.indices] = 2
    return block._replace(csr=block.csr._replace(weights=weights))


@kernel
def longest_row(indptr: np.ndarray) -> int:
    longest = 0
    for v in range(len(indptr) - 1):
        longest = max(longest, indptr[v + 1] - indptr[v])
    return longest


@inlined
def fetch_ahead(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    at: int,
    labels: np.ndarray,
) -> None:
    """For a walk over the rows in `order`: ask early for each link of the chain row -> arcs -> labels."""
    if at + 12 < len(order):
        prefetch(indptr, order[at + 12])
        start = indptr[order[at + 6]]
        for j in range(start, start + 32, 8):
            prefetch(indices, j)
            prefetch(weights, j)
        for j in range(unsigned(indptr[order[at + 2]]), unsigned(indptr[order[at + 2] + 1])):
            prefetch(labels, indices[j])
