"""Personas: the connected components of each vertex's neighbourhood, found block by block.

Two arcs of a vertex belong to one persona when an edge joins their heads, which closes a triangle. Each
edge is looked up only from its end with fewer neighbours, so that no hub's row is read once per neighbour.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.components import find
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.jit import kernel, prefetch
from commdet_spark.kernels.labels import group_by


class Cutoffs(NamedTuple):
    """The `hubs`, sorted, each with the `weight` and the tie-breaking `draw` of the last edge it keeps."""

    hubs: np.ndarray
    weight: np.ndarray
    draw: np.ndarray


class Cap(NamedTuple):
    """What decides, alike at both ends, whether an edge may close a triangle."""

    neighbours: np.ndarray  # of every vertex
    limit: int
    seed: int
    cutoffs: Cutoffs


class Rows(NamedTuple):
    """Lists of neighbours: that of `vertices[i]` is `indices[indptr[i]:indptr[i + 1]]`."""

    vertices: np.ndarray
    indptr: np.ndarray
    indices: np.ndarray


class SmallerEnds(NamedTuple):
    """A block's edges to larger vertices, in sorted order: the persona at this end, and the weight."""

    persona: np.ndarray
    weights: np.ndarray


class LargerEnds(NamedTuple):
    """Edges, each as `smaller vertex << 32 | larger vertex`, and the persona at the larger end."""

    edge: np.ndarray
    persona: np.ndarray


