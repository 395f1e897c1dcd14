"""The decisions that a person should look at: strong links that were cut, and weak ones that hold."""

from typing import Any, NamedTuple

import numpy as np

from commdet_spark.algorithms.entities.evidence import SURE, Evidence
from commdet_spark.algorithms.entities.links import Held, Links, dealt, gathered, once
from commdet_spark.algorithms.entities.resolving import summed
from commdet_spark.algorithms.entities.rules import Rules
from commdet_spark.engine.transport.state import Lookup, paged
from commdet_spark.engine.transport.tasks import Keyed
from commdet_spark.kernels.components import roots
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.entities.forests import join
from commdet_spark.kernels.entities.merging import missing_costs
from commdet_spark.kernels.labels import count_by

MOST_ROWS = 100_000


class Doubts(NamedTuple):
    """Links, with how near each came to the other decision: from 0, beyond doubt, to 1."""

    src: np.ndarray
    dst: np.ndarray
    score: np.ndarray
    doubt: np.ndarray
    is_cut: np.ndarray

    def worst(self, most: int) -> "Doubts":
        """The most doubtful first. Of equal ones, those whose score speaks most against the decision."""
        some = np.arange(len(self.doubt))
        if len(some) > most:
            some = np.flatnonzero(self.doubt >= np.partition(self.doubt, -most)[-most])
        against = np.where(self.is_cut, self.score, 1 - self.score)
        order = np.lexsort((self.dst[some], self.src[some], -against[some], -self.doubt[some]))
        return Doubts(*(column[some[order[:most]]] for column in self))


class _Decided(NamedTuple):
    entities: Lookup
    sizes: Lookup
    units: Lookup
    unit_sizes: Lookup
    apart: np.ndarray
    parts: int
    most: int
    evidence: Evidence


def review(links: Links, entities: np.ndarray, rules: Rules, evidence: Evidence) -> tuple[Doubts, int]:
    """The most doubtful links, and how many were cut in all. What a rule names is decided, and left out."""
    count = 1 if isinstance(links, Held) else links.count
    sizes, unit_sizes = (
        paged(count_by(labels, links.n).astype(np.int32)) for labels in (entities, rules.units)
    )
    apart = _keys(rules.apart[:, 0], rules.apart[:, 1])
    state = _Decided(
        paged(entities), sizes, paged(rules.units), unit_sizes, apart, count, MOST_ROWS, evidence
    )
    found, cut = Doubts(*(np.empty(0, kind) for kind in (np.int32, np.int32, float, float, bool))), 0
    for some, more in links.deliver(_send, _judge, state, count):
        found, cut = Doubts(*gathered([found, some])).worst(MOST_ROWS), cut + more
    return found, cut


def _keys(src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    return src.astype(np.int64) << 32 | dst


def _send(block: Block, state: _Decided) -> Keyed:
    """All the links of an entity meet in one task, as do all those between two entities."""
    src, dst, scores = once(block)
    keys = np.minimum(state.entities.take(src), state.entities.take(dst)) % state.parts
    return dealt(keys, state.parts, src, dst, scores)


def _judge(_: int, pieces: list[Any], state: _Decided) -> tuple[Doubts, int]:
    src, dst, scores = gathered(pieces)
    inside = state.entities.take(src) == state.entities.take(dst)
    cut = _cut(src[~inside], dst[~inside], scores[~inside], state)
    inside &= state.units.take(src) != state.units.take(dst)
    weak = _weakest(src[inside], dst[inside], scores[inside], state)
    return Doubts(*gathered([cut, weak])).worst(state.most), len(cut.src)


def _cut(src: np.ndarray, dst: np.ndarray, scores: np.ndarray, state: _Decided) -> Doubts:
    """The links above the threshold, among those between entities."""
    gains = state.evidence.gains(scores)
    one, other, sums, counts, which = summed(state.entities.take(src), state.entities.take(dst), gains)
    doubts = _doubt(-_support(sums, counts, state.sizes.take(one), state.sizes.take(other), state.evidence))
    kept = np.flatnonzero((gains > 0) & ~np.isin(_keys(src, dst), state.apart))
    kept = kept[np.lexsort((_keys(src, dst)[kept], -scores[kept], which[kept]))]
    # One decision settles all the links between two entities, so the second has half the doubt, and so on.
    places = np.arange(1, len(kept) + 1) - np.searchsorted(which[kept], which[kept])
    return Doubts(src[kept], dst[kept], scores[kept], doubts[which[kept]] / places, np.ones(len(kept), bool))


def _weakest(src: np.ndarray, dst: np.ndarray, scores: np.ndarray, state: _Decided) -> Doubts:
    """Of each entity, the last link that connects it when the strongest are taken first."""
    order = np.lexsort((_keys(src, dst), -scores))
    src, dst, scores = src[order], dst[order], scores[order]
    units, ends = np.unique(state.units.take(np.concatenate([src, dst])), return_inverse=True)
    n, (one, other) = len(units), np.split(ends.astype(np.int32), 2)
    whole = np.arange(n, dtype=np.int32)
    in_tree = join(whole, np.zeros(n, np.int64), 1, one, other)
    lasts = np.full(n, -1)
    np.maximum.at(lasts, whole[one[in_tree]], np.flatnonzero(in_tree))
    lasts = lasts[lasts >= 0]
    in_tree[lasts] = False
    halves = roots(n, one[in_tree], other[in_tree])
    sizes = np.bincount(halves, state.unit_sizes.take(units), n).astype(np.int64)
    across = halves[one] != halves[other]
    owners, sums = whole[one[across]], np.zeros(n, np.int64)
    np.add.at(sums, owners, state.evidence.gains(scores[across]))
    own, near, far = whole[one[lasts]], sizes[halves[one[lasts]]], sizes[halves[other[lasts]]]
    support = _support(sums[own], np.bincount(owners, minlength=n)[own], near, far, state.evidence)
    return Doubts(src[lasts], dst[lasts], scores[lasts], _doubt(support), np.zeros(len(lasts), bool))


def _support(
    gains: np.ndarray, counts: np.ndarray, sizes: np.ndarray, others: np.ndarray, evidence: Evidence
) -> np.ndarray:
    """From -1 to 1, the balance of the evidence that two groups are one. A missing pair has less say."""
    sizes, others = sizes.astype(np.int64), others.astype(np.int64)
    against = missing_costs(evidence.cost, sizes, others) * (sizes * others - counts)
    return (gains - against) / (counts * float(SURE) + against)


def _doubt(margins: np.ndarray) -> np.ndarray:
    return 1 - np.clip(margins, 0, 1)
