"""The search of Louvain and Leiden: move, refine, contract, and again on the smaller graph.

Both engines and both objectives run this loop. `Level` hides where the arcs are, `Objective` what is gained.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity import streams
from commdet_spark.algorithms.modularity.levels import Level, LocalLevel
from commdet_spark.algorithms.modularity.objective import Objective, Sums, objective_for
from commdet_spark.kernels.csr import Csr, narrowest
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.labels import renumber, sum_by
from commdet_spark.kernels.modularity.score import with_singletons

_SMALL_ARCS = 10_000_000
# A level in Spark costs several jobs, and a column of the result. The search ends when two in a row gain less
# than this, or than a low threshold's multiple. One alone may have been unlucky in its simultaneous moves.
_SMALL_GAIN, _THRESHOLDS = 1e-4, 100


class Contracted(NamedTuple):
    """A level, and how many of the graph's own vertices each of its vertices stands for."""

    level: Level
    sizes: np.ndarray

    @classmethod
    def finest(cls, level: Level) -> "Contracted":
        return cls(level, np.broadcast_to(1.0, level.n))

    def contract(self, labels: np.ndarray, count: int) -> "Contracted":
        return Contracted(self.level.contract(labels, count), sum_by(labels, self.sizes, count))

    def sums(self, total: float) -> Sums:
        """Of the partition that has this level's vertices as its communities."""
        return Sums.of(self.level.profile.loop_weight, self.level.profile.degree, self.sizes, total)


class Pass(NamedTuple):
    """One contraction: the community of each vertex of the level below, and the partition's sums."""

    labels: np.ndarray
    communities: int
    sums: Sums


class Clustering(NamedTuple):
    """The passes of a search, finest first, and the graph of the communities that it ends with."""

    passes: list[Pass]
    top: Contracted

    @classmethod
    def given(cls, graph: Contracted, labels: np.ndarray, total: float) -> "Clustering":
        """A partition that needs no search."""
        labels, count = renumber(labels)
        top = graph.contract(labels, count)
        return cls([Pass(labels, count, top.sums(total))], top)

    @property
    def labels(self) -> np.ndarray:
        """The last community of each vertex of the first level."""
        labels = self.passes[-1].labels
        for earlier in reversed(self.passes[:-1]):
            labels = labels[earlier.labels]
        return labels

    @property
    def sums(self) -> Sums:
        return self.passes[-1].sums

    def then(self, later: "Clustering") -> "Clustering":
        """With the passes of a search that went on from `top`."""
        merging = [each for each in later.passes if each.communities < len(each.labels)]
        return Clustering(self.passes + merging, later.top)


def iterate(
    graph: Contracted,
    objective: Objective,
    seed: int,
    start: np.ndarray | None = None,
    *,
    refine: bool = False,
    regroup: bool = False,
) -> Clustering:
    """One iteration of Louvain or, with `refine`, of Leiden, from `start` or from single vertices.

    With `regroup`, the first level's parts forget their communities, which lets those of `start` fall apart.
    """
    labels = np.arange(graph.level.n, dtype=np.int32) if start is None else with_singletons(start)
    passes: list[Pass] = []
    while True:
        level = graph.level
        mass = objective.mass(level.profile.degree, graph.sizes)
        anchors: np.ndarray | slice = slice(None)
        if objective.keeps_leaves and not passes:
            anchors, mass = _fold_leaves(level, mass, labels)
        if level.distributed:
            mass = narrowest(mass)  # the driver's memory is what limits the number of vertices

        # Move: each vertex goes to the neighbouring community that gains most.
        labels, communities = renumber(
            level.move(labels, mass, objective, mix(seed, len(passes), streams.MOVE))
        )

        # Refine: Leiden cuts each community into connected parts. Louvain's parts are the communities.
        parts = labels
        if refine and communities < level.n:
            parts = level.refine(labels, mass, objective, mix(seed, len(passes), streams.REFINE))
        parts, count = renumber(parts[anchors])
        if count == level.n:
            if objective.inertia and labels.max() + 1 < level.n:
                # Inertia holds together parts that refinement will not join. They must regroup without it.
                free = replace(objective, inertia=0.0)
                rest = iterate(graph, free, mix(seed, len(passes), streams.HANDOVER), refine=refine)
                return Clustering(passes, graph).then(rest) if passes else rest
            return Clustering(passes or [Pass(parts, count, graph.sums(objective.total))], graph)

        # Contract: each part becomes a vertex, which starts in the community that it was cut from.
        graph = graph.contract(parts, count)
        passes.append(Pass(parts, count, graph.sums(objective.total)))
        inherited = np.arange(count, dtype=np.int32)
        if len(passes) > 1 or not regroup:
            inherited[parts] = labels[anchors]
        labels = inherited

        if graph.level.distributed and _has_stalled(passes, objective):
            if count == communities:
                return Clustering(passes, graph)
            if not objective.inertia:  # or else the parts have yet to regroup, as above
                whole = Clustering.given(graph, connected_parts(graph, labels), objective.total)
                return Clustering(passes, graph).then(whole)
        if level.distributed and not graph.level.distributed:
            # The graph now fits the driver. If it is small, further iterations cost little there.
            cheap = refine and not objective.inertia and graph.level.profile.arcs <= _SMALL_ARCS
            iterations = None if cheap else 1
            rest = search(
                graph, objective, mix(seed, 0, streams.HANDOVER), labels, refine=refine, iterations=iterations
            )
            return Clustering(passes, graph).then(rest)