class Edges(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray


NO_EDGES = Edges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


def cutoffs(block: Block, limit: int, seed: int) -> Cutoffs:
    """For each of the block's vertices with more than `limit` neighbours, its `limit`-th heaviest edge."""
    indptr, indices, weights = block.csr
    hubs, last_weights, last_draws = [], [], []
    for row in np.flatnonzero(np.diff(indptr) > limit).tolist():
        vertex, arcs = block.first + row * block.step, slice(indptr[row], indptr[row + 1])
        proper = indices[arcs] != vertex
        if proper.sum() > limit:
            own, draws = weights[arcs][proper], _draws(vertex, indices[arcs][proper], seed)
            last = np.lexsort((draws, own))[-limit]
            hubs.append(vertex)
            last_weights.append(own[last])
            last_draws.append(draws[last])
    return Cutoffs(np.array(hubs, np.int32), np.array(last_weights, float), np.array(last_draws, np.int64))


def joined_cutoffs(parts: Sequence[Cutoffs]) -> Cutoffs:
    """The cutoffs of several blocks as one."""
    empty = Cutoffs(np.empty(0, np.int32), np.empty(0), np.empty(0, np.int64))
    hubs, weight, draw = (np.concatenate(column) for column in zip(empty, *parts, strict=True))
    order = np.argsort(hubs)
    return Cutoffs(hubs[order], weight[order], draw[order])


@kernel
def _draws(vertex: int, others: np.ndarray, seed: int) -> np.ndarray:
    draws = np.empty(len(others), np.int64)
    for i in range(len(others)):
        draws[i] = mix(seed, min(vertex, others[i]), max(vertex, others[i]))
    return draws


def usable_arcs(block: Block, cap: Cap) -> np.ndarray:
    """Which arcs may close a triangle: those that are no loop, and that both their ends keep."""
    sources, (_, targets, weights) = block.sources(), block.csr
    usable = sources != targets
    if len(cap.cutoffs.hubs):
        is_hub = cap.neighbours > cap.limit
        for ends, others in ((sources, targets), (targets, sources)):
            arcs = np.flatnonzero(is_hub[ends])
            usable[arcs] &= _kept_by_hubs(ends[arcs], others[arcs], weights[arcs], cap.cutoffs, cap.seed)
    return usable


@kernel
def _kept_by_hubs(
    hubs: np.ndarray, others: np.ndarray, weights: np.ndarray, last: Cutoffs, seed: int
) -> np.ndarray:
    kept = np.empty(len(hubs), np.bool_)
    for i in range(len(hubs)):
        at = np.searchsorted(last.hubs, hubs[i])
        draw = mix(seed, min(hubs[i], others[i]), max(hubs[i], others[i]))
        kept[i] = weights[i] > last.weight[at] or (weights[i] == last.weight[at] and draw >= last.draw[at])
    return kept


def forward_rows(block: Block, usable: np.ndarray, neighbours: np.ndarray) -> Rows:
    """The block's usable arcs towards a vertex of more neighbours, or of as many and a higher number."""
    indptr, indices, _ = block.csr
    vertices = np.arange(block.csr.n, dtype=np.int32) * np.int32(block.step) + np.int32(block.first)
    starts, heads = np.zeros(len(indptr), np.int64), np.empty(len(indices) + 1, np.int32)
    _forward(Rows(vertices, indptr, indices), usable, neighbours, starts, heads)
    return Rows(vertices, starts, heads[: starts[-1]])


@kernel
def _forward(
    rows: Rows, usable: np.ndarray, neighbours: np.ndarray, starts: np.ndarray, heads: np.ndarray
) -> None:
    size = 0
    for row, v in enumerate(rows.vertices):
        rank = np.int64(neighbours[v]) << 32 | v
        for arc in range(rows.indptr[row], rows.indptr[row + 1]):
            u = heads[size] = rows.indices[arc]
            size += usable[arc] & ((np.int64(neighbours[u]) << 32 | u) > rank)
        starts[row + 1] = size


def rows_by_reader(block: Block, usable: np.ndarray, forward: Rows) -> Iterator[tuple[int, Rows]]:
    """For each block, the forward rows that it needs from this one: those of its vertices' neighbours."""
    lengths = np.diff(forward.indptr)
    rows = block.csr.sources()
    wanted = usable & (lengths > 0)[rows]
    rows = rows[wanted]
    order, bounds = group_by(block.csr.indices[wanted] % np.int32(block.step), block.step)
    for reader in np.flatnonzero(np.diff(bounds)):
        picked = rows[order[bounds[reader] : bounds[reader + 1]]]
        picked = picked[np.diff(picked, prepend=-1) > 0]
        starts = np.concatenate([[0], np.cumsum(lengths[picked])])
        yield int(reader), Rows(forward.vertices[picked], starts, _take_rows(forward, picked, starts[-1]))


@kernel
def _take_rows(rows: Rows, picked: np.ndarray, size: int) -> np.ndarray:
    taken, end = np.empty(size, np.int32), 0
    for row in picked:
        for arc in range(rows.indptr[row], rows.indptr[row + 1]):
            taken[end] = rows.indices[arc]
            end += 1
    return taken


def stacked(parts: Sequence[Rows]) -> Rows:
    """Several lists of rows as one."""
    vertices, indptrs, indices = zip(*parts, strict=True)
    starts = np.cumsum(np.concatenate([[0], *map(np.diff, indptrs)]))
    return Rows(np.concatenate(vertices), starts, np.concatenate(indices))


def ego_components(
    block: Block, usable: np.ndarray, forward: Iterable[Rows], n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each arc's persona, counted from 0 within its row, and each row's number of personas.

    `forward` brings the forward rows of the block's neighbours, in any number of parts. An arc in no
    triangle gets -1: it would be a persona by itself, and so would its reverse.
    """
    indptr, indices, _ = block.csr
    parent = np.arange(len(indices), dtype=np.int64)
    arc_to, row_of = np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    for rows in forward:
        row_of[rows.vertices] = np.arange(len(rows.vertices), dtype=np.int32)
        _close_triangles(indptr, indices, usable, row_of, rows.indptr, rows.indices, arc_to, parent)
        row_of[rows.vertices] = -1
    return _number_components(indptr, parent)


@kernel
def _close_triangles(
    indptr: np.ndarray,
    indices: np.ndarray,
    usable: np.ndarray,
    row_of: np.ndarray,
    starts: np.ndarray,
    heads: np.ndarray,
    arc_to: np.ndarray,
    parent: np.ndarray,
) -> None:
    """Unite, in the forest `parent` over arcs, each two arcs of a row whose heads a forward arc joins."""
    for row in range(len(indptr) - 1):
        first, end = indptr[row], indptr[row + 1]
        for arc in range(first, end):
            if usable[arc]:
                arc_to[indices[arc]] = arc - first
                prefetch(heads, starts[max(row_of[indices[arc]], 0)])
        for arc in range(first, end):
            other_row = row_of[indices[arc]]
            if other_row < 0 or not usable[arc]:
                continue
            root = find(parent, arc)
            for onward in range(starts[other_row], starts[other_row + 1]):
                closing = arc_to[heads[onward]]
                if closing >= 0 and parent[first + closing] != root:
                    other_root = find(parent, first + closing)
                    parent[max(root, other_root)] = min(root, other_root)
                    root = min(root, other_root)
        for arc in range(first, end):
            arc_to[indices[arc]] = -1


@kernel
def _number_components(indptr: np.ndarray, parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    component, counts = np.full(len(parent), -1, np.int32), np.zeros(len(indptr) - 1, np.int32)
    for row in range(len(counts)):
        for arc in range(indptr[row], indptr[row + 1]):
            if parent[arc] != arc:
                component[parent[arc]] = 0  # marks an arc that others hang from
        # A parent always comes before its children, so it is numbered first.
        for arc in range(indptr[row], indptr[row + 1]):
            if parent[arc] != arc:
                component[arc] = component[parent[arc]]
            elif component[arc] == 0:
                component[arc] = counts[row]
                counts[row] += 1
    return component, counts


def edge_ends(
    block: Block, component: np.ndarray, first_persona: np.ndarray
) -> tuple[SmallerEnds, LargerEnds]:
    """The personas at this block's ends of the edges in triangles."""
    sources, (_, targets, weights) = block.sources(), block.csr
    personas = first_persona[sources] + component
    rising, falling = (component >= 0) & (sources < targets), (component >= 0) & (sources > targets)
    edges = targets[falling].astype(np.int64) << 32 | sources[falling]
    return SmallerEnds(personas[rising], weights[rising]), LargerEnds(edges, personas[falling])


def in_edge_order(parts: Sequence[LargerEnds]) -> np.ndarray:
    """The personas at the larger ends of one block's edges, lined up with that block's `SmallerEnds`."""
    edges, personas = (np.concatenate(column) for column in zip(*parts, strict=True))
    return personas[np.argsort(edges)]


def lone_edges(block: Block, component: np.ndarray) -> Edges:
    """The block's edges in no triangle, each from its smaller end."""
    sources, (_, targets, weights) = block.sources(), block.csr
    lone = (component < 0) & (sources < targets)
    return Edges(sources[lone], targets[lone], weights[lone].astype(np.float64))
