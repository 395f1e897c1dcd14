"""The scales of `auto`: the fitted one, and coarser ones down to resolution 1."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
    """Labels for the fitted communities, and for each label the weight of its inner arcs and of all."""

    labels: np.ndarray
    inner: np.ndarray
    volume: np.ndarray
    resolution: float

    @property
    def modularity(self) -> float:
        """At resolution 1."""
        total = self.volume.sum() or 1.0
        return float(self.inner.sum() / total - ((self.volume / total) ** 2).sum())


def nested_scales(found: Found, objective: Objective, seed: int) -> list[Scale]:
    """The communities found, then those that they merge into at ever lower resolutions."""
    top = found.top
    labels = np.arange(top.level.n, dtype=np.int32)
    count = min(max(math.ceil(math.log(objective.resolution, STEP)), 0), MAX_COARSER)
    scales: list[Scale] = []
    for step in range(count + 1):
        resolution = objective.resolution ** (1 - step / max(count, 1))
        if step:
            log.info("Finding coarser communities at resolution %.4g", resolution)
            lower = replace(objective, resolution=resolution, inertia=0.0)
            coarser = climb(top, lower, mix(seed, step, 5), refine=True)
            labels, top = coarser.labels[labels], coarser.top
        profile = top.level.profile
        scales.append(Scale(labels, profile.degree - profile.strength, profile.degree, resolution))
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
    return Scale(labels, inner[source], volume[source], resolution)


def distinct(scales: list[Scale]) -> list[Scale]:
    """Without the scales that merge nothing."""
    return [scale for i, scale in enumerate(scales) if not i or len(scale.inner) < len(scales[i - 1].inner)]
