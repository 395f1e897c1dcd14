"""The scales of `auto`: the fitted one, and coarser ones down to the neutral resolution."""

import logging
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.algorithms.modularity.multilevel import Contracted, Found, climb
from commdet_spark.algorithms.modularity.objective import Objective, Sums
from commdet_spark.kernels.csr import renumber
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.modularity.score import with_singletons

log = logging.getLogger("commdet")

# From one scale to the next the resolution falls by up to this factor, or by more where that would take
# over MAX_COARSER scales.
STEP = 4
MAX_COARSER = 4
# A community in this many parts may have been cut along noise. A few parts are taken at face value.
_MANY_PARTS = 8


class Scale(NamedTuple):
    """Labels for the fitted communities, with each label's inner weight, summed degree and vertices."""

    labels: np.ndarray
    inner: np.ndarray
    volume: np.ndarray
    sizes: np.ndarray
    resolution: float

    @classmethod
    def of(cls, top: Contracted, labels: np.ndarray, resolution: float) -> "Scale":
        """From the graph that `labels` contract the fitted communities to."""
        profile = top.level.profile
        return cls(labels, profile.degree - profile.strength, profile.degree, top.sizes, resolution)

    @property
    def modularity(self) -> float:
        """At resolution 1."""
        total = self.volume.sum() or 1.0
        return float(self.inner.sum() / total - ((self.volume / total) ** 2).sum())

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


def nested_scales(top: Contracted, objective: Objective, seed: int) -> list[Scale]:
    """The vertices of `top` as communities, then those that they merge into at ever lower resolutions."""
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
        scales.append(Scale.of(top, labels, resolution))
    return scales


@dataclass(frozen=True)
class _PartOfGraph(Objective):
    """The modularity of a whole graph, searched on some of its arcs. `sizes` then holds the whole degrees."""

    @property
    def keeps_leaves(self) -> bool:
        return False

    def mass(self, degree: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return sizes

    def expected(self, sums: Sums) -> float:
        return sums.by_size


def fragments(level: Level, earlier: np.ndarray, resolution: float, seed: int) -> np.ndarray:
    """Undo `rejoin_fragments`: what each earlier community falls into by itself at the fitted resolution.

    A search that began with a rejoined community whole would drive its members into the neighbouring ones.
    """
    degree = level.profile.degree
    within = Contracted(level.inside(earlier, np.ones(int(earlier.max()) + 1)), degree)
    return climb(
        within, _PartOfGraph(resolution, float(degree.sum()) or 1.0), mix(seed, 1, 7), refine=True
    ).labels


def as_before(
    top: Contracted, base: np.ndarray, earlier: np.ndarray, objective: Objective, seed: int
) -> Found:
    """Join the neighbouring communities of `base` that have most of their members from one of `earlier`."""
    earlier = with_singletons(earlier)
    count = int(earlier.max()) + 1
    pairs, shared = np.unique(base.astype(np.int64) * count + earlier, return_counts=True)
    own, source = np.divmod(pairs, count)
    order = np.lexsort((-shared, own))
    origin, count = renumber(source[order[np.flatnonzero(np.diff(own[order], prepend=-1))]].astype(np.int32))
    # At resolution 0, a search of the arcs within each origin finds that origin's connected pieces.
    within = Contracted(top.level.inside(origin, np.ones(count)), top.sizes)
    pieces = climb(within, Objective(0.0, objective.total, 0.0), mix(seed, 0, 7), refine=True).labels
    return Found.given(top, pieces, objective.total)


def rejoin_fragments(scales: list[Scale], edges: float) -> list[Scale]:
    """Put a coarser community in place of its parts, at all finer scales, where it is likelier than they are.

    One resolution assumes that all groups are equally dense for their degrees, so a group far larger than
    the rest falls into fragments. Here each community has a density of its own, as in Zhang and Peixoto,
    "Statistical inference of assortative community structures" (2020). Many parts must also repay the cost
    of naming their members, in a graph of this many `edges`.
    """
    fitted = scales[0]
    total = fitted.volume.sum()
    if len(scales) == 1 or not total:
        return scales
    expected_between = total - (fitted.volume / total * fitted.volume).sum()
    if expected_between <= 0 or fitted.inner.sum() >= total:
        return scales
    background = (total - fitted.inner.sum()) / expected_between

    # From fine to coarse, each community stays whole or keeps its parts.
    chosen, depth = _Account.of(fitted, background), np.zeros(len(fitted.labels), np.intp)
    for step, scale in enumerate(scales[1:], 1):
        parent = np.empty(len(chosen.inner), np.intp)
        parent[scales[step - 1].labels] = scale.labels
        own, parts = _Account.of(scale, background), _Account(*(np.bincount(parent, each) for each in chosen))
        # Real groups can be close to each other too, so the edges between the parts get their own density.
        nested = parts.likelihood + _likelihood(own.inner - parts.inner, own.expected - parts.expected)
        naming = own.entropy - parts.entropy
        is_noise = (naming >= scale.sizes * math.log(_MANY_PARTS)) & (
            nested - own.likelihood < naming * (total / edges)
        )
        whole = is_noise | (own.likelihood > parts.likelihood * (1 + 1e-9))
        chosen = _Account(*np.where(whole, own, parts))
        depth[whole[scale.labels]] = step
    return [_mixed(scales, np.maximum(depth, step), scale.resolution) for step, scale in enumerate(scales)]


class _Account(NamedTuple):
    """For each community, whole or in parts: its inner weight, seen and expected, and Σ n ln n of sizes."""

    likelihood: np.ndarray
    inner: np.ndarray
    expected: np.ndarray
    entropy: np.ndarray

    @classmethod
    def of(cls, scale: Scale, background: float) -> "_Account":
        expected = background * scale.volume / scale.volume.sum() * scale.volume
        return cls(_likelihood(scale.inner, expected), scale.inner, expected, xlogy(scale.sizes, scale.sizes))


def _likelihood(inner: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """What each set of pairs adds to the log-likelihood by having its own density, not the background's."""
    inner = np.maximum(inner, expected)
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
