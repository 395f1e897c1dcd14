"""A graph's adjacency as a DataFrame of packed CSR blocks.

Vertex v's row lies in block `v % count`. A pass over blocks is ten times faster than one over edge rows,
and a shuffle moves a few large cells in place of millions of rows.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commdet_spark.engine.tasks import (
    Keyed,
    from_cells,
    gather,
    map_batches,
    map_cells,
    parallelism,
    sharing,
)
from commdet_spark.engine.vertices import Arcs
from commdet_spark.kernels.csr import Block, Csr, Profile, from_edges, group_by, profile
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.versions import repartition_by_id

BLOCK_ARCS = 4_000_000


def block_count(arcs: int) -> int:
    """From the graph alone, so that results do not depend on the cluster.

    Every block costs a copy of the labels, so past 256 of them the blocks grow, up to 16 times.
    """
    return max(8, min(-(-arcs // BLOCK_ARCS), 256), -(-arcs // (16 * BLOCK_ARCS)))


class Blocks:
    """The rows of `n` vertices in `count` blocks. A block without arcs is left out."""

    def __init__(self, scratch: Scratch, frame: DataFrame, n: int, count: int) -> None:
        self.scratch, self.frame, self.n, self.count = scratch, frame, n, count

    @classmethod
    def from_routed(
        cls,
        scratch: Scratch,
        routed: DataFrame,
        *,
        n: int,
        count: int,
        arcs: int,
        finish: Callable[[Block], Block] | None = None,
    ) -> "Blocks":
        """Shuffle, merge and save the cells that `route` made for `count` blocks.

        `arcs` is about how many arcs they hold, and `finish` changes each block before it is saved.
        """

        def build(cells: Keyed) -> Keyed:
            blocks = _assemble(cells, n, count)
            return _store(blocks if finish is None else map(finish, blocks))

        return cls(scratch, scratch.cut(map_cells(shuffle(routed, count, arcs), build)), n, count)

    def map(self, function: Callable[[Block, Any], Any], shared: Any = None) -> list[Any]:
        """`function(block, shared)` for each block, in block order. Tasks must not change `shared`."""
        with sharing(self.frame.sparkSession, shared) as fetch:
            return gather(
                map_cells(
                    self.frame, lambda cells: ((key, function(_load(cell), fetch())) for key, cell in cells)
                )
            )

    def to_rows(
        self, function: Callable[[Block, Any], dict[str, np.ndarray]], shared: Any, schema: str
    ) -> DataFrame:
        """A saved table of the columns that `function(block, shared)` gives for each block."""
        with sharing(self.frame.sparkSession, shared) as fetch:

            def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
                for _, cell in from_cells(batches):
                    yield from pa.table(function(_load(cell), fetch())).to_batches(2**18)

            return self.scratch.cut(map_batches(self.frame, unpack, schema))

    def regroup(
        self, emit: Callable[[Block, Any], Arcs], shared: Any, n: int, count: int | None = None
    ) -> "Blocks":
        """A saved graph of `n` vertices, from the (src, dst, weight) arcs that each block emits, summed."""
        blocks = count or self.count
        with sharing(self.frame.sparkSession, shared) as fetch:
            pieces = self._emit(emit, fetch, blocks)
            frame = map_cells(pieces, lambda cells: _store(_assemble(cells, n, blocks)))
            return Blocks(self.scratch, self.scratch.cut(frame), n, blocks)

    def exchange(
        self,
        emit: Callable[[Block, Any], Arcs],
        function: Callable[[Block, Any], Any],
        shared: Any,
        n: int,
        count: int,
    ) -> list[Any]:
        """`regroup`, then `map`, in one job that saves nothing."""
        with sharing(self.frame.sparkSession, shared) as fetch:

            def receive(cells: Keyed) -> Keyed:
                return ((block.first, function(block, fetch())) for block in _assemble(cells, n, count))

            return gather(map_cells(self._emit(emit, fetch, count), receive))

    def _emit(self, emit: Callable[[Block, Any], Arcs], fetch: Callable[[], Any], count: int) -> DataFrame:
        return shuffle(self.cells(lambda block: route(emit(block, fetch()), count)), count, self.profile.arcs)

    def cells(self, function: Callable[[Block], Keyed]) -> DataFrame:
        """A lazy table of the cells that `function` makes of each block."""
        return map_cells(
            self.frame, lambda cells: (new for _, cell in cells for new in function(_load(cell)))
        )

    def mirrored(self) -> "Blocks":
        """The undirected graph of a directed one: the two directions added."""
        return self.regroup(_both_ways, None, self.n)

    def in_strength(self) -> np.ndarray:
        """The weight of the arcs into each vertex."""
        strength = np.zeros(self.n)
        for rows, part in self.exchange(_by_target, _profile, None, self.n, self.count):
            strength[rows] = part.degree
        return strength

    @cached_property
    def profile(self) -> Profile:
        """The degrees of all vertices."""
        n = self.n
        whole: list[Any] = [np.zeros(n), np.zeros(n), np.zeros(n, np.int32), np.full(n, -1, np.int32)]
        parts = self.map(_profile)
        for rows, part in parts:
            for array, values in zip(whole, part[:4], strict=True):
                array[rows] = values
        totals = [sum(part[field] for _, part in parts) for field in (4, 5, 6)]
        return Profile._make(whole + totals)

    def collect(self) -> Csr:
        """The whole graph on the driver. Only for one that is known to be small."""
        blocks = [_load(cell) for cell in gather(self.frame)]
        indptr = np.zeros(self.n + 1, np.int64)
        for block in blocks:
            indptr[1:][block.rows] = np.diff(block.csr.indptr)
        np.cumsum(indptr, out=indptr)
        csr = Csr(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1]))
        while blocks:
            block = blocks.pop()
            starts, indices, weights = block.csr
            places = np.arange(len(indices)) + np.repeat(
                indptr[:-1][block.rows] - starts[:-1], np.diff(starts)
            )
            csr.indices[places], csr.weights[places] = indices, weights
        return csr

    def drop(self) -> None:
        self.scratch.drop(self.frame)


def _both_ways(block: Block, shared: None) -> Arcs:
    sources, (_, targets, weights) = block.sources(), block.csr
    return np.concatenate([sources, targets]), np.concatenate([targets, sources]), np.tile(weights, 2)


def _by_target(block: Block, _: None) -> Arcs:
    """Arcs reversed and all aimed at one vertex, so that each row adds up to a single entry."""
    return block.csr.indices, np.zeros_like(block.csr.indices), block.csr.weights


def _profile(block: Block, _: None) -> tuple[slice, Profile]:
    rows = profile(block)
    return block.rows, rows._replace(degree=narrowest(rows.degree), strength=narrowest(rows.strength))


def _packed(weights: np.ndarray | None) -> np.ndarray | None:
    return None if weights is None or (weights == 1).all() else narrowest(weights)


def narrowest(weights: np.ndarray) -> np.ndarray:
    """The weights in the smallest type that holds them exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in (np.uint8, np.float32):
            narrow = weights.astype(kind)
            if (narrow == weights).all():
                return narrow
    return weights


