"""Graphs as compressed sparse rows: building, contracting and walking them."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.hashing import scramble
from commdet_spark.kernels.jit import kernel, prefetch


class Csr(NamedTuple):
    """Row v lists its neighbours `indices[indptr[v]:indptr[v + 1]]`, with their `weights`.

    An undirected edge stands in both rows, and a self-loop once at double weight, so a row sums to the
    vertex's degree. The types are int64, int32 and float64.
    """

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def sources(self) -> np.ndarray:
        """The row of each arc."""
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.indptr))


class Block(NamedTuple):
    """Every `step`-th row of a graph, from vertex `first` on. A whole graph is `Block(csr)`."""

    csr: Csr
    first: int = 0
    step: int = 1

    @property
    def rows(self) -> slice:
        """Picks this block's part of a per-vertex array."""
        return slice(self.first, None, self.step)

    def vertices(self) -> np.ndarray:
        """The vertex of each row."""
        return np.arange(self.first, self.first + self.csr.n * self.step, self.step, dtype=np.int32)

    def sources(self) -> np.ndarray:
        """The vertex that each arc leaves."""
        return np.repeat(self.vertices(), np.diff(self.csr.indptr))


class Profile(NamedTuple):
    """What the driver knows of a graph's rows. Only `degree` and `loops` count self-loops.

    A large graph keeps its degrees in the `narrowest` type. Reading `degree` or `strength` then makes a copy.
    """

    kept_degree: np.ndarray
    kept_strength: np.ndarray
    neighbours: np.ndarray
    sole_neighbour: np.ndarray  # of a vertex with one arc and no loop, else -1
    loops: int
    loop_weight: float
    checksum: int  # of the arcs; its sum over blocks, modulo 2**64, does not depend on the blocking

    @property
    def degree(self) -> np.ndarray:
        return self.kept_degree.astype(np.float64, copy=False)

    @property
    def strength(self) -> np.ndarray:
        return self.kept_strength.astype(np.float64, copy=False)

    @property
    def arcs(self) -> int:
        return int(self.neighbours.sum(dtype=np.int64)) + self.loops


def narrowest(weights: np.ndarray) -> np.ndarray:
    """The weights in the smallest type that holds them exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in (np.uint8, np.float32):
            narrow = weights.astype(kind, copy=False)
            if narrow is weights or (narrow == weights).all():
                return narrow
    return weights


def from_edges(n: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray | None, directed: bool) -> Csr:
    """Sorted rows, with repeated pairs added. The order of the input changes no bit of the result."""
    src, dst = (np.require(ends, np.int32, ["C", "W"]) for ends in (src, dst))
    weights = np.empty(0) if weights is None else np.require(weights, np.float64, ["C", "W"])
    # NumPy asks for huge pages and Numba does not, which matters for writes as scattered as these.
    arcs = len(src) * (1 if directed else 2)
    indices, spread = np.empty(arcs, np.int32), np.ones(arcs)
    indptr = _scatter(n, src, dst, weights, indices, spread)
    size = _merge_rows(indptr, indices, spread)
    return Csr(indptr, indices[:size], spread[:size])


def flattened(block: Block, directed: bool) -> Block:
    """The block with every edge at weight 1."""
    weights = np.ones(len(block.csr.indices))
    if not directed:
        weights[block.sources() == block.csr.indices] = 2
    return block._replace(csr=block.csr._replace(weights=weights))


@kernel
def _scatter(
    n: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray, indices: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    mirror = len(indices) > len(src)
    cursor = np.zeros(n + 2, np.int64)
    for e in range(len(src)):
        cursor[src[e] + 2] += 1
        if mirror:
            cursor[dst[e] + 2] += 1
    for v in range(2, n + 2):
        cursor[v] += cursor[v - 1]
    for side in range(2 if mirror else 1):
        rows, columns = (dst, src) if side else (src, dst)
        for e in range(len(rows)):
            if e + 32 < len(rows):
                prefetch(cursor, rows[e + 32] + 1)
                prefetch(indices, cursor[rows[e + 16] + 1])
            at = cursor[rows[e] + 1]
            cursor[rows[e] + 1] = at + 1
            indices[at] = columns[e]
            if len(weights):
                spread[at] = weights[e]
    return cursor[: n + 1]


@kernel
def _sort(keys: np.ndarray, size: int) -> None:
    """Shell sort: most rows are short, and it compiles in a fraction of the time of `ndarray.sort`."""
    gap = 1
    while gap * 12 < size:
        gap = gap * 9 // 4 + 2
    while gap > 0:
        for i in range(gap, size):
            key, j = keys[i], i
            while j >= gap and keys[j - gap] > key:
                keys[j] = keys[j - gap]
                j -= gap
            keys[j] = key
        gap = 0 if gap == 1 else max(1, (gap - 1) * 4 // 9)


@kernel
def longest_row(indptr: np.ndarray) -> int:
    longest = 0
    for v in range(len(indptr) - 1):
        longest = max(longest, indptr[v + 1] - indptr[v])
    return longest


@kernel
def _merge_rows(indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray) -> int:
    longest = longest_row(indptr)
    keys, row, repeats = np.empty(longest, np.int64), np.empty(longest), np.empty(longest)
    repeat_bits = repeats.view(np.int64)  # positive floats sort as their bits do
    size = start = 0
    for v in range(len(indptr) - 1):
        length = indptr[v + 1] - start
        for i in range(length):
            keys[i] = (np.int64(indices[start + i]) << 32) | i
            row[i] = weights[start + i]
        _sort(keys, length)
        i = 0
        while i < length:
            column, count = keys[i] >> 32, 0
            while i < length and keys[i] >> 32 == column:
                repeats[count] = row[keys[i] & 0xFFFFFFFF]
                count += 1
                i += 1
            if count > 2:
                _sort(repeat_bits, count)
            total = 0.0
            for j in range(count):
                total += repeats[j]
            indices[size], weights[size] = column, total
            size += 1
        start = indptr[v + 1]
        indptr[v + 1] = size
    return size


def profile(block: Block) -> Profile:
    return Profile(*_profile(*block.csr, block.first, block.step))


@kernel
def _profile(indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, first: int, step: int) -> tuple:
    rows = len(indptr) - 1
    degree, strength = np.zeros(rows), np.zeros(rows)
    neighbours, sole = np.zeros(rows, np.int32), np.full(rows, -1, np.int32)
    loops, loop_weight, checksum, bits = 0, 0.0, np.uint64(0), weights.view(np.uint64)
    for row in range(rows):
        loop, outward, count = 0.0, 0.0, 0
        for j in range(indptr[row], indptr[row + 1]):
            checksum += scramble(np.uint64((first + row * step) << 32 | indices[j]), bits[j])
            if indices[j] == first + row * step:
                loop = weights[j]
                loops += 1
            else:
                outward += weights[j]
                count += 1
        degree[row], strength[row], neighbours[row] = outward + loop, outward, count
        loop_weight += loop
        if count == 1 and loop == 0:
            sole[row] = indices[indptr[row]]
    return degree, strength, neighbours, sole, loops, loop_weight, checksum


@kernel
def renumber(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Labels counted from 0 in order of first appearance, and their number. Negative ones become -1."""
    highest = 0
    for label in labels:
        highest = max(highest, label)
    names = np.full(highest + 1, -1, np.int32)
    dense = np.full(len(labels), -1, np.int32)
    count = 0
    for v, label in enumerate(labels):
        if label >= 0:
            if names[label] < 0:
                names[label] = count
                count += 1
            dense[v] = names[label]
    return dense, count


