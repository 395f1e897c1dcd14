"""One level of a multi-level modularity search, and its form in a single process."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from commdet_spark.kernels.csr import Block, Csr, Profile, contract, from_edges, profile
from commdet_spark.kernels.modularity import moves


@dataclass(frozen=True)
class Objective:
    """Modularity at a resolution, over a graph whose arcs weigh `total`, and how keenly to pursue it.

    A phase of moves ends when a sweep gains under `threshold`. See `moves.move` for `inertia`.
    """

    resolution: float
    total: float
    threshold: float = 1e-6
    inertia: float = 0.0

    @property
    def scale(self) -> float:
        return self.resolution / self.total

    @property
    def least_gain(self) -> float:
        """The threshold in the units of a move's gain, which changes modularity by 2 · gain / total."""
        return self.threshold * self.total / 2


class Level(ABC):
    """An undirected graph on which vertices can move. Per-vertex arrays live here; arcs may not."""

    profile: Profile
    distributed: bool

    @property
    def n(self) -> int:
        return len(self.profile.degree)

    def modularity(self, objective: Objective) -> float:
        """Of the partition into single vertices, which is that of the communities they stand for."""
        shares = self.profile.degree / objective.total
        return float(self.profile.loop_weight / objective.total - objective.resolution * (shares**2).sum())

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
    def inside(self, labels: np.ndarray, factor: np.ndarray) -> "Level":
        """The same vertices with only the arcs of `inner_arcs`."""


def volumes(labels: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The summed mass of each community. Negative labels are left out."""
    return np.bincount(labels + 1, mass, minlength=2)[1:]


def inner_arcs(
    block: Block, labels: np.ndarray, factor: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arcs within communities, their weights times the community's factor. Label -1 has none."""
    sources, (_, targets, weights) = block.sources(), block.csr
    own = labels[sources]
    kept = np.flatnonzero((own == labels[targets]) & (own >= 0))
    return (
        sources[kept],
        targets[kept],
        weights[kept] if factor is None else weights[kept] * factor[own[kept]],
    )


class LocalLevel(Level):
    distributed = False

    def __init__(self, csr: Csr) -> None:
        self.csr = csr
        self.profile = profile(Block(csr))

    def move(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        order, moved = moves.visiting_order(self.n, seed), labels.copy()
        keenness = objective.scale, objective.inertia, objective.least_gain
        moves.move(Block(self.csr), order, mass, moved, volumes(labels, mass), *keenness)
        return moved

    def refine(self, labels: np.ndarray, mass: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
        order = moves.visiting_order(self.n, seed)
        return moves.refine(*self.csr, order, mass, labels, volumes(labels, mass)[labels], objective.scale)

    def contract(self, labels: np.ndarray, count: int) -> Level:
        return LocalLevel(contract(self.csr, labels, count))

    def inside(self, labels: np.ndarray, factor: np.ndarray) -> Level:
        src, dst, weights = inner_arcs(Block(self.csr), labels, factor)
        return LocalLevel(from_edges(self.n, src, dst, weights, directed=True))
