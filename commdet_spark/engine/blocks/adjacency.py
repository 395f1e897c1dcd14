"""A graph's adjacency in Spark, as blocks of compressed sparse rows.

Vertex v's row lies in block `v % count`. A pass over blocks is ten times faster than one over edge rows,
and a shuffle moves a few large cells in place of millions of rows.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.ids.index import Arcs
from commdet_spark.engine.transport.cells import SavedCells, fetch, save, spooling
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.state import Labels, Paged, Sent, sending, transform, view_of
from commdet_spark.engine.transport.tasks import (
    CELLS,
    Batches,
    Keyed,
    State,
    Value,
    shuffle,
    to_cells,
)
from commdet_spark.kernels.csr import Block, Csr, narrowest
from commdet_spark.kernels.degrees import Profile, profile
from commdet_spark.kernels.labels import count_by, group_by
from commdet_spark.kernels.lookups import in_groups
from commdet_spark.kernels.modularity.score import inner_weight
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.subgraphs import arcs_of, row_starts
from commdet_spark.spark.scratch import Scratch

BLOCK_ARCS = 4_000_000
_LEAST_ARCS_A_ROW = 5
# About what a pass returns for each vertex, at most.
_RESULT_BYTES = 24

Columns = dict[str, np.ndarray]
Build = Callable[[int, np.ndarray, np.ndarray, np.ndarray | None], Csr]


def added(n: int, rows: np.ndarray, targets: np.ndarray, weights: np.ndarray | None) -> Csr:
    return from_edges(n, rows, targets, weights, True)


def block_count(arcs: int, vertices: int) -> int:
    """From the graph alone, so that results do not depend on the cluster.

    A shuffle has a cell for each pair of blocks, so past 256 of them the blocks grow, up to 16 times.
    A task also keeps arrays for its rows, so where arcs are few the vertices decide.
    """
    arcs = max(arcs, _LEAST_ARCS_A_ROW * vertices)
    return max(8, min(-(-arcs // BLOCK_ARCS), 256), -(-arcs // (16 * BLOCK_ARCS)))


class _Selection(NamedTuple):
    """Some vertices by block: those of block b have the rows `rows[bounds[b]:bounds[b + 1]]`."""

    rows: np.ndarray
    bounds: np.ndarray


class _Packed(NamedTuple):
    """A block as it is saved: its weights in the narrowest type, or None if all are 1."""

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray | None
    first: int
    step: int

    @classmethod
    def of(cls, block: Block) -> "_Packed":
        indptr, indices, weights = block.csr
        return cls(indptr, indices, pack_weights(weights), block.first, block.step)

    def unpack(self, among: _Selection | None = None) -> Block:
        """With `among`, all other rows are empty, and their arcs are never read."""
        indptr, indices, weights = self.indptr, self.indices, self.weights
        if among is not None:
            rows = among.rows[among.bounds[self.first] : among.bounds[self.first + 1]]
            places, lengths = arcs_of(indptr, rows), np.zeros(len(indptr) - 1, np.int64)
            lengths[rows] = indptr[rows + 1] - indptr[rows]
            indptr, indices = row_starts(lengths), indices.take(places)
            weights = None if weights is None else weights.take(places)
        return Block(Csr(indptr, indices, unpack_weights(weights, len(indices))), self.first, self.step)


class Blocks:
    """The rows of `n` vertices in `count` blocks.

    Each pass takes a function of a block and of `shared`, the driver's state, which it must not change.
    A pass `among` some vertices, given in ascending order, sees only their arcs, and costs accordingly.
    """

    def __init__(self, scratch: Scratch, saved: SavedCells, n: int, count: int) -> None:
        self.scratch, self._saved, self.n, self.count = scratch, saved, n, count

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
        build: Build = added,
    ) -> "Blocks":
        """Shuffle, merge and save the cells that `route` made for `count` blocks.

        `arcs` is about how many arcs they hold, and `finish` changes each block before it is saved.
        `build` makes a block's rows of its arcs.
        """

        def assemble(cells: Keyed) -> Keyed:
            for block in _assemble(cells, n, count, build):
                yield block.first, _Packed.of(block if finish is None else finish(block))

        # An empty cell for each block, so that one without arcs exists too.
        empty = scratch.spark.range(min(n, count), numPartitions=1).select(
            F.col("id").cast("int").alias("key"), F.lit(pickle.dumps(None)).alias("cell")
        )
        return cls(scratch, save(scratch, shuffle(routed.union(empty), count, arcs), assemble), n, count)

    def map(
        self, function: Callable[[Block, Any], Value], shared: Any = None, among: np.ndarray | None = None
    ) -> list[Value]:
        """`function(block, shared)` for each block, in block order."""
        return list(self.stream(function, shared, among))

    def stream(
        self, function: Callable[[Block, State], Value], shared: State, among: np.ndarray | None = None
    ) -> Iterator[Value]:
        """As `map`, but the driver need not hold all the results at once."""
        with (
            sending(self.scratch, shared) as state,
            self._among(among) as rows,
            spooling(self.scratch) as out,
        ):

            def task(cells: Keyed) -> Batches:
                return to_cells(((key, function(cell.unpack(rows()), state())) for key, cell in cells), out)

            yield from self._fetch(self._saved.transform(task, CELLS, state, rows), out)

    @contextmanager
    def rows(
        self,
        function: Callable[[Block, State], Columns],
        shared: State,
        schema: str,
        among: np.ndarray | None = None,
    ) -> Iterator[DataFrame]:
        """A lazy table of the columns that `function(block, shared)` gives, for use inside the block."""
        with sending(self.scratch, shared) as state, self._among(among) as rows:

            def task(cells: Keyed) -> Batches:
                for _, cell in cells:
                    yield from pa.table(function(cell.unpack(rows()), state())).to_batches(2**18)

            yield self._saved.transform(task, schema, state, rows)

    def to_rows(self, function: Callable[[Block, State], Columns], shared: State, schema: str) -> DataFrame:
        """As `rows`, but saved."""
        with self.rows(function, shared, schema) as table:
            return self.scratch.cut(table)

    def cells(
        self, function: Callable[[Block, State], Keyed], state: Sent[State], spool: Spool | None = None
    ) -> DataFrame:
        """A lazy table of the cells that `function(block, state())` makes of each block."""

        def task(cells: Keyed) -> Batches:
            return to_cells((new for _, cell in cells for new in function(cell.unpack(), state())), spool)

        return self._saved.transform(task, CELLS, state)

    def regroup(
        self, emit: Callable[[Block, State], Arcs], shared: State, n: int, count: int | None = None
    ) -> "Blocks":
        """A saved graph of `n` vertices, from the (src, dst, weight) arcs that each block emits, summed."""
        blocks = count or self.count
        with sending(self.scratch, shared) as state, spooling(self.scratch) as spool:
            routed = self.cells(lambda block, own: route(emit(block, own), blocks), state, spool)
            return Blocks.from_routed(self.scratch, routed, n=n, count=blocks, arcs=self.profile.arcs)

    def exchange(
        self,
        emit: Callable[[Block, State], Arcs],
        function: Callable[[Block, State], Value],
        shared: State,
        n: int,
        count: int,
    ) -> list[Value]:
        """`regroup`, then `map`, in one job that saves nothing. A block without arcs is left out."""

        def receive(key: int, pieces: list[Any], state: State) -> Value:
            return function(_merge(key, pieces, n, count), state)

        return list(
            self.deliver(lambda block, state: route(emit(block, state), count), receive, shared, count)
        )

    def deliver(
        self,
        send: Callable[[Block, State], Keyed],
        receive: Callable[[int, list[Any], State], Value],
        shared: State,
        count: int,
    ) -> Iterator[Value]:
        """For each key below `count`, what `receive` makes of the objects that the blocks send to it."""
        scratch = self.scratch
        with sending(scratch, shared) as state, spooling(scratch) as spool:

            def task(cells: Keyed) -> Batches:
                return to_cells(((key, receive(key, some, state())) for key, some in _grouped(cells)), spool)

            sent = shuffle(self.cells(send, state, spool), count, self.profile.arcs)
            yield from self._fetch(transform(sent, task, CELLS, state), spool)

    def mirrored(self) -> "Blocks":
        """The undirected graph of a directed one: the two directions added."""
        return self.regroup(_both_ways, None, self.n)

    def inner_weight(self, labels: np.ndarray) -> float:
        """The weight of the arcs that stay within a community."""
        return sum(self.stream(_inner_weight, Labels.of(labels)))

    def in_strength(self) -> np.ndarray:
        """The weight of the arcs into each vertex."""
        strength = np.zeros(self.n)
        for rows, part in self.exchange(_by_target, _profile, None, self.n, self.count):
            strength[rows] = part.degree
        return strength

    @cached_property
    def profile(self) -> Profile:
        """The degrees of all vertices."""
        degree = strength = np.zeros(self.n, np.uint8)  # one array, until a self-loop tells them apart
        neighbours, sole_neighbour = np.zeros(self.n, np.int32), np.zeros(self.n, np.int32)
        loops, loop_weight, checksum = 0, 0.0, 0
        for rows, part in self.stream(_profile, None):
            if part.loops and not loops:
                strength = degree.copy()
            degree = _filled(degree, rows, part.kept_degree)
            neighbours[rows], sole_neighbour[rows] = part.neighbours, part.sole_neighbour
            loops, loop_weight = loops + part.loops, loop_weight + part.loop_weight
            checksum += part.checksum
            strength = _filled(strength, rows, part.kept_strength) if loops else degree
        return Profile(degree, strength, neighbours, sole_neighbour, loops, loop_weight, checksum)

    def collect(self, among: np.ndarray | None = None) -> Csr:
        """The graph on the driver, or only some vertices' arcs. For what is known to be small."""
        blocks = self.map(lambda block, _: _Packed.of(block), None, among)
        lengths = np.zeros(self.n, np.int32)
        for block in blocks:
            lengths[block.first :: block.step] = np.diff(block.indptr)
        indptr = row_starts(lengths)
        csr = Csr(indptr, np.empty(indptr[-1], np.int32), np.ones(indptr[-1]))
        while blocks:
            block = blocks.pop()
            places = arcs_of(indptr, np.arange(block.first, self.n, block.step))
            csr.indices[places] = block.indices
            if block.weights is not None:
                csr.weights[places] = block.weights
        return csr

    def drop(self) -> None:
        self._saved.drop()

    @contextmanager
    def _among(self, vertices: np.ndarray | None) -> Iterator[Sent[Any]]:
        if vertices is None:
            yield Sent(lambda: None, {})
            return
        rows, keys = np.divmod(vertices.astype(np.int32, copy=False), np.int32(self.count))
        order, bounds = group_by(keys, self.count)
        with sending(self.scratch, _Selection(rows[order], bounds)) as selection:
            yield selection

    def _fetch(self, results: DataFrame, spool: Spool) -> Iterator[Any]:
        return fetch(self.scratch, results, 0 if spool.folder else _RESULT_BYTES * self.n)