def route(arcs: Arcs, count: int) -> Keyed:
    """Arcs between dense indexes as one cell for each of the `count` blocks that gets any."""
    src, dst, weights = arcs
    rows = src.astype(np.int32, copy=False) // np.int32(count)
    order, bounds = group_by((src - rows * count).astype(np.int32, copy=False), count)
    for key in np.flatnonzero(np.diff(bounds)):
        picked = order[bounds[key] : bounds[key + 1]]
        yield int(key), (rows[picked], dst[picked], None if weights is None else _packed(weights[picked]))


def shuffle(pieces: DataFrame, count: int, arcs: int) -> DataFrame:
    """Cells with keys below `count` and about `arcs` arcs in all, those of one key together in one task."""
    tasks = min(count, max(parallelism(pieces.sparkSession), -(-arcs // BLOCK_ARCS)))
    return repartition_by_id(pieces, tasks, "key").sortWithinPartitions("key")


def _assemble(pieces: Keyed, n: int, count: int) -> Iterator[Block]:
    for key, group in groupby(pieces, lambda piece: piece[0]):
        rows, targets, parts = zip(*(arcs for _, arcs in group), strict=True)
        weights = None
        if any(part is not None for part in parts):
            weights = np.concatenate(
                [np.ones(len(r)) if w is None else w for r, w in zip(rows, parts, strict=True)]
            )
        size = len(range(key, n, count))
        yield Block(
            from_edges(size, np.concatenate(rows), np.concatenate(targets), weights, True), key, count
        )


def _store(blocks: Iterable[Block]) -> Keyed:
    for (indptr, indices, weights), first, step in blocks:
        yield first, (indptr, indices, _packed(weights), first, step)


def _load(cell: tuple) -> Block:
    indptr, indices, weights, first, step = cell
    weights = np.ones(len(indices)) if weights is None else weights.astype(np.float64, copy=False)
    return Block(Csr(indptr, indices, weights), first, step)
