"""The ladder of nested scales: coarser communities by merging, and finer ones by splitting."""

import logging
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from commdet_spark.algorithms.auto.evidence import Scale
from commdet_spark.algorithms.modularity import streams
from commdet_spark.algorithms.modularity.levels import Level, LocalLevel, Subgraph
from commdet_spark.algorithms.modularity.multilevel import Clustering, Contracted, iterate
from commdet_spark.algorithms.modularity.objective import Objective, PartOfGraph
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity.score import with_singletons

log = logging.getLogger("commdet")

# As multiples of the neutral resolution, and of the chosen one.
COARSEST = 0.3
FINER = (2.0, 4.0, 8.0)
# A community in this many parts may have been cut along noise. A few parts are taken at face value.
_MANY_PARTS = 8
# Where the graph of the communities has more arcs, there are fewer coarser scales.
_COSTLY_ARCS = 1_000_000
# The moves that find finer communities end with a sweep that gains less than this.
_ROUGH = 5e-3


def coarser(found: Clustering, objective: Objective, seed: int) -> list[Scale]:
    """The communities found, then those that they merge into at ever lower resolutions.

    The resolution halves at each step. A short way down has smaller steps, and a costly one larger.
    """
    span = math.log2(objective.resolution / objective.neutral_resolution / COARSEST)
    step = (
        0.5
        if span < 4
        else max(1, math.ceil(span / (5 if found.top.level.profile.arcs > _COSTLY_ARCS else 12)))
    )
    scales, top = [Scale.of(found, objective.resolution)], found.top
    for i in range(1, math.floor(span / step + 0.5) + 1):
        lower = objective.at(objective.resolution / 2 ** (i * step))
        log.info("Finding coarser communities at resolution %.4g", lower.resolution)
        merged = iterate(top, lower, mix(seed, i, streams.COARSER), refine=True)
        top, last = merged.top, scales[-1]
        scales.append(Scale.of_top(top, last.base, merged.labels[last.names], lower.resolution))
    return scales


def down_to_neutral(scales: list[Scale]) -> list[Scale]:
    """Without those well below resolution 1, where one community may be most of the graph."""
    return [scales[0], *(scale for scale in scales[1:] if scale.resolution > 0.7)]


class _Split(NamedTuple):
    """A subgraph's communities at the finest scale, and what they are part of at each scale."""

    vertices: np.ndarray
    labels: np.ndarray
    names: list[np.ndarray]
    inner: list[np.ndarray]


def finer(
    level: Level, scale: Scale, objective: Objective, seed: int, factors: tuple[float, ...] = FINER
) -> list[Scale]:
    """What each community falls into by itself, at the objective's resolution times each of the factors."""
    log.info("Finding finer communities")
    degree, labels = level.profile.degree, scale.labels
    objectives = [objective.at(objective.resolution * factor) for factor in factors]
    mass = objective.mass(degree, Contracted.finest(level).sizes)
    # A community that no subgraph holds stays whole, under its own label.
    base, count = labels.copy(), scale.count
    names, inner = [[np.arange(count)] for _ in factors], [[scale.inner] for _ in factors]
    offsets = [count] * len(factors)
    for split in level.by_community(labels, mass, partial(_split, objectives, seed)):
        base[split.vertices] = count + split.labels
        count += len(split.inner[-1])
        for i, (own, weights) in enumerate(zip(split.names, split.inner, strict=True)):
            names[i].append(offsets[i] + own)
            inner[i].append(weights)
            offsets[i] += len(weights)
    used = np.bincount(base, minlength=count) > 0
    base = (np.cumsum(used, dtype=np.int32) - np.int32(1))[base]
    volume, sizes = np.bincount(base, degree), np.bincount(base).astype(np.float64)
    scales = []
    for parts, inside, each in zip(names, inner, objectives, strict=True):
        kept, own = np.unique(np.concatenate(parts)[used], return_inverse=True)
        sums = np.concatenate(inside)[kept], np.bincount(own, volume), np.bincount(own, sizes)
        scales.append(Scale(base, own.astype(np.int32), *sums, each.resolution))
    return scales


def _split(objectives: list[Objective], seed: int, part: Subgraph) -> _Split:
    """Search at the highest resolution, and merge from there: only the first search sees all the arcs."""
    graph = Contracted(LocalLevel(part.csr), part.mass)
    share = graph.level.profile.degree.sum() / objectives[0].total
    steps, inner = [], []
    for i, objective in enumerate(reversed(objectives)):
        within = replace(PartOfGraph.of(objective), threshold=_ROUGH * share)
        found = iterate(graph, within, mix(seed, i, streams.FINER), refine=True)
        graph, profile = found.top, found.top.level.profile
        steps.append(found.labels)
        inner.append(profile.degree - profile.strength)
    names = [np.arange(len(inner[0]))]
    for step in steps[1:]:
        names.append(step[names[-1]])
    return _Split(part.vertices, steps[0], names[::-1], inner[::-1])


