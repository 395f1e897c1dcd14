"""Building sorted rows from a list of edges."""

from functools import partial

import numpy as np

from commdet_spark.kernels.csr import PIECE_ARCS, Csr, longest_row, stacked
from commdet_spark.kernels.jit import inlined, kernel, prefetch, unsigned
from commdet_spark.kernels.labels import count_by
from commdet_spark.kernels.threads import in_threads, streamed

# Rows are built in buckets of about this many arcs, which stay in the CPU's cache.
_BUCKET_ARCS = 60_000
_SHORT_ROW = 64


def from_edges(n: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray | None, directed: bool) -> Csr:
    """Sorted rows, with repeated pairs added. The order of the input changes no bit of the result."""
    src, dst = (np.require(ends, np.int32, ["C", "W"]) for ends in (src, dst))
    weights = np.empty(0) if weights is None else np.require(weights, np.float64, ["C", "W"])
    if len(src) > PIECE_ARCS:
        return _in_buckets(n, src, dst, weights, not directed)
    return _sorted_rows(n, src, dst, weights, not directed)


def _sorted_rows(n: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray, mirror: bool) -> Csr:
    arcs = len(src) * (1 + mirror)
    indices, spread = np.empty(arcs, np.int32), np.empty(arcs) if len(weights) else np.ones(arcs)
    indptr = _scatter(n, src, dst, weights, indices, spread)
    size = _merge_rows(indptr, indices, spread)
    return Csr(indptr, indices[:size], spread[:size])


def _in_buckets(n: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray, mirror: bool) -> Csr:
    """Threads deal the arcs into buckets of rows, and then turn each bucket into its rows."""
    arcs = len(src) * (1 + mirror)
    shift = min((n * max(_BUCKET_ARCS, arcs >> 10) // arcs).bit_length(), 16)  # row v is in bucket v >> shift
    step, buckets = max(PIECE_ARCS, len(src) >> 8), ((n - 1) >> shift) + 1
    chunks = [
        (rows[at : at + step], columns[at : at + step], weights[at : at + step])
        for rows, columns in [(src, dst), (dst, src)][: 1 + mirror]
        for at in range(0, len(src), step)
    ]
    counts = np.array(in_threads(lambda chunk: count_by(chunk[0] >> shift, buckets), chunks))
    bounds = np.concatenate([[0], np.cumsum(counts.sum(axis=0))])
    # NumPy asks for huge pages and Numba does not, which matters for writes as scattered as these.
    rows, indices, spread = np.empty(arcs, np.uint16), np.empty(arcs, np.int32), np.empty(arcs)
    cursors = bounds[:-1] + np.cumsum(counts, axis=0) - counts
    in_threads(partial(_deal, rows, indices, spread, shift), cursors, *zip(*chunks, strict=True))

    def build(bucket: int) -> Csr:
        own = slice(bounds[bucket], bounds[bucket + 1])
        dealt = rows[own].astype(np.int32), indices[own], spread[own] if len(weights) else weights
        return _sorted_rows(min(1 << shift, n - (bucket << shift)), *dealt, False)

    # A bucket's rows are written over its own arcs and earlier ones, all of which have been read by then.
    return stacked(streamed(build, range(buckets)), n, indices, spread)


@kernel
def _deal(
    rows: np.ndarray,
    indices: np.ndarray,
    spread: np.ndarray,
    shift: int,
    cursor: np.ndarray,
    src: np.ndarray,
    dst: np.ndarray,
    weights: np.ndarray,
) -> None:
    for e in range(len(src)):
        bucket = unsigned(src[e] >> shift)
        at = cursor[bucket]
        cursor[bucket] = at + 1
        prefetch(rows, at + 32)
        prefetch(indices, at + 16)
        rows[unsigned(at)], indices[unsigned(at)] = src[e] & ((1 << shift) - 1), dst[e]
        if len(weights):
            prefetch(spread, at + 8)
            spread[unsigned(at)] = weights[e]


@kernel
def _scatter(
    n: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray, indices: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    mirror = len(indices) > len(src)
    cursor = np.zeros(n + 2, np.int64)
    for e in range(len(src)):
        cursor[unsigned(src[e] + 2)] += 1
        if mirror:
            cursor[unsigned(dst[e] + 2)] += 1
    for v in range(2, n + 2):
        cursor[v] += cursor[v - 1]
    for side in range(2 if mirror else 1):
        rows, columns = (dst, src) if side else (src, dst)
        for e in range(len(rows)):
            at = cursor[unsigned(rows[e] + 1)]
            cursor[unsigned(rows[e] + 1)] = at + 1
            indices[unsigned(at)] = columns[e]
            if len(weights):
                spread[unsigned(at)] = weights[e]
    return cursor[: n + 1]


@inlined
def _sort(keys: np.ndarray, size: int) -> None:
    """Shell sort: few pairs repeat often, and it compiles in a fraction of the time of `ndarray.sort`."""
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


@inlined
def _sort_by_column(keys: np.ndarray, spare: np.ndarray, size: int, cursor: np.ndarray) -> None:
    """Radix sort by the keys' upper halves, a byte at a time. `cursor` has a place for each value of one."""
    highest, shift = 0, 32
    for i in range(size):
        highest |= keys[i]
    while shift < 64 and highest >> shift:
        cursor[:] = 0
        for i in range(size):
            spare[i] = keys[i]
            cursor[unsigned(keys[i] >> shift & 255)] += 1
        before = 0
        for byte in range(256):
            cursor[byte], before = before, before + cursor[byte]
        for i in range(size):
            at = cursor[unsigned(spare[i] >> shift & 255)]
            keys[unsigned(at)], cursor[unsigned(spare[i] >> shift & 255)] = spare[i], at + 1
        shift += 8


@kernel
def _merge_rows(indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray) -> int:
    longest = longest_row(indptr)
    keys, row, repeats = np.empty(longest, np.int64), np.empty(longest), np.empty(longest)
    repeat_bits = repeats.view(np.int64)  # positive floats sort as their bits do
    short, spare, cursor = (
        np.zeros(_SHORT_ROW, np.int64),
        np.empty(longest, np.int64),
        np.empty(256, np.int64),
    )
    size = start = 0
    for v in range(len(indptr) - 1):
        length = indptr[v + 1] - start
        for i in range(length):
            keys[i] = (np.int64(indices[unsigned(start + i)]) << 32) | i
            row[i] = weights[unsigned(start + i)]
        if length <= _SHORT_ROW:
            # To count the smaller keys takes no branch that the CPU could guess wrong, and many go at once.
            for i in range(length):
                short[i] = keys[i]
            for i in range(length):
                key, rank = short[i], 0
                for j in range((length + 15) & -16):
                    rank += (short[j] < key) & (j < length)
                keys[unsigned(rank)] = key
        else:
            _sort_by_column(keys, spare, length, cursor)
        i = 0
        while i < length:
            column, total = keys[unsigned(i)] >> 32, row[unsigned(keys[unsigned(i)] & 0xFFFFFFFF)]
            i += 1
            if i < length and keys[unsigned(i)] >> 32 == column:
                repeats[0], count = total, 1
                while i < length and keys[i] >> 32 == column:
                    repeats[count] = row[keys[i] & 0xFFFFFFFF]
                    count += 1
                    i += 1
                _sort(repeat_bits, count)
                total = 0.0
                for j in range(count):
                    total += repeats[j]
            indices[unsigned(size)], weights[unsigned(size)] = column, total
            size += 1
        start = indptr[v + 1]
        indptr[v + 1] = size
    return size
