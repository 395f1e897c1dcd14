"""Limits on a community's size: splitting the large ones, and merging the small ones."""

from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity.levels import Level, volumes
from commdet_spark.algorithms.modularity.multilevel import Clustering, Contracted, connected_parts, search
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity.neighbours import best_neighbours, capped_roots
from commdet_spark.kernels.numbering import common_parts, sizes_of


class _Leaving(NamedTuple):
    """Which vertices of a level must join a neighbour, and what joining costs."""

    small: np.ndarray
    mass: np.ndarray
    scale: float
    sizes: np.ndarray
    most: float


def split_large(
    level: Level, objective: Objective, seed: int, labels: np.ndarray, limit: int, refine: bool
) -> np.ndarray:
    """Search each community of more than `limit` vertices again as a graph of its own, recursively.

    That search maximises modularity at the resolution of `objective`. Scaling each community's weights to a
    total of 1 lets it treat them all at once.
    """
    own = Objective(objective.resolution, 1.0, objective.threshold)
    settled = np.zeros(level.n, np.bool_)
    while True:
        labels, count = renumber(labels)
        sizes = np.bincount(labels)[labels]
        large = np.where((sizes > limit) & ~settled, labels, np.int32(-1))
        if large.max() < 0:
            return labels
        inner = volumes(large, level.inside(large).profile.degree)
        apart = Contracted.finest(level.inside(large, 1 / np.where(inner > 0, inner, 1)))
        pieces = search(apart, own, seed, refine=refine, iterations=2 if refine else 1).labels
        labels = np.where(large >= 0, count + pieces, labels).astype(np.int32)
        settled |= np.bincount(labels)[labels] == sizes


def split_as_before(
    level: Level, objective: Objective, labels: np.ndarray, earlier: np.ndarray, limit: int
) -> np.ndarray:
    """Cut communities of more than `limit` vertices where the `earlier` ones were cut, so that ids last.

    A vertex that this leaves alone, such as a new one, joins a neighbour that has room.
    """
    large = sizes_of(labels)[labels] > limit
    if not large.any():
        return labels
    graph = Contracted.finest(level)
    parts = connected_parts(graph, common_parts(labels, np.where(large, earlier, -1)))
    return merge_small(Clustering.given(graph, parts, objective.total), objective, 2, limit).labels


def merge_small(found: Clustering, objective: Objective, least: int, most: int | None = None) -> Clustering:
    """Join each community of under `least` vertices to the neighbour where the objective loses least.

    Only small communities choose, so two large ones never merge, and none grows beyond `most` vertices.
    Those still small have no neighbour with room for them.
    """
    while True:
        level, sizes = found.top
        small = (sizes < least) & (level.profile.neighbours > 0)
        if not small.any():
            return found
        mass = objective.mass(level.profile.degree, sizes)
        leaving = _Leaving(small, mass, objective.scale, sizes, float(most or np.inf))
        joining, joined = map(np.concatenate, zip(*level.scan(_choose, leaving), strict=True))
        able = np.flatnonzero(joined >= 0)
        if not len(able):
            return found
        merged = capped_roots(sizes, joining[able], joined[able], leaving.most)
        found = found.then(Clustering.given(found.top, merged, objective.total))


def _choose(block: Block, leaving: _Leaving) -> tuple[np.ndarray, np.ndarray]:
    rows = np.flatnonzero(leaving.small[block.rows])
    vertices = (block.first + rows * block.step).astype(np.int32)
    _, mass, scale, sizes, most = leaving
    return vertices, best_neighbours(*block.csr, rows, vertices, mass, scale, sizes, most)
