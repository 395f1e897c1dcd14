"""Fitting the resolution to the graph.

Maximising an objective at some resolution is the same as finding the likeliest groups of a planted
partition model with two given edge densities, one inside groups and one between them (Newman, "Equivalence
between modularity optimization and maximum likelihood methods for community detection", 2016). A partition
in turn gives the densities, and so a resolution. The fit alternates between the two until they agree.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity import streams
from commdet_spark.algorithms.modularity.levels import Level, volumes
from commdet_spark.algorithms.modularity.multilevel import (
    Clustering,
    Contracted,
    affordable_iterations,
    iterate,
)
from commdet_spark.algorithms.modularity.objective import Objective, Sums
from commdet_spark.algorithms.modularity.update import update
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity.score import with_singletons

log = logging.getLogger("commdet")

# The fit has settled when a search gives back its own resolution, to within this factor.
SETTLED = 1.03
# An earlier run's resolution stands while the graph suggests one within this factor, so that ids last.
STEADY = 1.1
# Resolutions further apart than this factor belong to different scales.
UNRELATED = 1.5
MAX_ROUNDS = 12
# A settled fit goes on while a round gains this much quality, as far as the graph's size allows.
_WORTH_A_ROUND = 1e-4
# The first moves only have to show the scale, so they end at this threshold.
_ROUGH = 2e-3


class Fit(NamedTuple):
    """A search's result and objective, each resolution used on the way, and the one that it suggests."""

    clustering: Clustering
    objective: Objective
    tried: list[float]
    suggested: float | None = None
    settled: bool = True


class Start(NamedTuple):
    """An earlier partition, whether graph and parameters are still the same, and the record of its run."""

    labels: np.ndarray
    unchanged: bool = False
    record: Mapping[str, Any] = MappingProxyType({})

    @property
    def dense(self) -> np.ndarray:
        """The labels, with each new vertex alone."""
        return with_singletons(self.labels)

    @property
    def resolution(self) -> float | None:
        """Known only if it was chosen from the graph."""
        return self.record["resolution"] if "resolution_suggested" in self.record else None


def suggested_resolution(level: Level, objective: Objective, sums: Sums) -> float:
    """The resolution that fits a partition of `level`: the logarithmic mean of its two densities.

    Self-loops say nothing about groups, and are left out.
    """
    expected, outer = objective.expected(sums), 1 - sums.inner
    if expected > 1 - 1e-12 or not level.profile.neighbours.any():
        return objective.resolution  # one community, or no edge: there is nothing to compare
    inside = (sums.inner - level.profile.loop_weight / objective.total) / expected if expected > 1e-300 else 0
    # That no edge was seen between communities does not prove a density of 0, so half an edge is assumed.
    between = max(outer, 1 / level.profile.arcs) / (1 - expected)
    if inside <= between * (1 + 1e-9):
        # No denser than their surroundings, these are fragments, unless nothing is left to merge.
        return objective.resolution / (2 if outer > 1e-12 else 1)
    return objective.neutral_resolution * (inside - between) / math.log(inside / between)


def suggested_by_labels(level: Level, objective: Objective, labels: np.ndarray) -> float:
    """The same for dense labels whose sums are not known, at the cost of a pass over the arcs."""
    inner, degrees = level.inner_weight(labels), volumes(labels, level.profile.degree)
    return suggested_resolution(
        level, objective, Sums.of(inner, degrees, np.bincount(labels), objective.total)
    )


def fit(level: Level, objective: Objective, seed: int, *, refine: bool, iterations: int | None = None) -> Fit:
    """Search at the resolution that the graph suggests, beginning at the objective's own.

    One phase of moves gives the first estimate. It finds groups of any size, where a whole search would
    glue the small ones together, and the first round goes on from its labels.
    """
    graph = Contracted.finest(level)
    mass = objective.mass(level.profile.degree, graph.sizes)
    rough = replace(objective, threshold=max(objective.threshold, _ROUGH))
    labels = renumber(level.move(np.arange(level.n, dtype=np.int32), mass, rough, mix(seed, 0, streams.FIT)))[
        0
    ]
    first = objective.at(suggested_by_labels(level, objective, labels))
    fitted = _rounds(level, first, seed, labels, refine=refine, iterations=iterations)
    return fitted._replace(tried=[objective.resolution, *fitted.tried])


