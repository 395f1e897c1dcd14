"""Average linkage over a whole graph: at once in one process, or region by region in Spark.

A region is a connected component, or a part of one that is too large for a task. Such parts meet at weak
links, and a second round, over the entities that the first has found, looks at those.
"""

import logging
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.algorithms.entities import links as limits
from commdet_spark.algorithms.entities.evidence import Evidence
from commdet_spark.algorithms.entities.links import Held, Links, dealt, gathered, once
from commdet_spark.algorithms.entities.regions import grow
from commdet_spark.algorithms.entities.rules import Rules
from commdet_spark.engine.transport.state import Labels, Lookup, paged
from commdet_spark.engine.transport.tasks import Keyed
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.entities.merging import merge
from commdet_spark.kernels.labels import count_by, group_by
from commdet_spark.kernels.subgraphs import row_starts

log = logging.getLogger("commdet")


class _Plan(NamedTuple):
    """Each record's region, named by its smallest record. The regions are dealt out to `parts` tasks."""

    regions: np.ndarray
    tasks: np.ndarray
    parts: int
    is_cut: bool  # a component was too large for one region


class _Round(NamedTuple):
    """A unit is a set of records that are one entity already. Its smallest record names it."""

    units: Lookup
    sizes: Lookup
    regions: Lookup
    tasks: Lookup
    parts: int
    tag_starts: Lookup | None  # a unit's tags are `tags[tag_starts[unit]:tag_starts[unit + 1]]`
    tags: Lookup
    evidence: Evidence


class Resolver:
    """Gives each record the smallest one of its entity. No threshold may be below `least`."""

    def __init__(self, links: Links, rules: Rules, least: float) -> None:
        self._links, self._rules, self._least = links, rules, least

    def __call__(self, evidence: Evidence) -> np.ndarray:
        links, rules = self._links, self._rules
        if isinstance(links, Held):
            src, dst, scores = once(Block(links.csr))
            ends, tags = (rules.units[src], rules.units[dst]), (rules.units[rules.tagged], rules.tags)
            sizes, counts = count_by(rules.units, links.n), np.ones(len(src), np.int64)
            return merge(sizes, ends, evidence.gains(scores), counts, tags, evidence.cost)[rules.units]
        units = self._round(rules.units, self._first, evidence)
        if self._first.is_cut:
            units = self._round(units, self._plan(units, evidence.threshold, self._first.regions), evidence)
        return units

    @cached_property
    def _first(self) -> _Plan:
        return self._plan(self._rules.units, self._least, None)

    def _plan(self, units: np.ndarray, least: float, settled: np.ndarray | None) -> _Plan:
        most, loads = limits.REGION_ARCS, np.zeros(len(units), np.int64)
        for some, arcs in self._links.stream(_loads, Labels.of(units)):
            loads[some] += arcs
        regions = grow(self._links, units, least, loads, most, settled)
        loads[regions != np.arange(len(units), dtype=np.int32)] = 0
        is_cut, count = bool(loads.max() >= most), int(loads.sum()) // most + 1
        tasks = ((np.cumsum(loads) - loads) // most).astype(np.min_scalar_type(count))
        return _Plan(regions, tasks, count, is_cut)

    def _round(self, units: np.ndarray, plan: _Plan, evidence: Evidence) -> np.ndarray:
        log.info("Joining records in %d parts", plan.parts)
        n, owners = len(units), units[self._rules.tagged]
        order, starts = group_by(owners, n) if len(owners) else (owners, None)
        state = _Round(
            paged(units),
            paged(count_by(units, n).astype(np.int32)),
            paged(plan.regions),
            paged(plan.tasks),
            plan.parts,
            None if starts is None else paged(starts),
            paged(self._rules.tags[order]),
            evidence,
        )
        keepers = np.arange(n, dtype=np.int32)
        for givers, takers in self._links.deliver(_send, _join, state, plan.parts):
            keepers[givers] = takers
        return keepers[units]


def summed(one: np.ndarray, other: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct pairs in order, the gain and the number of each one's links, and each link's pair."""
    keys = np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)
    pairs, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    sums = np.zeros(len(pairs), np.int64)
    np.add.at(sums, which, gains)
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32), sums, counts.astype(np.int32), which


def _loads(block: Block, state: Labels) -> tuple[np.ndarray, np.ndarray]:
    """The units of this block's records, and to how many others each has arcs here."""
    one, other = state.labels.take(block.sources()), state.labels.take(block.csr.indices)
    keys = np.sort((one.astype(np.int64) << 32 | other)[one != other])
    units, counts = np.unique(keys[np.diff(keys, prepend=-1) > 0] >> 32, return_counts=True)
    return units.astype(np.int32), counts.astype(np.int32)


def _send(block: Block, state: _Round) -> Keyed:
    src, dst, scores = once(block)
    one, other = state.units.take(src), state.units.take(dst)
    kept = (one != other) & (state.regions.take(src) == state.regions.take(dst))
    one, other, gains, counts, _ = summed(one[kept], other[kept], state.evidence.gains(scores[kept]))
    return dealt(state.tasks.take(state.regions.take(one)), state.parts, one, other, gains, counts)


def _join(_: int, pieces: list[Any], state: _Round) -> tuple[np.ndarray, np.ndarray]:
    """The units that are joined to a smaller one, and those."""
    one, other, gains, counts = gathered(pieces)
    units, ends = np.unique(np.concatenate([one, other]), return_inverse=True)
    owners = tags = np.empty(0, np.int32)
    if state.tag_starts is not None:
        starts = state.tag_starts.take(units)
        lengths = state.tag_starts.take(units + 1) - starts
        owners = np.repeat(np.arange(len(units)), lengths)
        places = (starts - row_starts(lengths)[:-1])[owners] + np.arange(len(owners))
        tags = state.tags.take(places.astype(np.int32))
    halves = ends[: len(one)].astype(np.int32), ends[len(one) :].astype(np.int32)
    keepers = merge(state.sizes.take(units), halves, gains, counts, (owners, tags), state.evidence.cost)
    moved = keepers != np.arange(len(units))
    return units[moved], units[keepers[moved]]
