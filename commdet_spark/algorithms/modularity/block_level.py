"""A level of Louvain or Leiden whose arcs stay in Spark.

The driver holds the labels. At each barrier it sends them to the blocks, each block moves its own vertices
with the compiled kernel, seeing its own moves at once and the others' after the barrier, and sends its
labels back. Contraction is an aggregate over the blocks' shares of the community graph.
"""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity import streams
from commdet_spark.algorithms.modularity.levels import Level, LocalLevel, Subgraph, volumes
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.engine.blocks.adjacency import (
    BLOCK_ARCS,
    Arcs,
    Blocks,
    block_count,
    pack_weights,
    unpack_weights,
)
from commdet_spark.engine.journal import Journal
from commdet_spark.engine.transport.state import Lookup, Paged, paged, view_of
from commdet_spark.engine.transport.tasks import Keyed, State, Value
from commdet_spark.kernels.contraction import contract_block
from commdet_spark.kernels.csr import Block, Csr, narrowest
from commdet_spark.kernels.hashing import mix, uniforms
from commdet_spark.kernels.labels import count_by, group_by, renumber, sum_by
from commdet_spark.kernels.modularity import moves
from commdet_spark.kernels.subgraphs import compact, keep_arcs, row_starts, take_rows

log = logging.getLogger("commdet")

# A contracted graph of up to this many arcs is finished on the driver, in about 0.7 GB. It is a constant,
# not a share of the memory, since the point of hand-over affects the result.
HANDOVER_ARCS = 16_000_000
# A barrier costs a Spark job, so a phase ends far sooner than in one process: later levels mend the rest.
BARRIER_THRESHOLD = 2e-3
_SAMPLED = 0.125
# Where an arc's community has no more vertices than this on average, few of a block's arcs would merge.
_FEW_MEMBERS = 4


class _Barrier(NamedTuple):
    """What the blocks know at a barrier. A vertex moves if its draw from `seed` lies in `turn`."""

    labels: Lookup
    mass: Lookup
    volume: Lookup
    objective: Objective
    seed: int
    turn: tuple[float, float]


class _Moved(NamedTuple):
    rows: slice
    labels: np.ndarray
    gain: float


class _Groups(NamedTuple):
    """A piece is a community, or a slice of a very large one. A group is the pieces that go to one task."""

    piece: Lookup  # by vertex
    mass: Lookup  # by vertex
    group: Lookup  # by piece
    volume: Lookup  # by piece, that of its whole community
    groups: int


class _Members(NamedTuple):
    """What a block sends to a group: its vertices in that group, and their arcs within their pieces."""

    vertices: np.ndarray
    piece: np.ndarray
    mass: np.ndarray
    lengths: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None