def _both_ways(block: Block, shared: None) -> Arcs:
    sources, (_, targets, weights) = block.sources(), block.csr
    return np.concatenate([sources, targets]), np.concatenate([targets, sources]), np.tile(weights, 2)


def _inner_weight(block: Block, state: Labels) -> float:
    if not isinstance(state.labels, Paged):
        return inner_weight(block, state.labels)
    view = view_of(block, state.labels, len(state.labels))
    return inner_weight(view.block, view.labels)


def _by_target(block: Block, _: None) -> Arcs:
    """Arcs reversed and all aimed at one vertex, so that each row adds up to a single entry."""
    return block.csr.indices, np.zeros_like(block.csr.indices), block.csr.weights


def _profile(block: Block, _: None) -> tuple[slice, Profile]:
    rows = profile(block)
    return block.rows, rows._replace(
        kept_degree=narrowest(rows.degree), kept_strength=narrowest(rows.strength)
    )


def _filled(array: np.ndarray, rows: slice, values: np.ndarray) -> np.ndarray:
    """The array with these values in it, in a wider type if they need one."""
    array = array.astype(np.result_type(array, values), copy=False)
    array[rows] = values
    return array


def pack_weights(weights: np.ndarray | None) -> np.ndarray | None:
    """The weights in the narrowest type, or None if all are 1."""
    return None if weights is None or (weights == 1).all() else narrowest(weights)


