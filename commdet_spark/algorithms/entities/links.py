"""The scored pairs of a graph, in one process or in blocks. A link is a pair with its highest score."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.algorithms.detection import Run
from commdet_spark.engine.blocks.adjacency import Blocks
from commdet_spark.engine.blocks.packing import pack
from commdet_spark.engine.transport.tasks import Keyed, State, Value
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Block, Csr
from commdet_spark.kernels.labels import group_by
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.subgraphs import row_starts
from commdet_spark.records import values as V
from commdet_spark.records.census import LIGHTEST

# A task takes records with about this many arcs at a time, and the driver finishes a graph of no more.
REGION_ARCS = 2_000_000


class Held(NamedTuple):
    """A graph in this process, with the passes of `Blocks`."""

    csr: Csr

    @property
    def n(self) -> int:
        return self.csr.n

    def stream(
        self, function: Callable[[Block, State], Value], shared: State, among: np.ndarray | None = None
    ) -> Iterator[Value]:
        yield function(Block(self.csr), shared)

    def deliver(
        self,
        send: Callable[[Block, State], Keyed],
        receive: Callable[[int, list[Any], State], Value],
        shared: State,
        count: int,
    ) -> Iterator[Value]:
        return (receive(key, [piece], shared) for key, piece in send(Block(self.csr), shared))


Links = Held | Blocks


def links_of(run: Run, *, zeros: bool) -> Links:
    """Each link as two arcs. With `zeros`, a pair that scores 0 is a link too, as it says "no match"."""
    graph = run.graph
    given: Links = run.blocks() if run.distributed else Held(graph.csr())
    census, zeros = graph.census, zeros and graph.census.zero_weights > 0
    repeats = not graph.unweighted and graph.num_edges < census.rows - census.zero_weights
    if repeats or zeros or graph.directed:
        given = _without_repeats(run, _with_zeros(graph) if zeros else graph)
    is_small = isinstance(given, Blocks) and 2 * census.rows <= REGION_ARCS
    return Held(given.collect()) if isinstance(given, Blocks) and is_small else given


def once(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends and scores of the block's arcs that lead to a higher vertex. So no loop is among them."""
    sources, (_, targets, scores) = block.sources(), block.csr
    upward = sources < targets
    return sources[upward], targets[upward], scores[upward]


def dealt(keys: np.ndarray, count: int, *columns: np.ndarray) -> Keyed:
    """For each key below `count` that occurs, its rows of the columns."""
    if count == 1:
        yield from [(0, columns)] * bool(len(keys))
        return
    order, bounds = group_by(keys.astype(np.int32, copy=False), count)
    for key in np.flatnonzero(np.diff(bounds)):
        yield int(key), tuple(column[order[bounds[key] : bounds[key + 1]]] for column in columns)


def gathered(pieces: list[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    """The columns of all the pieces, end to end."""
    return [np.concatenate(column) if len(column) > 1 else column[0] for column in zip(*pieces, strict=True)]


def _with_zeros(graph: Graph) -> Graph:
    """A graph drops an edge of weight 0, so it gets the least weight that there is."""
    rows = V.update(graph.rows, {"weight": V.apply("greatest", V.column(graph.rows, "weight"), LIGHTEST)})
    census = replace(graph.census, zero_weights=0, integral=False)
    return Graph(rows, census, False, False, graph.listed_rows, {}, graph.bipartite, graph.session)


def _without_repeats(run: Run, graph: Graph) -> Links:
    if run.distributed:
        rows, index = graph.census.rows, graph.index
        return pack(
            run.scratch,
            graph.records,
            index,
            rows=rows,
            directed=False,
            flat=False,
            count=None,
            build=_highest,
        )
    src, dst, scores = run.index.on_driver().arcs(V.fetched(graph.rows))
    assert scores is not None
    return Held(_highest(run.index.n, np.r_[src, dst], np.r_[dst, src], np.tile(scores, 2)))


def _highest(n: int, rows: np.ndarray, targets: np.ndarray, scores: np.ndarray | None) -> Csr:
    """Sorted rows that keep the highest score of a repeated arc."""
    if scores is None or not len(rows):
        csr = from_edges(n, rows, targets, None, True)
        return csr._replace(weights=np.ones(len(csr.indices)))
    keys = rows.astype(np.int64) << 32 | targets
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    firsts = order[starts]
    indptr = row_starts(np.bincount(rows[firsts], minlength=n))
    return Csr(indptr, targets[firsts].astype(np.int32), np.maximum.reduceat(scores[order], starts))
