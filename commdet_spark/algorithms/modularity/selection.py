"""Choosing among the scales at which the fit can settle.

The fit has more than one resting point. It can cut a few large, sparse groups into fragments that fit only
noise, and a few dense groups can hold it at a resolution that glues all the small ones. Where there are signs
of either, it is run again from the other side, and the result with more `evidence` is kept.
"""

import logging
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.algorithms.modularity.multilevel import Contracted, climb, search
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.algorithms.modularity.resolution import (
    UNRELATED,
    Fit,
    fit,
    rounds,
    suggested_by_labels,
    suggested_resolution,
)
from commdet_spark.algorithms.modularity.scales import Scale, nested_scales, rejoin_fragments
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.hashing import mix

log = logging.getLogger("commdet")

# A finer scale is tried if the typical vertex's community is this many times denser than the fit assumes.
_UNEVEN = 4


class Nested(NamedTuple):
    """A fit with its coarser scales. Each scale labels the communities of `base`, which labels vertices."""

    fit: Fit
    base: np.ndarray
    scales: list[Scale]

    @classmethod
    def above(cls, fitted: Fit, seed: int, rejoin: bool) -> "Nested":
        scales = nested_scales(fitted.found, fitted.objective, seed)
        return cls(fitted, fitted.found.labels, rejoin_fragments(scales) if rejoin else scales)

    def labels(self, scale: int = 0) -> np.ndarray:
        return self.scales[scale].labels[self.base]

    def best(self, edges: float) -> int:
        """The scale with the most evidence."""
        return int(np.argmax([scale.evidence(edges) for scale in self.scales]))


def select(
    level: Level, objective: Objective, seed: int, *, refine: bool, iterations: int | None, rejoin: bool
) -> Nested:
    """Fit the resolution, and try a coarser or finer scale where the first one is in doubt."""
    first = Nested.above(fit(level, objective, seed, refine=refine, iterations=iterations), seed, rejoin)
    chosen, tried, resolution = first, list(first.fit.tried), first.fit.objective.resolution
    edges, other = level.profile.arcs / 2, None

    # Fragments form around the heaviest edges, so the case for larger communities discounts uneven weights.
    counted = _effective_edges(level)
    if rejoin and (unevenness := first.scales[0].unevenness) > _UNEVEN:
        log.info("The communities differ much in density: trying a finer scale")
        finer, counted = objective.at(resolution * unevenness), edges
        other = rounds(level, finer, mix(seed, 0, 6), first.base, refine=refine, iterations=iterations)
    elif best := first.best(counted):
        labels = first.labels(best)
        coarser = objective.at(suggested_by_labels(level, objective, labels))
        if coarser.resolution * UNRELATED**2 < resolution:
            log.info("Larger communities describe the graph better: trying a coarser scale")
            tried.append(coarser.resolution)
            other = _settled_near(level, coarser, mix(seed, 0, 6), labels, refine, iterations)
    if other is not None:
        tried += other.tried
        chosen = max(first, Nested.above(other, seed, rejoin), key=lambda each: each.scales[0].evidence(counted))

    best = first.best(edges)
    if best and chosen.scales[0].evidence(edges) < min(first.scales[best].evidence(edges), 0):
        # Wherever the fit rests, it explains no more than chance would. The best scale seen is taken instead.
        fixed = objective.at(first.scales[best].resolution)
        start, repeats = (first.labels(best), iterations) if refine else (None, 1)
        found = search(Contracted.finest(level), fixed, seed, start, refine=refine, iterations=repeats)
        tried.append(fixed.resolution)
        suggested = suggested_resolution(level, fixed, found.sums)
        chosen = Nested.above(Fit(found, fixed, [], suggested), seed, rejoin)
    return chosen._replace(fit=chosen.fit._replace(tried=tried))


def _settled_near(
    level: Level, objective: Objective, seed: int, labels: np.ndarray, refine: bool, iterations: int | None
) -> Fit | None:
    """The fit from these communities, unless one search shows that it would only climb away again."""
    found = climb(Contracted.finest(level), objective, seed, labels if refine else None, refine=refine)
    suggested = suggested_resolution(level, objective, found.sums)
    if suggested > objective.resolution * UNRELATED:
        return None
    return rounds(level, objective.at(suggested), seed, found.labels, refine=refine, iterations=iterations)


def _effective_edges(level: Level) -> float:
    """How many equal edges would say as much as the graph's do: (Σw)² / Σw². Uneven weights say less."""
    profile = level.profile
    if np.array_equal(profile.strength, profile.neighbours):
        return profile.arcs / 2
    return 0.5 / sum(level.scan(_squared_shares, float(profile.degree.sum())))


def _squared_shares(block: Block, total: float) -> float:
    return float(np.square(block.csr.weights / total).sum())
