"""The persona graph, built in one process or from the graph's blocks in Spark.

In Spark, each block is sent the forward rows of its vertices' neighbours, and reads them a part at a time.
That tells it the persona of each of its arcs. The two ends of every edge then meet in the block of the
smaller one, which routes the edge between the two personas to the persona graph's own blocks.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.blocks.adjacency import Blocks, block_count, route
from commdet_spark.engine.transport.state import Sent, sending, transform
from commdet_spark.engine.transport.tasks import CELLS, Keyed, gather, map_cells, shuffle, to_cells
from commdet_spark.errors import InputError
from commdet_spark.graph import MAX_VERTICES
from commdet_spark.kernels.csr import Block, Csr, narrowest
from commdet_spark.kernels.degrees import profile
from commdet_spark.kernels.labels import group_by
from commdet_spark.kernels.overlap import personas as kernels
from commdet_spark.kernels.overlap.personas import Cap, Cutoffs, Edges, LargerEnds, Rows, SmallerEnds
from commdet_spark.kernels.rows import from_edges

# A task holds about this many of other blocks' arcs at a time.
_HELD_ARCS = 8_000_000


class Splitting(NamedTuple):
    """How to split: the cap on a neighbourhood, the seed of its ties, and whether to list the lone edges."""

    max_neighbours: int
    seed: int
    list_lone: bool = False


class Personas(NamedTuple):
    """What the driver knows of a split. Personas are numbered by vertex, then by smallest neighbour."""

    counts: np.ndarray  # how many each vertex has
    total: int
    strength: np.ndarray  # of each vertex: the weight of its edges, without a loop
    edges: int  # of the graph, without loops
    triangle_edges: int  # those that the persona graph has
    capped_vertices: int
    capped_edges: int
    lone: Edges  # the edges in no triangle, if they were asked for


class _Tally(NamedTuple):
    """A block's part of `Personas`."""

    rows: slice
    personas: np.ndarray
    triangle_arcs: int
    capped_arcs: int
    lone: Edges


class _OwnArcs(NamedTuple):
    """A block on its way to meet the forward rows, and which of its arcs may close a triangle."""

    block: Block
    usable: np.ndarray


class _SplitBlock(NamedTuple):
    """A block, the persona of each arc within its row, and its tally."""

    block: Block
    component: np.ndarray
    tally: _Tally


def split_in_process(csr: Csr, how: Splitting) -> tuple[Personas, Csr | None]:
    """The personas of an undirected graph with sorted rows, and their graph if there are any."""
    block = Block(csr)
    degrees = profile(block)
    cap = Cap(degrees.neighbours, how.max_neighbours, how.seed, _cutoffs(block, how))
    usable = kernels.usable_arcs(block, cap)
    split = _split(block, usable, [kernels.forward_rows(block, usable, cap.neighbours)], csr.n, how)
    personas, first_persona = _number([split.tally], degrees.strength, cap)
    if not personas.total:
        return personas, None
    smaller, larger = kernels.edge_ends(block, split.component, first_persona)
    ends = smaller.persona, kernels.in_edge_order([larger])
    return personas, from_edges(personas.total, *ends, smaller.weights, False)


def split_in_spark(
    blocks: Blocks, how: Splitting, count: int | None = None
) -> tuple[Personas, Blocks | None]:
    """The same for an undirected graph in blocks. The persona graph gets `count` blocks, or as it needs."""
    degrees, scratch = blocks.profile, blocks.scratch
    hubs = blocks.map(_cutoffs, how) if degrees.neighbours.max() > how.max_neighbours else []
    cap = Cap(degrees.neighbours, how.max_neighbours, how.seed, kernels.joined_cutoffs(hubs))
    split = _split_blocks(blocks, cap, how)
    tallies = gather(map_cells(split, lambda cells: ((key, cell.tally) for key, cell in cells)))
    personas, first_persona = _number(tallies, degrees.strength, cap)
    graph = None
    if personas.total:
        arcs = 2 * personas.triangle_edges
        wanted = count or block_count(arcs, personas.total)
        with sending(scratch, first_persona) as firsts:
            ends = transform(split, lambda cells: to_cells(_send_ends(cells, firsts)), CELLS, firsts)
            routed = map_cells(shuffle(ends, blocks.count, arcs), lambda cells: _join_ends(cells, wanted))
            graph = Blocks.from_routed(scratch, routed, n=personas.total, count=wanted, arcs=arcs)
    scratch.drop(split)
    return personas, graph


def _cutoffs(block: Block, how: Splitting) -> Cutoffs:
    return kernels.cutoffs(block, how.max_neighbours, how.seed)


