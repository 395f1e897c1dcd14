"""The scales of `auto`: the fitted one, and coarser ones down to the neutral resolution."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, rel_entr

from commdet_spark.algorithms.modularity.multilevel import Found, climb
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.kernels.csr import renumber
from commdet_spark.kernels.hashing import mix

log = logging.getLogger("commdet")

# From one scale to the next the resolution falls by up to this factor, or by more where that would take
# over MAX_COARSER scales.
STEP = 4
MAX_COARSER = 4


class Scale(NamedTuple):
    """Labels for the fitted communities. Per label: the weight of its inner arcs, of all, and its vertices."""

    labels: np.ndarray
    inner: np.ndarray
    volume: np.ndarray
    sizes: np.ndarray
    resolution: float

    @property
    def modularity(self) -> float:
        """At resolution 1."""
        total = self.volume.sum() or 1.0
        return float(self.inner.sum() / total - ((self.volume / total) ** 2).sum())

    def evidence(self, edges: float) -> float:
        """By how many nats these communities shorten a description of the graph, if it has this many edges.

        That is the gain in log-likelihood from a density for each, less the cost of naming their members.
        Communities that only fit noise do not repay that cost.
        """
        total = self.volume.sum() or 1.0
        seen, expected = np.maximum(self.inner / total, 0), (self.volume / total) ** 2
        between = rel_entr(max(1 - seen.sum(), 0), max(1 - expected.sum(), 1e-300))
        gain = rel_entr(seen, np.maximum(expected, 1e-300)).sum() + between
        sizes = self.sizes[self.volume > 0]
        naming = gammaln(sizes.sum() + 1) - gammaln(sizes + 1).sum() - gammaln(len(sizes) + 1)
        return float(edges * gain - naming - len(sizes) / 2 * math.log(sizes.mean() if len(sizes) else 1))

    @property
    def unevenness(self) -> float:
        """How many times denser the typical vertex's community is than all of them taken together.

        A community that is a whole component is found at any resolution, and does not count as typical.
        """
        inner, volume = (weights / (self.volume.sum() or 1.0) for weights in (self.inner, self.volume))
        counted = (inner > 1e-9 * volume) & (inner < (1 - 1e-9) * volume)
        if not counted.any():
            return 1.0
        densities = np.log(inner[counted]) - 2 * np.log(volume[counted])
        typical = math.exp(np.average(densities, weights=self.sizes[counted]))
        return float(typical * (volume**2).sum() / inner.sum())


def nested_scales(found: Found, objective: Objective, seed: int) -> list[Scale]:
    """The communities found, then those that they merge into at ever lower resolutions."""
    top = found.top
    labels = np.arange(top.level.n, dtype=np.int32)
    span = objective.resolution / objective.neutral_resolution
    count = min(max(math.ceil(math.log(span, STEP)), 0), MAX_COARSER)
    scales: list[Scale] = []
    for step in range(count + 1):
        resolution = objective.neutral_resolution * span ** (1 - step / max(count, 1))
        if step:
            log.info("Finding coarser communities at resolution %.4g", resolution)
            lower = replace(objective, resolution=resolution, inertia=0.0)
            coarser = climb(top, lower, mix(seed, step, 5), refine=True)
            labels, top = coarser.labels[labels], coarser.top
        profile = top.level.profile
        scales.append(Scale(labels, profile.degree - profile.strength, profile.degree, top.sizes, resolution))
    return scales


def rejoin_fragments(scales: list[Scale]) -> list[Scale]:
    """Put a coarser community in place of its parts, at all finer scales, where it is likelier than they are.

    One resolution assumes that all groups are equally dense for their degrees, so a group far larger than
    the rest falls into fragments. Here each community has a density of its own, as in Zhang and Peixoto,
    "Statistical inference of assortative community structures" (2020).
    """
    fitted = scales[0]
    total = fitted.volume.sum()
    if len(scales) == 1:
        return scales
    expected_between = total - (fitted.volume / total * fitted.volume).sum()
    if expected_between <= 0 or fitted.inner.sum() >= total:
        return scales
    background = (total - fitted.inner.sum()) / expected_between

    # From fine to coarse, `best` is the highest likelihood that each community or its parts can reach.
    best, depth = _likelihood(fitted, background), np.zeros(len(fitted.labels), np.intp)
    for step, scale in enumerate(scales[1:], 1):
        parent = np.empty(len(best), np.intp)
        parent[scales[step - 1].labels] = scale.labels
        apart, together = np.bincount(parent, best), _likelihood(scale, background)
        depth[(together > apart * (1 + 1e-9))[scale.labels]] = step
        best = np.maximum(apart, together)
    return [_mixed(scales, np.maximum(depth, step), scale.resolution) for step, scale in enumerate(scales)]


def _likelihood(scale: Scale, background: float) -> np.ndarray:
    """What each community adds to the log-likelihood by having its own density and not the background's."""
    expected = background * scale.volume / scale.volume.sum() * scale.volume
    inner = np.maximum(scale.inner, expected)
    ratio = np.divide(inner, expected, out=np.ones(len(inner)), where=expected > 0)
    return inner * np.log(ratio) - inner + expected


def _mixed(scales: list[Scale], depth: np.ndarray, resolution: float) -> Scale:
    """The partition that takes each fitted community's label from the scale at its `depth`."""
    offsets = np.cumsum([0] + [len(scale.inner) for scale in scales])
    chosen = offsets[depth] + np.choose(depth, [scale.labels for scale in scales])
    labels, count = renumber(chosen.astype(np.int32))
    source = np.empty(count, np.intp)
    source[labels] = chosen
    inner = np.concatenate([scale.inner for scale in scales])
    volume = np.concatenate([scale.volume for scale in scales])
    return Scale(labels, inner[source], volume[source], np.bincount(labels, scales[0].sizes), resolution)


def distinct(scales: list[Scale]) -> list[Scale]:
    """Without the scales that merge nothing."""
    return [scale for i, scale in enumerate(scales) if not i or len(scale.inner) < len(scales[i - 1].inner)]
