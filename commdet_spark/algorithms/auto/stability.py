"""How well searches on samples of the edges repeat the communities at a resolution."""

from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.auto.evidence import Scale
from commdet_spark.algorithms.modularity import streams
from commdet_spark.algorithms.modularity.levels import Level, LocalLevel
from commdet_spark.algorithms.modularity.multilevel import Contracted, iterate
from commdet_spark.algorithms.modularity.objective import Objective, PartOfGraph
from commdet_spark.engine.transport.state import Lookup, paged
from commdet_spark.kernels.csr import Block, Csr
from commdet_spark.kernels.evaluation.ties import edge_draws
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.numbering import common_parts
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.subgraphs import keep_arcs, take_rows
from commdet_spark.kernels.threads import in_threads

KEPT_SHARE = 0.8
# The samples at one resolution have about this many arcs in all, and there are from 2 to 8 of them.
_SAMPLED_ARCS = 600_000
# On a part of the graph, a scale can be judged if the part holds this many of its communities.
_FEWEST_COMMUNITIES = 4


class Stability:
    """The mean adjusted Rand index between a scale's communities and those found in samples of the edges.

    It is measured in one process, among the `vertices`, which in a large graph are those of some communities.
    """

    def __init__(
        self, level: Level, objective: Objective, seed: int, vertices: np.ndarray, whole: bool
    ) -> None:
        self._objective, self._seed, self._vertices, self._whole = objective, seed, vertices, whole
        csr = subgraph(level, vertices)
        mass = objective.mass(level.profile.degree, Contracted.finest(level).sizes)[vertices]
        self._arcs = len(csr.indices)
        count = min(max(_SAMPLED_ARCS // max(self._arcs, 1), 2), 8) if whole else 2
        self._samples = in_threads(
            lambda i: _sample(csr, mass, mix(seed, i, streams.RESAMPLE)), range(count), arcs=self._arcs
        )
        self._found: dict[float, list[np.ndarray]] = {}

    def of(self, scale: Scale) -> float | None:
        """None where the communities are too large for the part of the graph that is sampled."""
        labels, count = renumber(scale.names[scale.base[self._vertices]])
        if count < (1 if self._whole else _FEWEST_COMMUNITIES):
            return None
        if (key := float(f"{scale.resolution:.6g}")) not in self._found:
            # A sample's weights and masses are both smaller, and the charge has their square.
            objective = PartOfGraph.of(self._objective.at(key / KEPT_SHARE))

            def labels_in(i: int) -> np.ndarray:
                return iterate(
                    self._samples[i], objective, mix(self._seed, i, streams.SCALE), refine=True
                ).labels

            self._found[key] = in_threads(labels_in, range(len(self._samples)), arcs=self._arcs)
        return max(float(np.mean([agreement(labels, other) for other in self._found[key]])), 0.0)


def agreement(one: np.ndarray, other: np.ndarray) -> float:
    """The adjusted Rand index of two dense labellings. It is 0 where chance alone makes them agree."""

    def pairs(labels: np.ndarray) -> float:
        sizes = np.bincount(labels)
        return float(sizes @ (sizes - 1.0))

    first, second = pairs(one), pairs(other)
    expected = first * second / max(len(one) * (len(one) - 1), 1)
    room = (first + second) / 2 - expected
    return (pairs(common_parts(one, other)) - expected) / room if room > 0 else 0.0


def _sample(csr: Csr, mass: np.ndarray, seed: int) -> Contracted:
    """Some of the edges. A vertex loses as much of its mass as of its weight."""
    sources = csr.sources()
    draws = edge_draws(np.minimum(sources, csr.indices), np.maximum(sources, csr.indices), seed)
    level = LocalLevel(keep_arcs(csr, draws < KEPT_SHARE))
    before = np.bincount(sources, csr.weights, csr.n)
    kept = np.divide(level.profile.degree, before, out=np.ones(csr.n), where=before > 0)
    return Contracted(level, mass * kept)


class _Places(NamedTuple):
    place: Lookup


def subgraph(level: Level, vertices: np.ndarray) -> Csr:
    """The graph among these vertices, in one process."""
    place = np.full(level.n, -1, np.int32)
    place[vertices] = np.arange(len(vertices))
    src, dst, weights = map(np.concatenate, zip(*level.scan(_arcs_among, _Places(paged(place))), strict=True))
    return from_edges(len(vertices), src, dst, weights, directed=True)


def _arcs_among(block: Block, state: _Places) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    own = state.place.take(block.vertices())
    rows = take_rows(block.csr, np.flatnonzero(own >= 0))
    sources, targets = own[own >= 0][rows.sources()], state.place.take(rows.indices)
    return sources[targets >= 0], targets[targets >= 0], rows.weights[targets >= 0]