def _split(block: Block, usable: np.ndarray, forward: Iterable[Rows], n: int, how: Splitting) -> _SplitBlock:
    component, counts = kernels.ego_components(block, usable, forward, n)
    capped = np.count_nonzero(~usable & (block.sources() != block.csr.indices))
    lone = kernels.lone_edges(block, component) if how.list_lone else kernels.NO_EDGES
    tally = _Tally(block.rows, counts, int(np.count_nonzero(component >= 0)), int(capped), lone)
    return _SplitBlock(block, component, tally)


def _number(tallies: Sequence[_Tally], strength: np.ndarray, cap: Cap) -> tuple[Personas, np.ndarray]:
    """The blocks' tallies as one record, and the number of each vertex's first persona."""
    counts = np.zeros(len(strength), np.int32)
    for tally in tallies:
        counts[tally.rows] = tally.personas
    if (total := int(counts.sum(dtype=np.int64))) > MAX_VERTICES:
        raise InputError(
            f"The graph splits into {total:,} personas, over the limit of {MAX_VERTICES:,}. "
            "Lower --max-neighbours, or use auto."
        )
    lone = zip(kernels.NO_EDGES, *(tally.lone for tally in tallies), strict=True)
    personas = Personas(
        counts=counts,
        total=total,
        strength=strength,
        edges=int(cap.neighbours.sum(dtype=np.int64)) // 2,
        triangle_edges=sum(tally.triangle_arcs for tally in tallies) // 2,
        capped_vertices=len(cap.cutoffs.hubs),
        capped_edges=sum(tally.capped_arcs for tally in tallies) // 2,
        lone=Edges(*map(np.concatenate, lone)),
    )
    return personas, np.cumsum(counts, dtype=np.int32) - counts


def _split_blocks(blocks: Blocks, cap: Cap, how: Splitting) -> DataFrame:
    """A saved table with the `_SplitBlock` of each block."""
    n, count = blocks.n, blocks.count
    with sending(blocks.scratch, cap) as state:
        # Forward rows have their reader's key plus `count`, so that they can be sorted behind its own arcs.
        sent = blocks.cells(_send_rows, state).select(
            (F.col("key") % count).alias("key"), "cell", (F.col("key") >= count).alias("forward")
        )
        received = shuffle(sent, count, blocks.profile.arcs, "forward")
        return blocks.scratch.cut(map_cells(received, lambda cells: _read_rows(cells, n, how)))


def _send_rows(block: Block, cap: Cap) -> Keyed:
    usable = kernels.usable_arcs(block, cap)
    narrow = block._replace(csr=block.csr._replace(weights=narrowest(block.csr.weights)))
    yield block.first, _OwnArcs(narrow, usable)
    forward = kernels.forward_rows(block, usable, cap.neighbours)
    for reader, rows in kernels.rows_by_reader(block, usable, forward):
        yield block.step + reader, rows


def _read_rows(cells: Keyed, n: int, how: Splitting) -> Keyed:
    for key, group in groupby(cells, lambda cell: cell[0]):
        parts = (part for _, part in group)
        block, usable = next(parts)
        yield key, _split(block, usable, _in_portions(parts), n, how)


def _in_portions(parts: Iterable[Rows]) -> Iterator[Rows]:
    """Small parts put together, since each portion costs a pass over the reader's own arcs."""
    held, arcs = [], 0
    for rows in parts:
        held.append(rows)
        arcs += len(rows.indices)
        if arcs >= _HELD_ARCS:
            yield kernels.stacked(held)
            held, arcs = [], 0
    if held:
        yield kernels.stacked(held)


def _send_ends(cells: Keyed, first_persona: Sent[np.ndarray]) -> Keyed:
    for key, split in cells:
        count = split.block.step
        smaller, larger = kernels.edge_ends(split.block, split.component, first_persona())
        if len(smaller.persona):
            yield key, smaller
        order, bounds = group_by((larger.edge >> 32).astype(np.int32) % np.int32(count), count)
        for home in np.flatnonzero(np.diff(bounds)):
            picked = order[bounds[home] : bounds[home + 1]]
            yield int(home), LargerEnds(larger.edge[picked], larger.persona[picked])


def _join_ends(cells: Keyed, count: int) -> Keyed:
    for _, group in groupby(cells, lambda cell: cell[0]):
        parts = [part for _, part in group]
        (smaller,) = (part for part in parts if isinstance(part, SmallerEnds))
        larger = kernels.in_edge_order([part for part in parts if isinstance(part, LargerEnds)])
        src, dst = np.concatenate([smaller.persona, larger]), np.concatenate([larger, smaller.persona])
        yield from route((src, dst, np.tile(smaller.weights.astype(np.float64), 2)), count)
