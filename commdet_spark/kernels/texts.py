"""Searching and sorting ids as Arrow lays text out: text i is `data[offsets[i]:offsets[i + 1]]`."""

import numpy as np

from commdet_spark.kernels.hashing import scramble
from commdet_spark.kernels.jit import kernel, prefetch


@kernel
def _word(data: np.ndarray, start: int) -> np.uint64:
    """Eight bytes as a number. The compiler makes one load of this loop."""
    word = np.uint64(0)
    for j in range(8):
        word |= np.uint64(data[np.uint64(start) + np.uint64(j)]) << np.uint64(8 * j)
    return word


@kernel
def _hash(data: np.ndarray, start: int, end: int) -> np.uint64:
    state = np.uint64(end - start)
    if end - start < 8:
        for at in range(start, end):
            state = state << np.uint64(8) | np.uint64(data[at])
    else:
        for at in range(start, end, 8):
            state = scramble(state, _word(data, min(at, end - 8)))  # type: ignore[arg-type]
    return scramble(state, 0)


@kernel
def _equal(data: np.ndarray, one: int, other: int, length: int) -> bool:
    differences = np.uint64(0)
    if length < 8:
        for j in range(length):
            differences |= np.uint64(data[one + j] ^ data[other + j])
    else:
        for at in range(0, length, 8):
            j = min(at, length - 8)
            differences |= _word(data, one + j) ^ _word(data, other + j)
    return differences == 0


@kernel
def first_mentions(offsets: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct text first occurs, and for every text which of those it is.

    Arrow's `dictionary_encode` does the same several times slower, as it fetches nothing ahead.
    """
    n, mask = len(offsets) - 1, 1
    while mask < 2 * n:
        mask = 2 * mask + 1
    slots, table = np.zeros(n + 24, np.int64), np.full(mask + 1, -1, np.int32)
    for i in range(n):
        slots[i] = np.int64(_hash(data, offsets[i], offsets[i + 1])) & mask
    firsts, codes, count = np.empty(n, np.int64), np.empty(n, np.int32), 0
    for i in range(n):
        prefetch(table, slots[i + 24])
        far, near = max(table[slots[i + 16]], 0), max(table[slots[i + 8]], 0)
        prefetch(offsets, far)
        prefetch(codes, far)
        prefetch(data, offsets[near])
        prefetch(data, offsets[near + 1] - 1)
        slot, start, length = slots[i], offsets[i], offsets[i + 1] - offsets[i]
        seen = table[slot]
        while seen >= 0:
            if offsets[seen + 1] - offsets[seen] == length and _equal(data, offsets[seen], start, length):
                break
            slot = (slot + 1) & mask
            seen = table[slot]
        if seen >= 0:
            codes[i] = codes[seen]
        else:
            table[slot], firsts[count], codes[i] = i, i, count
            count += 1
    return firsts[:count], codes


@kernel
def text_ranges(offsets: np.ndarray, data: np.ndarray, starts: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """For each text, how many of the sorted bounds are at or below it, comparing bytes."""
    found = np.empty(len(offsets) - 1, np.int32)
    for i in range(len(found)):
        start, length = offsets[i], offsets[i + 1] - offsets[i]
        low, high = 0, len(starts) - 1
        while low < high:
            middle = (low + high) // 2
            other = starts[middle + 1] - starts[middle]
            order = length - other
            for j in range(min(length, other)):
                if data[start + j] != bounds[starts[middle] + j]:
                    order = np.int64(data[start + j]) - np.int64(bounds[starts[middle] + j])
                    break
            low, high = (low, middle) if order < 0 else (middle + 1, high)
        found[i] = low
    return found


def sort_texts(offsets: np.ndarray, data: np.ndarray) -> np.ndarray:
    """The order of distinct texts by their bytes.

    Seven bytes at a time are sorted as one number, and only the runs that these leave tied go on.
    That is several times faster than comparing whole texts.
    """
    order, is_new = np.arange(len(offsets) - 1), np.zeros(len(offsets), np.bool_)
    is_new[[0, -1]] = True
    unsettled, depth = order.copy(), 0
    while len(unsettled):
        rows, runs = order[unsettled], np.cumsum(is_new[unsettled])
        keys = _seven_bytes(offsets, data, rows, depth)
        if keys.min() < keys.max():
            by_key = np.argsort(keys) if runs[-1] == 1 else np.lexsort((keys, runs))
            order[unsettled], keys = rows[by_key], keys[by_key]
            is_new[unsettled[1:]] |= keys[1:] != keys[:-1]
        unsettled, depth = unsettled[~(is_new[unsettled] & is_new[unsettled + 1])], depth + 7
    return order


@kernel
def _seven_bytes(offsets: np.ndarray, data: np.ndarray, rows: np.ndarray, depth: int) -> np.ndarray:
    """The bytes from `depth` on, and then how many there are: a text sorts before its continuations."""
    keys = np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        start = offsets[row] + depth
        key, length = 0, min(max(offsets[row + 1] - start, 0), 7)
        for j in range(7):
            key = key << 8 | (int(data[start + j]) if j < length else 0)
        keys[i] = key << 3 | length
    return keys


@kernel
def take_texts(offsets: np.ndarray, data: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and bytes of these texts."""
    starts, ends = np.empty(len(rows), np.int64), np.zeros(len(rows) + 1, np.int64)
    for i, row in enumerate(rows):
        starts[i], ends[i + 1] = offsets[row], ends[i] + offsets[row + 1] - offsets[row]
    taken = np.empty(ends[-1], np.uint8)
    for i, start in enumerate(starts):
        ahead = starts[min(i + 12, len(starts) - 1)]
        prefetch(data, ahead)
        prefetch(data, ahead + 32)
        for j in range(np.uint64(ends[i + 1] - ends[i])):  # unsigned, or each index is tested for a sign
            taken[np.uint64(ends[i]) + j] = data[np.uint64(start) + j]
    return ends, taken


@kernel
def checksum(offsets: np.ndarray, data: np.ndarray, seed: int) -> int:
    """The sum, modulo 2**64, of a hash of each run of bytes: the same however the runs are shared out."""
    total = np.uint64(0)
    for i in range(len(offsets) - 1):
        state, word = np.uint64(seed), np.uint64(0)
        for j in range(offsets[i + 1] - offsets[i]):
            word = (word << np.uint64(8)) | np.uint64(data[offsets[i] + j])
            if j % 8 == 7:
                state = scramble(state, word)  # type: ignore[arg-type]
        total += scramble(scramble(state, word), offsets[i + 1] - offsets[i])  # type: ignore[arg-type]
    return np.int64(total)  # type: ignore[return-value]
