"""Louvain and Leiden as a loop over levels: move, refine, contract. Both engines run this loop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity.levels import Level, LocalLevel, Objective, volumes
from commdet_spark.kernels.csr import Csr, renumber
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.modularity.score import with_singletons


class Pass(NamedTuple):
    """One contraction: the community of each vertex of the level below, and the modularity reached."""

    labels: np.ndarray
    communities: int
    modularity: float


def louvain(
    csr: Csr, resolution: float = 1.0, seed: int = 0, start: np.ndarray | None = None
) -> list[np.ndarray]:
    """Each vertex's community at each level of Louvain in one process, finest first."""
    level = LocalLevel(csr)
    objective = Objective(resolution, float(level.profile.degree.sum()) or 1.0)
    return unfold(search(level, objective, seed, start))


def unfold(passes: list[Pass]) -> list[np.ndarray]:
    """The labels of each pass, for the original vertices."""
    levels = [passes[0].labels]
    for later in passes[1:]:
        levels.append(later.labels[levels[-1]])
    return levels


def search(
    level: Level,
    objective: Objective,
    seed: int,
    start: np.ndarray | None = None,
    *,
    refine: bool = False,
    iterations: int | None = 1,
) -> list[Pass]:
    """The passes of Louvain or, with `refine`, of Leiden, from `start` or from single vertices.

    Each further iteration starts from the result of the last. Two in a row without gain end the search.
    """
    best = _climb(level, objective, seed, start, refine)
    idle = 0
    for iteration in range(1, iterations or _affordable_iterations(level)):
        passes = _climb(level, objective, mix(seed, iteration, -1), unfold(best)[-1], refine)
        gain = passes[-1].modularity - best[-1].modularity
        best = passes if gain >= 0 else best
        idle = 0 if gain > objective.threshold else idle + 1
        if idle == 2:
            break
    return best


def _affordable_iterations(level: Level) -> int:
    """Later iterations gain ever less, so large graphs get few. On Spark each costs a score of jobs."""
    arcs = max(level.profile.arcs, 1)
    if level.distributed:
        return 2 if arcs <= 10_000_000 else 1
    return min(max(16_000_000 // arcs, 2), 20)


def _climb(
    level: Level, objective: Objective, seed: int, start: np.ndarray | None, refine: bool
) -> list[Pass]:
    labels = np.arange(level.n, dtype=np.int32) if start is None else with_singletons(start)
    passes: list[Pass] = []
    while True:
        anchors = _anchors(level, objective, fold=not passes)
        mass = np.bincount(anchors, level.profile.degree, minlength=level.n)
        labels[anchors != np.arange(level.n)] = -1
        labels, count = renumber(level.move(labels, mass, objective, mix(seed, len(passes), 0)))
        parts = labels
        if refine and count < level.n:
            parts = level.refine(labels, mass, objective, mix(seed, len(passes), 1))
        parts, count = renumber(parts[anchors])
        if count == level.n:
            return passes or [Pass(parts, count, level.modularity(objective))]
        above = level.contract(parts, count)
        passes.append(Pass(parts, count, above.modularity(objective)))
        # Each part starts the next level in the community that it was cut from.
        inherited = np.empty(count, np.int32)
        inherited[parts] = labels[anchors]
        if level.distributed and not above.distributed:
            iterations = None if refine and not objective.inertia else 1
            rest = search(above, objective, mix(seed, 0, 2), inherited, refine=refine, iterations=iterations)
            return passes + [later for later in rest if later.communities < len(later.labels)]
        level, labels = above, inherited


def _anchors(level: Level, objective: Objective, fold: bool) -> np.ndarray:
    """The vertex that each vertex follows: itself, or for a leaf its neighbour.

    Up to resolution 1 a leaf is always best off with its neighbour, so the two can move as one.
    """
    vertices, sole = np.arange(level.n, dtype=np.int32), level.profile.sole_neighbour
    if not fold or objective.resolution > 1:
        return vertices
    leaves = (sole >= 0) & ((sole[sole] < 0) | (sole < vertices))
    return np.where(leaves, sole, vertices)


def split_large(
    level: Level, objective: Objective, seed: int, labels: np.ndarray, limit: int, refine: bool
) -> np.ndarray:
    """Search each community of more than `limit` vertices again as a graph of its own, recursively.

    Scaling each one's weights to a total of 1 lets a single search treat them all at once.
    """
    settled = np.zeros(level.n, np.bool_)
    while True:
        labels, count = renumber(labels)
        sizes = np.bincount(labels)[labels]
        large = np.where((sizes > limit) & ~settled, labels, np.int32(-1))
        if large.max() < 0:
            return labels
        inner = volumes(large, level.inside(large, np.ones(count)).profile.degree)
        apart = level.inside(large, 1 / np.where(inner > 0, inner, 1))
        own = replace(objective, total=1.0, inertia=0.0)
        pieces = unfold(search(apart, own, seed, refine=refine, iterations=2 if refine else 1))[-1]
        labels = np.where(large >= 0, count + pieces, labels).astype(np.int32)
        settled |= np.bincount(labels)[labels] == sizes