def _has_stalled(passes: list[Pass], objective: Objective) -> bool:
    if len(passes) < 3:
        return False
    gain = objective.quality(passes[-1].sums) - objective.quality(passes[-3].sums)
    return abs(gain) < min(_SMALL_GAIN, _THRESHOLDS * objective.threshold)


def search(
    graph: Contracted,
    objective: Objective,
    seed: int,
    start: np.ndarray | None = None,
    *,
    refine: bool = False,
    iterations: int | None = 1,
) -> Clustering:
    """Iterate `iterations` times, each from the last result, or as often as the graph's size allows.

    Two iterations in a row without gain end the search.
    """
    best = iterate(graph, objective, seed, start, refine=refine)
    idle = 0
    if iterations is None:
        level = graph.level
        iterations = affordable_iterations(level.profile.arcs, level.distributed)
        if iterations == 1:
            mass = objective.mass(level.profile.degree, graph.sizes)
            iterations += level.is_worth_repeating(best.labels, mass, objective)
    for iteration in range(1, iterations):
        found = iterate(graph, objective, mix(seed, iteration, streams.ITERATION), best.labels, refine=refine)
        gain = objective.quality(found.sums) - objective.quality(best.sums)
        best = found if gain >= 0 else best
        idle = 0 if gain > objective.threshold else idle + 1
        if idle == 2:
            break
    return best


def affordable_iterations(arcs: int, distributed: bool) -> int:
    """Later iterations gain ever less, so large graphs get few. On Spark each costs a score of jobs."""
    if distributed:
        return 2 if arcs <= _SMALL_ARCS else 1
    return min(max(16_000_000 // max(arcs, 1), 2), 20)


def _fold_leaves(level: Level, mass: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make each leaf follow its only neighbour, which takes its mass. In `labels`, a leaf becomes -1.

    Returns the vertex that each vertex follows, and the new masses.
    """
    anchors, sole = np.arange(level.n, dtype=np.int32), level.profile.sole_neighbour
    leaves = np.flatnonzero(sole >= 0)
    leaves = leaves[(sole[sole[leaves]] < 0) | (sole[leaves] < leaves)]  # of a lone edge, one end leads
    anchors[leaves], labels[leaves] = sole[leaves], -1
    return anchors, sum_by(anchors, mass, level.n) if len(leaves) else mass


def connected_parts(graph: Contracted, labels: np.ndarray) -> np.ndarray:
    """The connected pieces of each community. Refining it at resolution 0, again and again, finds them."""
    within = Contracted(graph.level.inside(labels), graph.sizes)
    return iterate(within, Objective(0.0, 1.0, threshold=0.0), 0, labels, refine=True).labels


def unfold(passes: list[Pass]) -> list[np.ndarray]:
    """The labels of each pass, for the original vertices."""
    levels = [passes[0].labels]
    for later in passes[1:]:
        levels.append(later.labels[levels[-1]])
    return levels


def louvain(
    csr: Csr, resolution: float = 1.0, seed: int = 0, start: np.ndarray | None = None
) -> list[np.ndarray]:
    """Each vertex's community at each level of Louvain in one process, finest first."""
    level = LocalLevel(csr)
    objective = objective_for("modularity", level.profile.degree).at(resolution)
    return unfold(search(Contracted.finest(level), objective, seed, start).passes)
