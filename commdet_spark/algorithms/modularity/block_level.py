"""A level of Louvain or Leiden whose arcs stay in Spark.

The driver holds the labels. At each barrier it sends them to the blocks, each block moves its own vertices
with the compiled kernel, seeing its own moves at once and the others' after the barrier, and sends its
labels back. Contraction is an aggregate over the blocks' shares of the community graph.
"""

import logging
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from commdet_spark.algorithms.modularity.levels import Level, LocalLevel, Objective, inner_arcs, volumes
from commdet_spark.engine.blocks import BLOCK_ARCS, Arcs, Blocks, block_count, narrowest
from commdet_spark.engine.journal import Journal
from commdet_spark.kernels.csr import Block, contract_block, group_by, renumber
from commdet_spark.kernels.hashing import mix, uniforms
from commdet_spark.kernels.modularity import moves

log = logging.getLogger("commdet")

# A contracted graph of up to this many arcs is finished on the driver, in about 0.7 GB. It is a constant,
# not a share of the memory, since the point of hand-over affects the result.
HANDOVER_ARCS = 16_000_000
# A barrier costs a Spark job, so a phase ends far sooner than in one process: later levels mend the rest.
BARRIER_THRESHOLD = 2e-3

State = TypeVar("State")
Value = TypeVar("Value")


class _Barrier(NamedTuple):
    labels: np.ndarray
    mass: np.ndarray
    volume: np.ndarray
    objective: Objective
    seed: int
    turn: tuple[float, float]


class _Groups(NamedTuple):
    """Communities dealt out whole to blocks, with their vertices renamed so that they fall in that block."""

    labels: np.ndarray
    names: np.ndarray
    vertices: np.ndarray  # by new name
    mass: np.ndarray
    volume: np.ndarray
    scale: float
    seed: int


