"""How much communities say about a graph, less what any search would find in noise.

    evidence = m · Σ s ln(s / e) - naming

The sum runs over each community's inside, and once over all the rest. There s is the share of the weight that
is seen, and e the share that the degrees alone would put there. The graph has m edges' worth of data, and
`naming` is the cost of saying which vertex is in which community. So the evidence is the number of nats by
which the communities shorten a description of the graph. Communities that only fit noise have less than 0.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, rel_entr

from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.algorithms.modularity.multilevel import Clustering, Contracted
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.labels import sum_by


@dataclass(frozen=True, eq=False)
class Scale:
    """The communities at one resolution, each with its inner weight, summed degree and vertices.

    Vertex v is in `names[base[v]]`, so that nested scales share one array of all vertices.
    """

    base: np.ndarray
    names: np.ndarray
    inner: np.ndarray
    volume: np.ndarray
    sizes: np.ndarray
    resolution: float

    @classmethod
    def of(cls, found: Clustering, resolution: float) -> "Scale":
        return cls.of_top(found.top, found.labels, np.arange(found.top.level.n, dtype=np.int32), resolution)

    @classmethod
    def of_top(cls, top: Contracted, base: np.ndarray, names: np.ndarray, resolution: float) -> "Scale":
        """From the graph that has the communities as its vertices."""
        profile = top.level.profile
        return cls(base, names, profile.degree - profile.strength, profile.degree, top.sizes, resolution)

    @property
    def labels(self) -> np.ndarray:
        return self.names[self.base]

    @property
    def count(self) -> int:
        return len(self.inner)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each community's sum of a value per vertex."""
        return sum_by(self.names, sum_by(self.base, values, len(self.names)), self.count)


class Evidence:
    """The evidence for scales of one level. Self-loops do not count, nor do the vertices `left_out`."""

    def __init__(self, level: Level, left_out: np.ndarray | None = None) -> None:
        profile = level.profile
        self._total = float(profile.strength.sum()) or 1.0
        self._loops = profile.degree - profile.strength if profile.loops else None
        self._left_out = left_out
        arcs = profile.arcs - profile.loops
        even = np.array_equal(profile.strength, profile.neighbours)
        squares = [1 / max(arcs, 1)] if even else level.scan(squared_shares, self._total)
        self.edges = effective_edges(squares, int(np.count_nonzero(profile.neighbours)))

    def of(self, scale: Scale) -> float:
        loops = 0.0 if self._loops is None else scale.total(self._loops)
        inner, volume = scale.inner - loops, scale.volume - loops
        counted = volume > 1e-9 * scale.volume
        if self._left_out is not None:
            counted &= scale.total(self._left_out) == 0
        if not counted.any():
            return 0.0
        total = volume[counted].sum()
        gain = gain_per_edge(inner[counted] / total, volume[counted] / total)
        return float(self.edges * total / self._total * gain - _naming(scale.sizes[counted]))


def gain_per_edge(seen: np.ndarray, volume: np.ndarray) -> float:
    """Σ s ln(s / e), from shares of the weight. A community no denser than expected counts with the rest."""
    dense = seen > volume**2
    seen, expected = seen[dense], np.maximum(volume[dense] ** 2, 1e-300)
    rest = rel_entr(max(1 - seen.sum(), 0), max(1 - expected.sum(), 1e-16))
    return float(rel_entr(seen, expected).sum() + rest)


def _naming(sizes: np.ndarray) -> float:
    members = gammaln(sizes.sum() + 1) - gammaln(sizes + 1).sum() - gammaln(len(sizes) + 1)
    return float(members + (len(sizes) - 1) / 2 * math.log(sizes.mean()))  # and each one's density


def evidence_of_each(
    inner: np.ndarray, volume: np.ndarray, sizes: np.ndarray, n: int, edges: float
) -> np.ndarray:
    """The evidence for each community alone, against the rest of n vertices as another.

    `inner` and `volume` are shares of the weight.
    """
    seen = np.maximum([inner, 2 * (volume - inner), 1 - 2 * volume + inner], 0)
    expected = np.maximum([volume**2, 2 * volume * (1 - volume), (1 - volume) ** 2], 1e-300)
    gain = np.where(inner > volume**2, rel_entr(seen, expected).sum(axis=0), 0)
    members = gammaln(n + 1) - gammaln(sizes + 1) - gammaln(n - sizes + 1)
    return edges * gain - members - math.log(n)  # and its size


def effective_edges(squares: Iterable[float], n: int) -> float:
    """How many equal edges of a sparse graph say as much as the weights do, from their `squared_shares`.

    That is the summed weight over its dispersion among all pairs of n vertices. A few heavy edges say little.
    In a dense graph of nearly equal weights, small differences say much.
    """
    spread = sum(squares) or 1.0
    return 0.5 / max(spread - 1 / max(n * (n - 1), 2), 1e-6 * spread)


def squared_shares(block: Block, total: float) -> float:
    return float(np.square(block.csr.weights[block.sources() != block.csr.indices] / total).sum())
