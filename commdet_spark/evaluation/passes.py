"""Passes over the undirected adjacency, on either engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import NamedTuple

import numpy as np

from commdet_spark.engine.blocks.adjacency import Arcs, Blocks
from commdet_spark.engine.transport.tasks import State, Value
from commdet_spark.evaluation.structure import PackedMembership, Structure, block_ties, join_ties
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Block, Csr, row_blocks
from commdet_spark.kernels.labels import group_by
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.threads import in_threads, streamed
from commdet_spark.membership.packed import Membership
from commdet_spark.spark.scratch import Scratch


class WholeGraph(NamedTuple):
    """The two passes of `Blocks` that evaluation uses, for a graph on the driver."""

    csr: Csr

    def stream(self, function: Callable[[Block, State], Value], shared: State) -> Iterator[Value]:
        return streamed(function, row_blocks(self.csr), repeat(shared))

    def exchange(
        self,
        emit: Callable[[Block, State], Arcs],
        function: Callable[[Block, State], Value],
        shared: State,
        n: int,
        count: int,
    ) -> list[Value]:
        src, dst, _ = emit(Block(self.csr), shared)
        rows, keys = np.divmod(src, np.int32(count))
        order, bounds = group_by(keys, count)

        def of_block(key: int) -> Value:
            arcs = order[bounds[key] : bounds[key + 1]]
            csr = from_edges(len(range(key, n, count)), rows[arcs], dst[arcs], None, True)
            return function(Block(csr, key, count), shared)

        return in_threads(of_block, range(count))


Passes = WholeGraph | Blocks


@contextmanager
def open_passes(graph: Graph, engine: str) -> Iterator[tuple[Passes, np.ndarray | None]]:
    """The adjacency with the two directions added, and for a directed graph the out-strengths."""
    if engine == "single":
        outward = graph.csr_profile().degree if graph.directed else None
        yield WholeGraph(graph.undirected_csr()), outward
        return
    with Scratch(graph.spark) as scratch:
        blocks = graph.blocks(scratch)
        if graph.directed:
            yield blocks.mirrored(), blocks.profile.degree
        else:
            yield blocks, None


def measure(
    passes: Passes, membership: Membership, out_strength: np.ndarray | None, src_count: int | None = None
) -> Structure:
    ties = join_ties(passes.stream(block_ties, PackedMembership.of(membership)), membership)
    return Structure(membership, ties, out_strength, src_count)
