"""One level of a multi-level modularity search, and its form in a single process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import NamedTuple, TypeVar

import numpy as np

from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.engine.transport.state import Lookup, paged
from commdet_spark.kernels.contraction import contract
from commdet_spark.kernels.csr import Block, Csr, row_blocks, row_ranges
from commdet_spark.kernels.degrees import Profile, profile
from commdet_spark.kernels.labels import group_by, sum_by
from commdet_spark.kernels.modularity import batches, moves
from commdet_spark.kernels.modularity.score import inner_weight
from commdet_spark.kernels.subgraphs import inner_rows, keep_arcs, row_starts
from commdet_spark.kernels.threads import in_threads, streamed

State = TypeVar("State")
Value = TypeVar("Value")


# A subgraph of about this many arcs is searched within the CPU's cache.
_CACHED_ARCS = 400_000
# A level of more arcs is moved and refined by several threads.
_SHARED_ARCS = 1_000_000


class Subgraph(NamedTuple):
    """Some of a level's vertices, numbered from 0, with the arcs within their communities."""

    vertices: np.ndarray
    csr: Csr
    labels: np.ndarray
    mass: np.ndarray


class _Scaling(NamedTuple):
    labels: Lookup
    factor: Lookup | None


class Level(ABC):
    """An undirected graph on which vertices can move. Per-vertex arrays live here; arcs may not."""

    profile: Profile
    distributed: bool

    @property
    def n(self) -> int:
        return len(self.profile.neighbours)

    @abstractmethod
    def move(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        """Labels improved by local moves."""

    @abstractmethod
    def refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        """Connected parts of the communities."""

    @abstractmethod
    def contract(self, labels: np.ndarray, count: int) -> "Level":
        """The graph of the communities."""

    @abstractmethod
    def rewritten(self, change: Callable[[Block, State], Block], state: State) -> "Level":
        """The same vertices, with the arcs that `change(block, state)` leaves of each block."""

    def inside(self, labels: np.ndarray, factor: np.ndarray | None = None) -> "Level":
        """Only the arcs within communities, times their community's factor. Label -1 has none."""
        return self.rewritten(_inner_arcs, _Scaling(paged(labels), None if factor is None else paged(factor)))

    @abstractmethod
    def by_community(
        self, labels: np.ndarray, mass: np.ndarray, function: Callable[["Subgraph"], Value]
    ) -> Iterator[Value]:
        """`function` of subgraphs that each hold some whole communities, and all of them together.

        In Spark, a community too large for one task is left out.
        """

    @abstractmethod
    def inner_weight(self, labels: np.ndarray) -> float:
        """The weight of the arcs that stay within a community."""

    @abstractmethod
    def scan(self, function: Callable[[Block, State], Value], state: State) -> list[Value]:
        """`function(block, state)` for each block of rows, in order."""

    def is_worth_repeating(self, labels: np.ndarray, mass: np.ndarray, objective: Objective) -> bool:
        """Whether an iteration beyond those that the graph's size allows would pay."""
        return False


def volumes(labels: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The summed mass of each community. Negative labels are left out."""
    return sum_by(labels, mass, max(int(labels.max()) + 1, 1))


def _inner_arcs(block: Block, state: _Scaling) -> Block:
    own = np.repeat(state.labels.take(block.vertices()), np.diff(block.csr.indptr))
    kept = (own == state.labels.take(block.csr.indices)) & (own >= 0)
    csr = keep_arcs(block.csr, kept)
    if state.factor is not None:
        csr = csr._replace(weights=csr.weights * state.factor.take(own[kept]))
    return block._replace(csr=csr)


class LocalLevel(Level):
    distributed = False

    def __init__(self, csr: Csr, known: Profile | None = None) -> None:
        self.csr = csr
        self.profile = known or profile(Block(csr), checksum=False)

    def move(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        moved = labels.copy()
        state = mass, moved, volumes(labels, mass), objective.scale, objective.inertia, objective.least_gain
        if len(self.csr.indices) > _SHARED_ARCS:
            batches.move(self.csr, seed, *state)
        else:
            moves.move(Block(self.csr), moves.visiting_order(self.n, seed), *state)
        return moved

    def refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        order, volume = moves.visiting_order(self.n, seed), volumes(labels, mass)
        if len(self.csr.indices) <= _SHARED_ARCS:
            return moves.refine(*self.csr, order, mass, labels, volume[labels], objective.scale)
        parts = np.empty(self.n, np.int32)

        # Refinement never looks outside a community, so these parts are the same.
        def refine_some(some: Subgraph) -> None:
            in_turn = np.arange(len(some.vertices), dtype=np.int32)
            found = moves.refine(
                *some.csr, in_turn, some.mass, some.labels, volume[some.labels], objective.scale
            )
            parts[some.vertices] = np.where(found < 0, found, some.vertices[found])

        list(self._in_subgraphs(order, labels, mass, refine_some))
        return parts

    def contract(self, labels: np.ndarray, count: int) -> Level:
        return LocalLevel(contract(self.csr, labels, count))

    def rewritten(self, change: Callable[[Block, State], Block], state: State) -> Level:
        return LocalLevel(change(Block(self.csr), state).csr)

    def by_community(
        self, labels: np.ndarray, mass: np.ndarray, function: Callable[[Subgraph], Value]
    ) -> Iterator[Value]:
        return self._in_subgraphs(np.arange(self.n, dtype=np.int32), labels, mass, function)

    def _in_subgraphs(
        self, order: np.ndarray, labels: np.ndarray, mass: np.ndarray, function: Callable[[Subgraph], Value]
    ) -> Iterator[Value]:
        """Each community's members keep this order. Those of label -1 count as one more community."""
        count, shifted = int(labels.max()) + 2, labels + np.int32(1)
        grouped, bounds = group_by(shifted[order], count)
        order, place = order[grouped], np.empty(self.n, np.int32)
        place[order] = np.arange(self.n, dtype=np.int32)
        before = row_starts(
            sum_by(shifted, np.diff(self.csr.indptr).astype(np.float64), count).astype(np.int64)
        )

        def of_communities(first: int, last: int) -> Value:
            vertices, arcs = order[bounds[first] : bounds[last]], int(before[last] - before[first])
            csr = Csr(*inner_rows(*self.csr, order, place, bounds[first : last + 1], arcs))
            return function(Subgraph(vertices, csr, labels[vertices], mass[vertices]))

        return streamed(of_communities, *row_ranges(before, _CACHED_ARCS), ahead=8)

    def inner_weight(self, labels: np.ndarray) -> float:
        return inner_weight(Block(self.csr), labels)

    def scan(self, function: Callable[[Block, State], Value], state: State) -> list[Value]:
        return in_threads(function, row_blocks(self.csr), repeat(state))