class BlockLevel(Level):
    distributed = True

    def __init__(self, blocks: Blocks, journal: Journal, barriers: int, keep: bool = True) -> None:
        self.blocks, self.journal, self.barriers, self.keep = blocks, journal, barriers, keep
        self.profile = blocks.profile

    def move(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        return self.journal.step(lambda: (self._move(labels, mass, objective, seed),))[0]

    def _move(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        least_gain, gains = max(objective.least_gain, BARRIER_THRESHOLD * objective.total / 2), []
        mass = narrowest(mass)
        for barrier in range(self.barriers):
            log.info("Moving %s vertices: barrier %d", f"{self.n:,}", barrier + 1)
            # If all moved at once, neighbours in different blocks would keep swapping communities. So a
            # hashed share moves, larger once few want to, and two barriers together give everyone a turn.
            share = 0.5 if barrier < 2 else 0.7
            turn = (0, share) if barrier % 2 else (1 - share, 1)
            labels = renumber(labels)[0]
            volume = narrowest(volumes(labels, mass))
            state = _Barrier(labels, mass, volume, objective, mix(seed, barrier // 2, 0), turn)
            results = self.blocks.map(_move_block, state)
            for rows, moved, _ in results:
                labels[rows] = moved
            gains.append(sum(gain for _, _, gain in results))
            if barrier and sum(gains[-2:]) <= least_gain:
                break
        return labels

    def refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        return self.journal.step(lambda: (self._refine(labels, mass, objective, seed),))[0]

    def _refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        """Refinement never looks outside a community, so each goes to one task and the same kernel."""
        log.info("Refining the communities of %s vertices", f"{self.n:,}")
        count = block_count(self.profile.arcs)
        pieces, slices, group = _deal(labels, self.profile.neighbours + 1.0, count, seed)
        names, vertices = _rename(pieces, group, count)
        volume = np.repeat(volumes(labels, mass), slices)
        state = _Groups(pieces, names, vertices, narrowest(mass), volume, objective.scale, seed)
        parts = np.where(labels >= 0, np.arange(self.n, dtype=np.int32), np.int32(-1))
        for refined, found in self.blocks.exchange(_emit_inner, _refine_group, state, len(vertices), count):
            parts[refined] = found
        return parts

    def contract(self, labels: np.ndarray, count: int) -> Level:
        log.info("Contracting %s vertices to %s", f"{self.n:,}", f"{count:,}")
        above = self.blocks.regroup(_emit_contracted, (labels, count), count, block_count(self.profile.arcs))
        if not self.keep:
            self.blocks.drop()
        if above.profile.arcs > HANDOVER_ARCS:
            return BlockLevel(above, self.journal, self.barriers, keep=False)
        log.info("Finishing %s vertices in one process", f"{count:,}")
        level = LocalLevel(above.collect())
        above.drop()
        return level

    def scan(self, function: Callable[[Block, State], Value], state: State) -> list[Value]:
        return self.blocks.map(function, state)

    def inside(self, labels: np.ndarray, factor: np.ndarray) -> Level:
        return BlockLevel(
            self.blocks.regroup(_emit_scaled, (labels, factor), self.n), self.journal, self.barriers
        )


def _deal(labels: np.ndarray, load: np.ndarray, count: int, seed: int) -> tuple[np.ndarray, ...]:
    """Each vertex's piece, each community's number of pieces, and each piece's group among `count`.

    A community too large for one task is cut into hashed slices. Their parts are still connected.
    """
    slices = np.ceil(volumes(labels, load) / (2 * BLOCK_ARCS)).astype(np.int32)
    pieces = (uniforms(seed, 0, len(labels)) * slices[labels]).astype(np.int32)
    pieces += (np.cumsum(slices, dtype=np.int32) - slices)[labels]
    pieces[labels < 0] = -1
    loads = volumes(pieces, load)
    return pieces, slices, ((np.cumsum(loads) - loads) * count // loads.sum()).astype(np.int32)


def _rename(pieces: np.ndarray, group: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """New names that put each vertex in its group's block, piece by piece, and the vertices by name."""
    members, bounds = group_by(pieces + np.int32(1), len(group) + 1)
    starts = bounds[1 + np.searchsorted(group, np.arange(count + 1))]
    names, vertices = np.full(len(pieces), -1, np.int32), np.full(np.diff(starts).max() * count, -1, np.int32)
    for key, (start, end) in enumerate(pairwise(starts)):
        own = np.arange(end - start) * count + key
        names[members[start:end]], vertices[own] = own, members[start:end]
    return names, vertices


def _move_block(block: Block, state: _Barrier) -> tuple[slice, np.ndarray, float]:
    labels, objective = state.labels.copy(), state.objective
    order = moves.visiting_order(block.csr.n, state.seed)
    draws = uniforms(state.seed, block.first + 1, block.csr.n)[order]
    order = order[(state.turn[0] <= draws) & (draws < state.turn[1])]
    keenness = objective.scale, objective.inertia, np.inf
    gain = moves.move(block, order, state.mass, labels, state.volume, *keenness)
    return block.rows, labels[block.rows], gain


def _emit_inner(block: Block, groups: _Groups) -> Arcs:
    src, dst, weights = inner_arcs(block, groups.labels)
    return groups.names[src], groups.names[dst], weights


def _refine_group(block: Block, groups: _Groups) -> tuple[np.ndarray, np.ndarray]:
    vertices = groups.vertices[block.rows]
    vertices = vertices[vertices >= 0]
    indptr, indices, weights = block.csr
    labels, order = groups.labels[vertices], moves.visiting_order(len(vertices), groups.seed)
    local = indices // np.int32(block.step)
    parts = moves.refine(
        indptr,
        local,
        weights,
        order,
        groups.mass[vertices].astype(np.float64),
        labels,
        groups.volume[labels],
        groups.scale,
    )
    return vertices, vertices[parts]


def _emit_contracted(block: Block, labelling: tuple[np.ndarray, int]) -> Arcs:
    share = contract_block(block, *labelling)
    return share.sources(), share.indices, share.weights


def _emit_scaled(block: Block, scaling: tuple[np.ndarray, np.ndarray]) -> Arcs:
    return inner_arcs(block, *scaling)
