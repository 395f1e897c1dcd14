"""From a method's parameters to communities, on any level. Nothing here knows of graphs' ids or results."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.algorithms.modularity.multilevel import Contracted, Found, search
from commdet_spark.algorithms.modularity.objective import Objective, objective_for
from commdet_spark.algorithms.modularity.resolution import Fit, Start, refit
from commdet_spark.algorithms.modularity.scales import distinct, fragments
from commdet_spark.algorithms.modularity.selection import Nested, Selection
from commdet_spark.algorithms.modularity.sizes import merge_small

# From a previous result, a vertex or part moves only to gain this share of its degree. Without it, half of
# a night's moves would be swaps between equally good communities, and ids would churn.
WARM_INERTIA = 0.01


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
        if isinstance(self.resolution, str):
            return self._refitted(level, start) or self._selected(level, rejoin=False).fit
        graph, objective = Contracted.finest(level), self._objective(level).at(self.resolution)
        if start is None:
            iterations = self.iterations or (None if self.refine else 1)
            found = search(graph, objective, self.seed, refine=self.refine, iterations=iterations)
        elif start.unchanged:
            found = Found.given(graph, start.labels, objective.total)
        else:
            # Moves alone cannot split an earlier community that has come apart, so a warm start refines.
            warm, iterations = replace(objective, inertia=WARM_INERTIA), self.iterations or 1
            found = search(graph, warm, self.seed, start.labels, refine=True, iterations=iterations)
        return Fit(found, objective, [])

    def nest(self, level: Level, start: Start | None = None) -> Nested:
        """Run `auto`: fit the resolution, rejoin the fragments of large groups, and find coarser scales."""
        nested = (start and self._continued(level, start)) or self._selected(level, rejoin=True)
        if nested.scales[0].sizes.min() < (self.min_community_size or 1):
            # A small community may join one in another coarse community, so those are found anew.
            found = self.merged(level, nested.labels(), nested.fit.objective)
            nested = Nested.above(nested.fit._replace(found=found), self.seed)
        return nested._replace(scales=distinct(nested.scales))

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
            return nested.labels(), resolution_record(nested.fit)
        fitted = self.search(level)
        labels = fitted.found.labels
        if self.min_community_size:
            labels = self.merged(level, labels, fitted.objective).labels
        return labels, resolution_record(fitted)

    def _objective(self, level: Level) -> Objective:
        return objective_for(self.objective, level.profile.degree, self.threshold)

    def _selected(self, level: Level, rejoin: bool) -> Nested:
        objective = self._objective(level)
        selection = Selection(level, objective, self.seed, refine=self.refine, iterations=self.iterations)
        return selection.best(rejoin)

    def _continued(self, level: Level, start: Start) -> Nested | None:
        earlier = start.labels
        if start.resolution and not start.unchanged:
            start = start._replace(labels=fragments(level, earlier, start.resolution, self.seed))
        if (kept := self._refitted(level, start)) is None:
            return None
        if start.unchanged:
            return Nested.above(kept, self.seed)
        return Nested.continuing(level, kept, self.seed, earlier)

    def _refitted(self, level: Level, start: Start | None) -> Fit | None:
        if start is None:
            return None
        return refit(level, replace(self._objective(level), inertia=WARM_INERTIA), self.seed, start)


def resolution_record(fitted: Fit) -> dict[str, Any]:
    record: dict[str, Any] = {"objective": fitted.objective.name, "resolution": fitted.objective.resolution}
    if fitted.tried:
        distinct_tries = list(dict.fromkeys(fitted.tried))
        record |= {"resolutions_tried": distinct_tries, "resolution_suggested": fitted.suggested}
    return record
