"""Rules that always hold: records that are one entity, and records that are not."""

import logging
from collections import deque
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.engine import relations as R
from commdet_spark.engine.ids.index import VertexIndex
from commdet_spark.engine.ids.sorted_ids import SIDES
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.components import roots
from commdet_spark.kernels.rows import from_edges
from commdet_spark.records.values import Rows

log = logging.getLogger("commdet")

_LONGEST_CHAIN = 50


class Rules(NamedTuple):
    """`units` has for each record the smallest one that it must be with.

    The record `tagged[i]` has the tag `tags[i]`, and no two records of an entity have the same one. Each
    source is a tag, and so is each pair in `apart`, which has a row for each.
    """

    units: np.ndarray
    tagged: np.ndarray
    tags: np.ndarray
    apart: np.ndarray
    record: dict[str, int]
    notes: list[str]


def read_rules(graph: Graph, index: VertexIndex, one_per: str | None, apart: Any, together: Any) -> Rules:
    """Raises InputError if the rules cannot all hold."""
    notes: list[str] = []
    joined = _pairs(graph, index, together, "--together", notes)
    split = _pairs(graph, index, apart, "--apart", notes)
    records, sources, names = _sources(graph, index, one_per, notes)
    units = roots(index.n, joined[:, 0].copy(), joined[:, 1].copy())
    tagged = np.concatenate([records, split.ravel()])
    tags = np.concatenate([sources, len(names) + np.arange(split.size, dtype=np.int32) // 2])
    if len(joined) or len(split):
        keys = units[tagged].astype(np.int64) << 32 | tags
        order = np.argsort(keys, kind="stable")
        for place in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
            (one, other), tag = tagged[order[place : place + 2]], int(tags[order[place]])
            rule = f"--one-per {one_per}" if tag < len(names) else "--apart"
            why = f", as both have {names[tag].as_py()!r}" if tag < len(names) else ""
            raise _contradiction(index, _chain(index.n, joined, one, other), rule, why)
    counts = {"sources": len(names), "apart": len(split), "together": len(joined)}
    return Rules(units, tagged, tags, split, {rule: count for rule, count in counts.items() if count}, notes)


def _pairs(graph: Graph, index: VertexIndex, source: Any, flag: str, notes: list[str]) -> np.ndarray:
    """The distinct pairs of a table, as sorted rows of two dense indexes."""
    if source is None:
        return np.empty((0, 2), np.int32)
    try:
        table = graph.origins.pairs(graph.session, source, graph.known_vertices)
    except InputError as error:
        raise InputError(f"The table for {flag}: {error}") from None
    count = len(table)
    if not count:
        return np.empty((0, 2), np.int32)
    ids = pa.concat_tables(table.select([side]).rename_columns(["id"]) for side in SIDES)
    asked = ids.append_column("place", pa.array(np.arange(2 * count)))
    if graph.bipartite:
        asked = asked.append_column("side", pa.array(np.repeat(SIDES, count)))
    ends = index.collect(asked).sort_by("place")["vertex"].to_numpy().astype(np.int32)
    if len(unknown := np.flatnonzero(ends < 0)):
        names = pc.unique(ids["id"].take(unknown)).sort()
        fault = (
            f"names records that are not in the graph, such as {names[0].as_py()!r} ({len(names):,} in all)"
        )
        if flag == "--together" or len(unknown) == len(ends):
            raise InputError(
                f"The table for {flag} {fault}. Correct the ids, or list the records that have no match with "
                f"--vertices.{graph.origins.naming}"
            )
        notes.append(f"The table for {flag} {fault}. Their pairs are left out.")
    pairs = np.sort(ends.reshape(2, count).T, axis=1)
    return np.unique(pairs[pairs[:, 0] >= 0], axis=0)


def _sources(
    graph: Graph, index: VertexIndex, column: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    """The records that have a source, the number of each one's, and the sources' names."""
    if column is None:
        return np.empty(0, np.int32), np.empty(0, np.int32), pa.array([], pa.string())
    try:
        rows: Rows = graph.origins.column(graph.session, column)
    except InputError as error:
        raise InputError(f"--one-per: {error}") from None
    table = index.collect(R.pick(rows, [*(key for key in index.key if key in rows.schema.names), "value"]))
    table = table.filter(pc.greater_equal(table["vertex"], 0))
    if not len(table):
        raise InputError(f"--one-per: no record of the graph has a value in {column!r}. Name another column.")
    names = pc.unique(table["value"]).sort()
    keys = np.sort(
        table["vertex"].to_numpy().astype(np.int64) << 32 | pc.index_in(table["value"], names).to_numpy()
    )
    keys = keys[np.diff(keys, prepend=-1) > 0]
    records = (keys >> 32).astype(np.int32)
    if without := index.n - np.count_nonzero(np.diff(records, prepend=-1)):
        notes.append(f"Records without a value in {column!r}, which --one-per does not limit: {without:,}.")
    return records, (keys & (2**32 - 1)).astype(np.int32), names


def _chain(n: int, pairs: np.ndarray, start: int, end: int) -> list[int]:
    """A shortest path through the pairs."""
    csr = from_edges(n, pairs[:, 0], pairs[:, 1], None, False)
    towards, queue = {end: end}, deque([end])
    while start not in towards:
        record = queue.popleft()
        for other in csr.indices[csr.indptr[record] : csr.indptr[record + 1]].tolist():
            if other not in towards:
                towards[other] = record
                queue.append(other)
    chain = [start]
    while chain[-1] != end:
        chain.append(towards[chain[-1]])
    return chain


def _contradiction(index: VertexIndex, chain: list[int], rule: str, why: str) -> InputError:
    ids = [repr(name) for name in index.keys_at(np.array(chain, np.int32))["id"].to_pylist()]
    if len(ids) == 1:
        return InputError(f"--apart pairs the record {ids[0]} with itself. Remove that pair.")
    pairs = [f"({one}, {other})" for one, other in pairwise(ids)]
    if len(pairs) > _LONGEST_CHAIN:
        pairs[_LONGEST_CHAIN - 2 : -1] = [f"{len(pairs) - _LONGEST_CHAIN + 1:,} more"]
    return InputError(
        f"The rules contradict each other. {rule} separates {ids[0]} and {ids[-1]}{why}, but --together "
        f"joins them by {', '.join(pairs)}. Remove or correct one of these."
    )