def fragments(level: Level, labels: np.ndarray, objective: Objective, seed: int) -> np.ndarray:
    """Undo `rejoin_fragments`: the communities that by themselves fall into many parts, in those parts."""
    whole = Scale.of(Clustering.given(Contracted.finest(level), with_singletons(labels), objective.total), 0)
    parts = finer(level, whole, objective, seed, (1.0,))[0].labels
    spread = whole.total(np.log(whole.sizes[whole.base] / np.bincount(parts)[parts])) / whole.sizes
    return np.where(spread[whole.base] >= math.log(2), whole.count + parts, whole.base)


def rejoin_fragments(scales: list[Scale], edges: float) -> list[Scale]:
    """Put a coarser community in place of its parts, at all finer scales, where it has more evidence.

    One resolution assumes that all groups are equally dense for their degrees, so a group far larger than
    the rest falls into fragments. The evidence gives each community a density of its own, as in Zhang and
    Peixoto, "Statistical inference of assortative community structures" (2020).
    """
    first, total = scales[0], scales[0].volume.sum()
    wholes = down_to_neutral(scales)[1:]
    if not wholes or first.inner.sum() >= total:
        return scales
    background = (total - first.inner.sum()) / max(
        total - (first.volume / total * first.volume).sum(), 1e-300
    )

    # From fine to coarse, each community stays whole or keeps its parts.
    chosen, depth = _Terms.of(first, background), np.zeros(len(first.names), np.intp)
    for step, scale in enumerate(wholes, 1):
        parent = np.empty(len(chosen.inner), np.intp)
        parent[scales[step - 1].names] = scale.names
        own, parts = _Terms.of(scale, background), _Terms(*(np.bincount(parent, each) for each in chosen))
        # Real groups can be close to each other too, so the edges between the parts get their own density.
        nested = parts.gain + _gain(own.inner - parts.inner, own.expected - parts.expected)
        naming = own.naming - parts.naming
        whole = (naming >= scale.sizes * math.log(_MANY_PARTS)) & (
            (nested - own.gain) / total * edges < naming
        )
        chosen = _Terms(*np.where(whole, own, parts))
        depth[whole[scale.names]] = step
    return [_mixed(scales, np.maximum(depth, step), scale.resolution) for step, scale in enumerate(scales)]


class _Terms(NamedTuple):
    """The evidence's terms for each community: the gain, the inner weight seen and expected, and Σ n ln n."""

    gain: np.ndarray
    inner: np.ndarray
    expected: np.ndarray
    naming: np.ndarray

    @classmethod
    def of(cls, scale: Scale, background: float) -> "_Terms":
        expected = background * scale.volume / scale.volume.sum() * scale.volume
        return cls(_gain(scale.inner, expected), scale.inner, expected, xlogy(scale.sizes, scale.sizes))


def _gain(inner: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each set of pairs' part of the sum s ln(s / e), with the density of the rest held fixed."""
    inner = np.maximum(inner, expected)
    ratio = np.divide(inner, expected, out=np.ones(len(inner)), where=expected > 0)
    return inner * np.log(ratio) - inner + expected


def _mixed(scales: list[Scale], depth: np.ndarray, resolution: float) -> Scale:
    """The partition that takes each of the base's communities from the scale at its `depth`."""
    offsets = np.cumsum([0] + [scale.count for scale in scales])
    chosen = np.empty(len(depth), np.int32)
    for step, scale in enumerate(scales):
        chosen[depth == step] = offsets[step] + scale.names[depth == step]
    names, count = renumber(chosen)
    source = np.empty(count, np.intp)
    source[names] = chosen
    sums = zip(*((scale.inner, scale.volume, scale.sizes) for scale in scales), strict=True)
    inner, volume, sizes = (np.concatenate(each)[source] for each in sums)
    return Scale(scales[0].base, names, inner, volume, sizes, resolution)


def distinct(scales: list[Scale]) -> list[Scale]:
    """The first scale, and each later one that differs from the one before and still groups something."""
    return [
        scale
        for i, scale in enumerate(scales)
        if not i
        or (
            scale.count != scales[i - 1].count
            and 1 < np.count_nonzero(scale.volume)
            and scale.sizes.max() > 1
        )
    ]