class _Contraction(NamedTuple):
    labels: Lookup
    communities: int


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
            labels, gain = self._barrier(labels, mass, objective, mix(seed, barrier // 2, streams.MOVE), turn)
            gains.append(gain)
            if barrier and sum(gains[-2:]) <= least_gain:
                break
        return labels

    def _barrier(
        self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int, turn: tuple[float, float]
    ) -> tuple[np.ndarray, float]:
        """New labels after one sweep of each block, and the gain that the blocks expect of their moves."""
        labels, count = renumber(labels)
        volume = narrowest(sum_by(labels, mass, max(count, 1)))
        gain, state = 0.0, _Barrier(paged(labels), paged(mass), paged(volume), objective, seed, turn)
        for moved in self.blocks.stream(_move_block, state):
            labels[moved.rows] = moved.labels
            gain += moved.gain
        return labels, gain

    def is_worth_repeating(self, labels: np.ndarray, mass: np.ndarray, objective: Objective) -> bool:
        """Whether another iteration would pay. Most of its gain is in its first moves, so a sample tells."""
        gain = self._barrier(labels, narrowest(mass), objective, 0, (0, _SAMPLED))[1] / _SAMPLED
        return gain > BARRIER_THRESHOLD * objective.total / 2

    def refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        return self.journal.step(lambda: (self._refine(labels, mass, objective, seed),))[0]

    def _refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        """Refinement never looks outside a community, so each goes to one task and the same kernel."""
        log.info("Refining the communities of %s vertices", f"{self.n:,}")
        state, parts = self._groups(labels, mass, seed), np.full(self.n, -1, np.int32)
        refine = partial(_refine_group, objective.scale, seed)
        for vertices, found in self.blocks.deliver(_send_members, refine, state, state.groups):
            parts[vertices] = found
        return parts

    def by_community(
        self, labels: np.ndarray, mass: np.ndarray, function: Callable[[Subgraph], Value]
    ) -> Iterator[Value]:
        fits = _slices(labels, self.profile.neighbours + np.int32(1)) == 1
        if not fits.any():
            return iter(())
        state = self._groups(np.where(fits[labels], labels, np.int32(-1)), mass, 0)
        return self.blocks.deliver(_send_members, partial(_apply_to_group, function), state, state.groups)

    def _groups(self, labels: np.ndarray, mass: np.ndarray, seed: int) -> _Groups:
        count = block_count(self.profile.arcs, self.n)
        pieces, slices, group = _assign_groups(labels, self.profile.neighbours, count, seed)
        volume = np.repeat(narrowest(sum_by(labels, mass, len(slices))), slices)
        return _Groups(paged(pieces), paged(narrowest(mass)), paged(group), paged(volume), count)

    def contract(self, labels: np.ndarray, count: int) -> Level:
        log.info("Contracting %s vertices to %s", f"{self.n:,}", f"{count:,}")
        state = _Contraction(paged(labels), count)
        arcs = max(self.profile.arcs, 1)
        mean_members = (sum_by(labels, self.profile.neighbours, count) * count_by(labels, count)).sum() / arcs
        emit = _emit_contracted if mean_members > _FEW_MEMBERS else _emit_relabelled
        above = self.blocks.regroup(emit, state, count, block_count(self.profile.arcs, count))
        if not self.keep:
            self.blocks.drop()
        if above.profile.arcs > HANDOVER_ARCS:
            return BlockLevel(above, self.journal, self.barriers, keep=False)
        log.info("Finishing %s vertices in one process", f"{count:,}")
        level = LocalLevel(above.collect())
        above.drop()
        return level

    def inner_weight(self, labels: np.ndarray) -> float:
        return self.blocks.inner_weight(labels)

    def scan(self, function: Callable[[Block, State], Value], state: State) -> list[Value]:
        return self.blocks.map(function, state)

    def rewritten(self, change: Callable[[Block, State], Block], state: State) -> Level:
        blocks = self.blocks.regroup(partial(_emit_changed, change), state, self.n)
        return BlockLevel(blocks, self.journal, self.barriers)


def _move_block(block: Block, state: _Barrier) -> _Moved:
    rows, objective, count = block.csr.n, state.objective, len(state.volume)
    order = moves.visiting_order(rows, state.seed)
    draws = uniforms(state.seed, block.first + 1, rows)[order]
    order = order[(state.turn[0] <= draws) & (draws < state.turn[1])]
    one_sweep = objective.scale, objective.inertia, np.inf
    if not any(isinstance(field, Paged) for field in state):
        labels = np.array(state.labels)
        gain = moves.move(block, order, np.asarray(state.mass), labels, np.asarray(state.volume), *one_sweep)
        return _Moved(block.rows, labels[block.rows].copy(), gain)

    # The same moves among only the communities that the block touches.
    vertices, view = block.vertices(), view_of(block, state.labels, count)
    mass = np.pad(state.mass.take(vertices), (0, view.block.csr.n - rows))
    volume = state.volume.take(view.communities)
    gain = moves.move(view.block, order, mass, view.labels, volume, *one_sweep)
    true_label = np.concatenate([view.communities, count + vertices, [-1]], dtype=np.int32)
    return _Moved(block.rows, true_label[view.labels[:rows]], gain)


def _slices(labels: np.ndarray, load: np.ndarray) -> np.ndarray:
    """How many tasks each community would fill."""
    return np.maximum(np.ceil(volumes(labels, load) / (2 * BLOCK_ARCS)), 1).astype(np.int32)


def _assign_groups(
    labels: np.ndarray, neighbours: np.ndarray, count: int, seed: int
) -> tuple[np.ndarray, ...]:
    """Each vertex's piece, each community's number of pieces, and each piece's group among `count`.

    A community too large for one task is cut into hashed slices. Their parts are still connected.
    """
    load = neighbours + np.int32(1)
    slices = _slices(labels, load)
    pieces = labels
    if slices.max() > 1:
        draws = uniforms(seed, 0, len(labels))
        draws *= slices[labels]
        pieces = (np.cumsum(slices, dtype=np.int32) - slices)[labels]
        pieces += draws.astype(np.int32)
        pieces[labels < 0] = -1
    loads = sum_by(pieces, load, int(slices.sum()))
    return pieces, slices, ((np.cumsum(loads) - loads) * count // loads.sum()).astype(np.int32)


def _send_members(block: Block, state: _Groups) -> Keyed:
    vertices = block.vertices()
    piece = state.piece.take(vertices)
    same_piece = state.piece.take(block.csr.indices) == np.repeat(piece, np.diff(block.csr.indptr))
    rows = np.flatnonzero(piece >= 0)
    order, bounds = group_by(state.group.take(piece[rows]), state.groups)
    rows = rows[order]
    indptr, targets, weights = take_rows(keep_arcs(block.csr, same_piece), rows)
    by_row = vertices[rows], piece[rows], state.mass.take(vertices)[rows], np.diff(indptr).astype(np.int32)
    packed = pack_weights(weights)
    for group in np.flatnonzero(np.diff(bounds)):
        own, arcs = slice(*bounds[group : group + 2]), slice(*indptr[bounds[group : group + 2]])
        columns = (
            *(column[own] for column in by_row),
            targets[arcs],
            None if packed is None else packed[arcs],
        )
        yield int(group), _Members._make(columns)


def _assemble(sent: list[_Members], state: _Groups) -> Subgraph:
    sent = [each._replace(weights=unpack_weights(each.weights, len(each.targets))) for each in sent]
    members = _Members._make(np.concatenate(column) for column in zip(*sent, strict=True))
    assert members.weights is not None
    order = np.argsort(members.piece.astype(np.int64) << 32 | members.vertices)
    indptr, targets, weights = take_rows(
        Csr(row_starts(members.lengths), members.targets, members.weights), order
    )
    vertices, piece, mass = members.vertices[order], members.piece[order], members.mass[order]
    # Every target is a member too, so its rank among the members leads to its row.
    ranks = np.concatenate([vertices, targets])
    row_of = np.empty(len(compact(ranks, len(state.piece))), np.int32)
    row_of[ranks[: len(vertices)]] = np.arange(len(vertices))
    csr = Csr(indptr, row_of.take(ranks[len(vertices) :]), weights)
    return Subgraph(vertices, csr, piece, mass.astype(np.float64))


def _apply_to_group(
    function: Callable[[Subgraph], Value], group: int, sent: list[_Members], state: _Groups
) -> Value:
    return function(_assemble(sent, state))


def _refine_group(
    scale: float, seed: int, group: int, sent: list[_Members], state: _Groups
) -> tuple[np.ndarray, np.ndarray]:
    """The group's vertices, and for each a vertex that names its part."""
    vertices, csr, piece, mass = _assemble(sent, state)
    order, volume = moves.visiting_order(len(vertices), seed), state.volume.take(piece).astype(np.float64)
    return vertices, vertices[moves.refine(*csr, order, mass, piece, volume, scale)]


def _emit_contracted(block: Block, state: _Contraction) -> Arcs:
    if not isinstance(state.labels, Paged):
        share = contract_block(block, state.labels, state.communities)
        return share.sources(), share.indices, share.weights
    view = view_of(block, state.labels, state.communities)
    view.labels[block.csr.n] = 0  # this vertex stands for all without a label; none exist here
    share = contract_block(view.block, view.labels, len(view.communities))
    return view.communities[share.sources()], view.communities[share.indices], share.weights


def _emit_relabelled(block: Block, state: _Contraction) -> Arcs:
    indptr, indices, weights = block.csr
    return (
        np.repeat(state.labels.take(block.vertices()), np.diff(indptr)),
        state.labels.take(indices),
        weights,
    )


def _emit_changed(change: Callable[[Block, State], Block], block: Block, state: State) -> Arcs:
    changed = change(block, state)
    return changed.sources(), changed.csr.indices, changed.csr.weights