def refit(
    level: Level, objective: Objective, seed: int, start: Start, fresh: np.ndarray | None = None
) -> Fit | None:
    """Go on from an earlier partition, and keep its resolution while the graph suggests what it did then.

    Where no resolution is known, the partition suggests it. Returns None if that scale no longer fits.
    """
    graph = Contracted.finest(level)
    resolution = start.resolution or suggested_by_labels(level, objective, start.dense)
    objective, then = objective.at(resolution), start.record.get("resolution_suggested") or resolution
    if start.unchanged:
        return Fit(Clustering.given(graph, start.labels, objective.total), objective, [resolution], then)
    found = update(level, objective, seed, start.labels, fresh=fresh)
    now = suggested_resolution(level, objective, found.sums)
    if within(STEADY, now, then):
        # The old suggestion is handed on, so that a slow drift adds up until it is followed.
        return Fit(found, objective, [resolution], then)
    if start.resolution is None or not within(UNRELATED, now, then):
        return None
    objective = objective.at(resolution * now / then)
    found = update(level, objective, mix(seed, 1, streams.FIT), found.labels, fresh=fresh)
    tried = [resolution, objective.resolution]
    return Fit(found, objective, tried, suggested_resolution(level, objective, found.sums))


def _rounds(
    level: Level, objective: Objective, seed: int, labels: np.ndarray, *, refine: bool, iterations: int | None
) -> Fit:
    """Search and estimate in turn. Each round is an iteration, so it also improves the communities."""
    wanted = iterations or (_affordable_rounds(level) if refine else 1)
    tried: list[float] = []
    rises: list[tuple[float, float]] = []
    before, risen = None, True
    for done in range(1, max(MAX_ROUNDS, wanted) + 1):
        log.info("Searching at resolution %.4g", objective.resolution)
        began, round_seed = objective.resolution, mix(seed, done, streams.FIT)
        # Louvain cannot split a community, so each of its rounds starts from single vertices.
        start = labels if refine else None
        found = iterate(Contracted.finest(level), objective, round_seed, start, refine=refine, regroup=risen)
        tried.append(began)

        # A lower resolution only merges communities, which needs no more than their own small graph.
        while (suggested := suggested_resolution(level, objective, found.sums)) * SETTLED < tried[-1]:
            objective = objective.at(suggested)
            found = found.then(
                iterate(found.top, objective, mix(round_seed, len(tried), streams.MERGE), refine=refine)
            )
            tried.append(suggested)

        result = Fit(found, objective, list(tried), suggested, within(UNRELATED, suggested, tried[-1]))
        gain = math.inf if before is None else objective.quality(found.sums) - objective.quality(before)
        labels, before, risen = found.labels, found.sums, suggested > began * SETTLED
        if done == wanted == 1 and refine and not iterations and within(SETTLED, suggested, began):
            mass = objective.mass(level.profile.degree, Contracted.finest(level).sizes)
            wanted += level.is_worth_repeating(labels, mass, objective)
        if within(SETTLED, suggested, began) and (done >= wanted or gain < _WORTH_A_ROUND):
            break
        rises = [*rises, (began, suggested)] if risen else []
        objective = objective.at(_extrapolated(*rises[-2:]) if len(rises) > 1 else suggested)
    return result


def _affordable_rounds(level: Level) -> int:
    """Moves in Spark stop early, so a graph that can afford a second iteration there gets a few more."""
    iterations = affordable_iterations(level.profile.arcs, level.distributed)
    return 5 if level.distributed and iterations > 1 else iterations


def _extrapolated(earlier: tuple[float, float], later: tuple[float, float]) -> float:
    """Where a resolution that keeps rising will end, from two pairs of (used, suggested): a secant step.

    On real graphs each plain step covers only about half of the way that is left.
    """
    step_before, step = (math.log(suggested / used) for used, suggested in (earlier, later))
    stretch = math.log(later[0] / earlier[0]) / (step_before - step) if step < step_before else 1
    return later[0] * math.exp(step * min(max(stretch, 1), 3))


def within(factor: float, one: float, other: float) -> bool:
    return max(one, other) <= factor * min(one, other)


def resolution_record(fitted: Fit) -> dict[str, Any]:
    """The entries of a run's record that name the resolution."""
    record: dict[str, Any] = {"objective": fitted.objective.name, "resolution": fitted.objective.resolution}
    if fitted.tried:
        distinct_tries = list(dict.fromkeys(fitted.tried))
        record |= {"resolutions_tried": distinct_tries, "resolution_suggested": fitted.suggested}
    return record
