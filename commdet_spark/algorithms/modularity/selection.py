"""Choosing among the scales at which the fit can settle.

The fit has more than one resting point. It can cut a few large, sparse groups into fragments that fit only
noise, and a few dense groups can hold it at a resolution that glues all the small ones. Where there are signs
of either, it is run again from the other side, and the result with more `Evidence` is kept.
"""

import logging
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity.evidence import Evidence
from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.algorithms.modularity.multilevel import Contracted, search
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.algorithms.modularity.resolution import (
    UNRELATED,
    Fit,
    fit,
    rounds,
    suggested_by_labels,
    suggested_resolution,
)
from commdet_spark.algorithms.modularity.scales import Scale, as_before, nested_scales, rejoin_fragments
from commdet_spark.kernels.hashing import mix

log = logging.getLogger("commdet")

# A finer scale is tried if the typical vertex's community is this many times denser than the fit assumes.
_UNEVEN = 4
# The fitted scale stands if it has this share of the best scale's evidence. Noise has about none.
_ENOUGH = 0.5
# With less evidence than this, in nats a vertex, the fitted scale must also stand against a plain search.
_WEAK = 1.0


class Nested(NamedTuple):
    """A fit with its coarser scales. Each scale labels the communities of `base`, which labels vertices."""

    fit: Fit
    base: np.ndarray
    scales: list[Scale]

    @classmethod
    def above(cls, fitted: Fit, seed: int) -> "Nested":
        return cls(fitted, fitted.found.labels, nested_scales(fitted.found.top, fitted.objective, seed))

    @classmethod
    def continuing(cls, level: Level, fitted: Fit, seed: int, earlier: np.ndarray) -> "Nested":
        """With fragments rejoined, first of all those that shared a community of `earlier`."""
        base, top, objective = fitted.found.labels, fitted.found.top, fitted.objective
        own = Scale.of(top, np.arange(top.level.n, dtype=np.int32), objective.resolution)
        joined = as_before(top, base, earlier, objective, seed)
        coarser = nested_scales(joined.top, objective, seed)
        scales = [own, *(scale._replace(labels=scale.labels[joined.labels]) for scale in coarser)]
        finest, _, *others = rejoin_fragments(scales, level.profile.arcs / 2)
        return cls(fitted, base, [finest, *others])

    def rejoined(self, level: Level) -> "Nested":
        return self._replace(scales=rejoin_fragments(self.scales, level.profile.arcs / 2))

    def labels(self, scale: int = 0) -> np.ndarray:
        return self.scales[scale].labels[self.base]


class Selection:
    """One graph's search for its scale. `tried` collects the resolutions of all attempts."""

    def __init__(
        self, level: Level, objective: Objective, seed: int, *, refine: bool, iterations: int | None
    ) -> None:
        self.level, self.objective, self.seed = level, objective, seed
        self.refine, self.iterations = refine, iterations
        self.evidence = Evidence(level)
        self.tried: list[float] = []

    def best(self, rejoin: bool) -> Nested:
        """Fit the resolution, and try a coarser or a finer scale where the first one is in doubt."""
        first = fit(self.level, self.objective, self.seed, refine=self.refine, iterations=self.iterations)
        chosen = self._or_coarser(self._nested(first))
        if rejoin:
            chosen = self._or_finer(chosen)
        return chosen._replace(fit=chosen.fit._replace(tried=self.tried))

    def _or_coarser(self, first: Nested) -> Nested:
        if len(first.scales) == 1:
            return first
        rivals = [(scale, first.base) for scale in first.scales]
        evidence = [self.evidence.of(*rival) for rival in rivals]
        if evidence[0] < _WEAK * self.level.n:
            # Fragments of noise may straddle the real groups, which no merging of them then shows.
            plain = self._nested(self._search(self.objective.neutral_resolution, None, self.iterations))
            rivals.append((plain.scales[0], plain.base))
            evidence.append(self._evidence(plain))
        best = int(np.argmax(evidence))
        if best == 0:
            return first
        scale, base = rivals[best]
        labels, resolution = scale.labels[base], first.fit.objective.resolution
        suggested = suggested_by_labels(self.level, self.objective, labels)
        if suggested * UNRELATED**2 < resolution:
            log.info("Larger communities describe the graph better: trying a coarser scale")
            trial = self._search(suggested, labels, iterations=1)
            # A suggestion that jumps up again would only lead back to the first scale.
            if (onward := trial.suggested or suggested) <= suggested * UNRELATED:
                second = self._fit_from(onward, trial.found.labels)
                if self._evidence(second) > max(evidence[0], 0):
                    return second
        if evidence[0] > max(evidence[best], 0) * _ENOUGH:
            return first
        log.info("The fitted communities explain little more than chance: taking the best coarser scale")
        return self._nested(self._search(scale.resolution, labels, self.iterations))

    def _or_finer(self, first: Nested) -> Nested:
        rejoined = first.rejoined(self.level)
        if (unevenness := first.scales[0].unevenness) <= _UNEVEN:
            return rejoined
        log.info("The communities differ much in density: trying a finer scale")
        second = self._fit_from(first.fit.objective.resolution * unevenness, first.base)
        return max(rejoined, second.rejoined(self.level), key=self._evidence)

    def _search(self, resolution: float, labels: np.ndarray | None, iterations: int | None) -> Fit:
        graph, objective = Contracted.finest(self.level), self.objective.at(resolution)
        start, iterations = (labels, iterations) if self.refine else (None, 1)
        found = search(graph, objective, self._next_seed(), start, refine=self.refine, iterations=iterations)
        self.tried.append(resolution)
        return Fit(found, objective, [], suggested_resolution(self.level, objective, found.sums))

    def _fit_from(self, resolution: float, labels: np.ndarray) -> Nested:
        objective, seed = self.objective.at(resolution), self._next_seed()
        return self._nested(
            rounds(self.level, objective, seed, labels, refine=self.refine, iterations=self.iterations)
        )

    def _nested(self, fitted: Fit) -> Nested:
        self.tried += fitted.tried
        return Nested.above(fitted, self.seed)

    def _evidence(self, nested: Nested) -> float:
        return self.evidence.of(nested.scales[0], nested.base)

    def _next_seed(self) -> int:
        return mix(self.seed, len(self.tried), 6)