def unpack_weights(weights: np.ndarray | None, size: int) -> np.ndarray:
    return np.ones(size) if weights is None else weights.astype(np.float64, copy=False)


def route(arcs: Arcs, count: int) -> Keyed:
    """Arcs between dense indexes as one cell for each of the `count` blocks that gets any."""
    src, dst, weights = arcs
    rows = src.astype(np.int32, copy=False) // np.int32(count)
    keys = (src - rows * count).astype(np.int32, copy=False)
    bounds, columns = row_starts(count_by(keys, count)), (rows, dst, pack_weights(weights))
    grouped = [None if column is None else in_groups(column, keys, bounds) for column in columns]
    for key in np.flatnonzero(np.diff(bounds)):
        own = slice(bounds[key], bounds[key + 1])
        yield int(key), tuple(None if column is None else column[own] for column in grouped)


def _grouped(cells: Keyed) -> Iterator[tuple[int, list[Any]]]:
    last = -1
    for key, group in groupby(cells, lambda cell: cell[0]):
        if key <= last:
            raise RuntimeError("Spark gave a task its cells out of order.")
        last = key
        yield key, [piece for _, piece in group if piece is not None]


def _assemble(cells: Keyed, n: int, count: int, build: Build) -> Iterable[Block]:
    return (_merge(key, pieces, n, count, build) for key, pieces in _grouped(cells))


def _merge(key: int, pieces: list[Arcs], n: int, count: int, build: Build = added) -> Block:
    """The block of these routed arcs. It empties the list, to free them as early as it can."""
    pieces.append((np.empty(0, np.int32), np.empty(0, np.int32), None))
    weights = None
    if any(part is not None for _, _, part in pieces):
        parts = [np.ones(len(rows), np.uint8) if part is None else part for rows, _, part in pieces]
        weights = np.concatenate(parts, dtype=np.float64)
    rows = np.concatenate([rows for rows, _, _ in pieces])
    targets = np.concatenate([targets for _, targets, _ in pieces])
    pieces.clear()
    return Block(build(len(range(key, n, count)), rows, targets, weights), key, count)
