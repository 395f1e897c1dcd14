"""From a method's parameters to communities, on any level. Nothing here knows of graphs' ids or results."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.algorithms.modularity.multilevel import Contracted, Found, search
from commdet_spark.algorithms.modularity.objective import Objective, objective_for
from commdet_spark.algorithms.modularity.resolution import Fit, fit, refit
from commdet_spark.algorithms.modularity.scales import Scale, distinct, nested_scales, rejoin_fragments
from commdet_spark.algorithms.modularity.sizes import merge_small

# From a previous result, a vertex or part moves only to gain this share of its degree. Without it, half of
# a night's moves would be swaps between equally good communities, and ids would churn.
WARM_INERTIA = 0.01


class Start(NamedTuple):
    """An earlier partition, its resolution if that was fitted, and whether graph and plan are the same."""

    labels: np.ndarray
    resolution: float | None
    unchanged: bool


class Nested(NamedTuple):
    """What `auto` finds. Each scale labels the communities of `base`, which labels the vertices."""

    base: np.ndarray
    scales: list[Scale]
    objective: Objective
    tried: list[float]

    def labels(self, scale: int = 0) -> np.ndarray:
        return self.scales[scale].labels[self.base]


@dataclass(frozen=True)
class Plan:
    """How to search. The defaults are those of `auto`; the fields are named as the methods' parameters."""

    objective: str = "modularity"
    resolution: float | str = "auto"
    refine: bool = True
    iterations: int | None = None
    threshold: float = 1e-6
    min_community_size: int | None = None
    seed: int = 0

    @classmethod
    def of(cls, algorithm: str, parameters: Mapping[str, Any]) -> "Plan":
        """The plan of `auto`, `leiden` or `louvain` with these parameters."""
        given = {field.name: parameters[field.name] for field in fields(cls) if field.name in parameters}
        own: dict[str, Any] = {} if algorithm == "auto" else {"resolution": 1.0}
        return cls(**{**own, **given, "refine": algorithm != "louvain"})

    def search(self, level: Level, start: Start | None = None) -> Fit:
        """Run Louvain or Leiden, at the given resolution or a fitted one."""
        graph = Contracted.finest(level)
        objective = objective_for(self.objective, level.profile.degree, self.threshold)
        warm = objective_for(self.objective, level.profile.degree, self.threshold, WARM_INERTIA)
        resolution = self.resolution
        if isinstance(resolution, str):
            if start is not None and start.unchanged and start.resolution:
                found = Found.given(graph, start.labels, objective.total)
                return Fit(found, objective.at(start.resolution), [start.resolution])
            kept = None if start is None else refit(level, warm, self.seed, start.labels, start.resolution)
            return kept or fit(level, objective, self.seed, refine=self.refine, iterations=self.iterations)
        objective = (objective if start is None else warm).at(resolution)
        if start is None:
            iterations = self.iterations or (None if self.refine else 1)
            found = search(graph, objective, self.seed, refine=self.refine, iterations=iterations)
        elif start.unchanged:
            found = Found.given(graph, start.labels, objective.total)
        else:
            # Moves alone cannot split an earlier community that has come apart, so a warm start refines.
            iterations = self.iterations or 1
            found = search(graph, objective, self.seed, start.labels, refine=True, iterations=iterations)
        return Fit(found, objective, [])

    def nest(self, level: Level, start: Start | None = None) -> Nested:
        """Run `auto`: search, rejoin the fragments of large groups, and go on to coarser scales."""
        found, objective, tried = self.search(level, start)
        scales = nested_scales(found, objective, self.seed)
        if start is None or not start.unchanged:
            scales = rejoin_fragments(scales)
        nested = Nested(found.labels, distinct(scales), objective, tried)
        if not self.min_community_size or np.bincount(nested.labels()).min() >= self.min_community_size:
            return nested
        # A small community may join one in another coarse community, so the coarser scales are found anew.
        found = self.merged(level, nested.labels(), objective)
        return Nested(found.labels, distinct(nested_scales(found, objective, self.seed)), objective, tried)

    def merged(self, level: Level, labels: np.ndarray, objective: Objective) -> Found:
        """A partition after its communities of under `min_community_size` vertices have joined others."""
        found = Found.given(Contracted.finest(level), labels, objective.total)
        return merge_small(found, objective, self.min_community_size or 1)

    def partition(self, level: Level) -> tuple[np.ndarray, dict[str, Any]]:
        """Each vertex's community as `auto` finds it, and the entries of a record that name the resolution.

        With another objective, or a given resolution, the communities are those of `leiden`.
        """
        if (self.objective, self.resolution) == ("modularity", "auto"):
            nested = self.nest(level)
            return nested.labels(), resolution_record(nested.objective, nested.tried)
        found, objective, tried = self.search(level)
        labels = merge_small(found, objective, self.min_community_size or 1).labels
        return labels, resolution_record(objective, tried)


def resolution_record(objective: Objective, tried: list[float]) -> dict[str, Any]:
    record = {"objective": objective.name, "resolution": objective.resolution}
    return record | ({"resolutions_tried": tried} if tried else {})
