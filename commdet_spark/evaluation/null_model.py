"""Random graphs with a graph's degrees, weights, self-loops and sides.

A large graph is scaled down to SAMPLE_EDGES first. Its random graphs then have the same mix of degrees and
weights, and so about the same modularity, on fewer vertices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from commdet_spark.evaluation.passes import Passes
from commdet_spark.evaluation.sampling import generator
from commdet_spark.evaluation.structure import Structure
from commdet_spark.kernels.csr import Block, Csr
from commdet_spark.kernels.evaluation.rewiring import random_edges
from commdet_spark.kernels.evaluation.ties import edge_draws
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.rows import from_edges

SAMPLE_EDGES = 50_000
_HEAVY_WEIGHT = 50  # times the mean


class Thinning(NamedTuple):
    """Keeps the fraction `share` of many values, and of their sum, however heavy their tail.

    A value up to `cap` is kept as it is, with chance `share`. A larger one is kept more often and made
    smaller by the same factor. So a hub with a tenth of all edges has a tenth of the sample's, where plain
    sampling would either miss it or give it more neighbours than there are vertices.
    """

    share: float
    cap: float

    def chances(self, values: np.ndarray) -> np.ndarray:
        return np.clip(self.share * values / self.cap, self.share, 1.0)

    def scales(self, values: np.ndarray) -> np.ndarray:
        return self.share / self.chances(values)


class NullModel(NamedTuple):
    """`degrees` and `loops` have an entry per vertex. `weights` ascend, and are None if all are alike."""

    degrees: np.ndarray
    loops: np.ndarray
    weights: np.ndarray | None
    src_count: int | None
    sampled: bool

    @property
    def edges(self) -> int:
        return int(self.degrees.sum()) // 2

    def draw(self, seed: int) -> Csr:
        """One random graph. The weights go to its edges in random order."""
        src, dst = random_edges(self.degrees, self.src_count, seed)
        weights = np.ones(len(src))
        if self.weights is not None:
            quantiles = np.linspace(len(self.weights) - 1, 0, len(src)).round().astype(np.int64)
            weights = generator(seed).permutation(self.weights[quantiles])
        looped = np.flatnonzero(self.loops)
        src, dst = (np.concatenate([end, looped]) for end in (src, dst))
        return from_edges(len(self.degrees), src, dst, np.concatenate([weights, self.loops[looped]]), False)


def null_model(structure: Structure, passes: Passes, seed: int, sample: int = SAMPLE_EDGES) -> NullModel:
    """The model of a graph with at least one edge. Only weights and self-loops need a pass over it."""
    degrees, edges, src_count = structure.ties.degree, structure.edges, structure.src_count
    share = min(sample / edges, 1.0)
    # At this cap, two vertices of the sample are expected to share at most a quarter of an edge.
    by_degree = Thinning(share, math.sqrt(sample) / 2)
    kept = _sample_vertices(degrees, by_degree, src_count)
    scales = by_degree.scales(degrees[kept])
    src_kept = None if src_count is None else int((kept < src_count).sum())
    scaled = _matchable(np.maximum(np.rint(degrees[kept] * scales), 1).astype(np.int64), src_kept, seed)

    loops, weights = np.zeros(len(kept)), None
    if not np.array_equal(structure.ties.strength, degrees):
        by_weight = Thinning(share, _HEAVY_WEIGHT * structure.total / (2 * edges))
        parts = list(passes.stream(_block_weights, _WeightRequest(by_weight, kept, seed)))
        for part in parts:
            loops[part.looped] = part.loops
        loops *= scales
        if loops.any():  # a few heavy loops may have been missed, or counted for too many
            loops *= share * sum(part.loop_weight for part in parts) / loops.sum()
        weights = np.sort(np.concatenate([part.weights for part in parts]))
    return NullModel(scaled, loops, weights, src_kept, share < 1)


def _sample_vertices(degrees: np.ndarray, thinning: Thinning, src_count: int | None) -> np.ndarray:
    """Vertices at even steps through the order of degree, which keeps the degrees' mix almost exactly."""
    bounds = [0, len(degrees)] if src_count is None else [0, src_count, len(degrees)]
    kept = []
    for first, last in zip(bounds, bounds[1:], strict=False):
        side = degrees[first:last]
        counts = np.bincount(side)
        values = np.flatnonzero(counts[1:]) + 1
        chances = thinning.chances(values)
        reach = np.concatenate([[0], np.cumsum(counts[values] * chances)])
        steps = np.arange(0.5, reach[-1])
        group = np.searchsorted(reach, steps, "right") - 1
        within = np.minimum((steps - reach[group]) // chances[group], counts[values[group]] - 1)
        places = (np.cumsum(counts) - counts)[values[group]] + within.astype(np.int64)
        kept.append(first + np.argsort(side, kind="stable")[places])
    return np.sort(np.concatenate(kept))


def _matchable(degrees: np.ndarray, src_count: int | None, seed: int) -> np.ndarray:
    """The degrees without the few stubs that sampling left with no possible partner."""
    owners = np.repeat(np.arange(len(degrees)), degrees)
    spare = len(owners) % 2
    if src_count is not None:
        sides = np.split(owners, [degrees[:src_count].sum()])
        owners, spare = max(sides, key=len), abs(len(sides[0]) - len(sides[1]))
    return degrees - np.bincount(generator(seed).choice(owners, spare, replace=False), minlength=len(degrees))


class _WeightRequest(NamedTuple):
    thinning: Thinning
    vertices: np.ndarray  # whose self-loops are wanted, ascending
    seed: int


class _BlockWeights(NamedTuple):
    weights: np.ndarray
    looped: np.ndarray  # places in the request's vertices
    loops: np.ndarray
    loop_weight: float  # of all the block's vertices


def _block_weights(block: Block, request: _WeightRequest) -> _BlockWeights:
    sources, (_, targets, weights) = block.sources(), block.csr
    thinning, upward, is_loop = request.thinning, sources < targets, sources == targets
    draws, own = edge_draws(sources[upward], targets[upward], mix(request.seed, 0, 0)), weights[upward]
    picked = own[draws < thinning.chances(own)]
    loops = weights[is_loop] / 2
    _, looped, wanted = np.intersect1d(request.vertices, sources[is_loop], return_indices=True)
    return _BlockWeights(picked * thinning.scales(picked), looped, loops[wanted], float(loops.sum()))
