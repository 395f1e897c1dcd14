"""What the search sees of a graph: the weights, with heavy tails tempered."""

from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.auto.evidence import Scale, gain_per_edge
from commdet_spark.algorithms.modularity.levels import Level
from commdet_spark.engine.transport.state import Labels, Lookup
from commdet_spark.errors import InputError
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.degrees import Profile
from commdet_spark.kernels.subgraphs import keep_arcs

# Tempered weights count for at least this share of as many equal ones: (Σw)² / (m Σw²).
EVENNESS = 2 / 3
_POWERS = np.arange(20, -1, -1) / 20
_BIN_BITS = 48  # the upper bits of a float are its logarithm, to within 6%


class Weighting(NamedTuple):
    """Weights are raised to `power`, and the vertices `aside` lose their edges."""

    power: float = 1.0
    aside: Lookup | None = None

    def applied_to(self, level: Level) -> Level:
        if self.aside is None and (
            self.power == 1 or (is_unweighted(level.profile) and not level.profile.loops)
        ):
            return level
        changed = level.rewritten(reweighted, self)
        if not np.isfinite(changed.profile.degree.sum()):
            raise InputError(
                f"The weights are too large for --weight-power {self.power:g}. Give a lower one."
            )
        return changed


def reweighted(block: Block, how: Weighting) -> Block:
    sources, (_, targets, weights) = block.sources(), block.csr
    if how.power != 1:
        with np.errstate(over="ignore"):
            weights = weights**how.power
        weights[sources == targets] *= 2 ** (1 - how.power)  # a self-loop stands at double weight
    kept = weights > 0
    if how.aside is not None:
        kept &= ~how.aside.take(sources) & ~how.aside.take(targets)
    csr = block.csr._replace(weights=weights)
    return block._replace(csr=csr if kept.all() else keep_arcs(csr, kept))


def tempering_power(level: Level) -> float:
    """The largest power up to 1 at which the weights are even enough. Even weights stay as they are."""
    if is_unweighted(level.profile):
        return 1.0
    counts = np.sum(level.scan(_histogram, None), axis=0)
    bins = np.flatnonzero(counts)
    if len(bins) < 2:
        return 1.0
    middles = (bins.astype(np.int64) << _BIN_BITS | 1 << _BIN_BITS - 1).view(np.float64)
    tempered = np.exp(np.outer(_POWERS, np.log(middles) - np.log(middles[-1])))
    evenness = (tempered @ counts[bins]) ** 2 / (tempered**2 @ counts[bins]) / counts.sum()
    return float(_POWERS[np.argmax(evenness >= EVENNESS)])


def _histogram(block: Block, _: None) -> np.ndarray:
    weights = block.csr.weights[block.sources() != block.csr.indices]
    return np.bincount(weights.view(np.int64) >> _BIN_BITS, minlength=2 ** (63 - _BIN_BITS))


def is_unweighted(profile: Profile) -> bool:
    return np.array_equal(profile.kept_strength, profile.neighbours)


def are_noise(level: Level, scale: Scale) -> bool:
    """Whether the weights hide the groups: even communities found by weight show better in bare edges."""
    profile = level.profile
    arcs, by_weight = inner_by_vertex(level, scale.labels)
    counts, total = scale.total(profile.neighbours), profile.strength.sum()
    bare = gain_per_edge(scale.total(arcs) / counts.sum(), counts / counts.sum())
    weighted = gain_per_edge(scale.total(by_weight) / total, scale.total(profile.strength) / total)
    return bare > weighted


def inner_by_vertex(level: Level, labels: np.ndarray) -> np.ndarray:
    """For each vertex, the number and the weight of its edges to others of its community."""
    inner = np.zeros((2, level.n))
    for rows, arcs, weight in level.scan(_inner_by_row, Labels.of(labels)):
        inner[:, rows] = arcs, weight
    return inner


def _inner_by_row(block: Block, state: Labels) -> tuple[slice, np.ndarray, np.ndarray]:
    rows, (_, targets, weights), n = block.csr.sources(), block.csr, block.csr.n
    own = state.labels.take(block.vertices())
    inner = (own[rows] == state.labels.take(targets)) & (block.sources() != targets)
    return block.rows, np.bincount(rows[inner], minlength=n), np.bincount(rows[inner], weights[inner], n)