@kernel
def sum_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The summed values of each of `count` labels, leaving out negative ones. It makes no copies."""
    sums = np.zeros(count)
    for v, label in enumerate(labels):
        if label >= 0:
            sums[label] += values[v]
    return sums


@kernel
def count_by(labels: np.ndarray, count: int) -> np.ndarray:
    """How often each of `count` labels occurs, leaving out negative ones. It makes no copies."""
    counts = np.zeros(count, np.int64)
    for label in labels:
        if label >= 0:
            counts[label] += 1
    return counts


def contract(csr: Csr, labels: np.ndarray, count: int) -> Csr:
    """The graph of the `count` communities. Inner edges become self-loops. Rows are not sorted."""
    return contract_block(Block(csr), labels, count)


def contract_block(block: Block, labels: np.ndarray, count: int) -> Csr:
    """This block's share of the contracted graph."""
    order, bounds = group_by(np.ascontiguousarray(labels[block.rows]), count)
    room = len(block.csr.indices) + 1
    starts, targets, sums = np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room)
    _contract(*block.csr, order, bounds, labels, starts, targets, sums)
    return Csr(starts, targets[: starts[-1]], sums[: starts[-1]])


@kernel
def _contract(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    labels: np.ndarray,
    starts: np.ndarray,
    targets: np.ndarray,
    sums: np.ndarray,
) -> None:
    link = np.zeros(len(bounds) - 1)
    size = 0
    for community in range(len(link)):
        for i in range(bounds[community], bounds[community + 1]):
            # Rows come in no order, so each link of the chain row -> arcs -> labels is fetched ahead.
            if i + 8 < len(order):
                prefetch(indptr, order[i + 8])
                start = indptr[order[i + 4]]
                for j in range(start, start + 24, 8):
                    prefetch(indices, j)
                    prefetch(weights, j)
                for j in range(indptr[order[i + 1]], indptr[order[i + 1] + 1]):
                    prefetch(labels, indices[j])
            for j in range(indptr[order[i]], indptr[order[i] + 1]):
                other = labels[indices[j]]
                targets[size] = other
                size += link[other] == 0  # no branch: the CPU cannot guess whether a label is new
                link[other] += weights[j]
        for j in range(starts[community], size):
            sums[j] = link[targets[j]]
            link[targets[j]] = 0
        starts[community + 1] = size


@kernel
def group_by(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort: the positions of key k are `order[bounds[k]:bounds[k + 1]]`."""
    cursor = np.zeros(count + 2, np.int64)
    for key in keys:
        cursor[key + 2] += 1
    for key in range(2, count + 2):
        cursor[key] += cursor[key - 1]
    order = np.empty(len(keys), np.int64)
    for position, key in enumerate(keys):
        order[cursor[key + 1]] = position
        cursor[key + 1] += 1
    return order, cursor[: count + 1]
