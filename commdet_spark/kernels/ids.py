"""Searching among ids: whole numbers as a bitmap, and text as Arrow lays it out, in offsets and bytes."""

import numpy as np

from commdet_spark.kernels.hashing import scramble
from commdet_spark.kernels.jit import kernel, prefetch

_ONE = np.uint64(1)


@kernel
def _ones(word: np.uint64) -> int:
    count = 0
    while word:  # the compiler knows this loop, and makes one instruction of it
        word &= word - _ONE
        count += 1
    return count


@kernel
def bitmap_ranks(bits: np.ndarray) -> np.ndarray:
    """How many bits are set before each word, and last in all."""
    ranks = np.zeros(len(bits) + 1, np.int32)
    for word in range(len(bits)):
        ranks[word + 1] = ranks[word] + _ones(bits[word])
    return ranks


@kernel
def bitmap_positions(first_word: int, bits: np.ndarray, ranks: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How many members of the bitmap are below each value, or -1 for a value that is no member."""
    found = np.full(len(values), -1, np.int32)
    for i in range(len(values)):
        prefetch(bits, (values[min(i + 16, len(values) - 1)] >> 6) - first_word)
        word, bit = (values[i] >> 6) - first_word, _ONE << np.uint64(values[i] & 63)
        if 0 <= word < len(bits) and bits[word] & bit:
            found[i] = ranks[word] + _ones(bits[word] & (bit - _ONE))
    return found


@kernel
def bitmap_values(first_word: int, bits: np.ndarray, ranks: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The members of the bitmap at these positions. A negative position gives 0."""
    values, word = np.zeros(len(positions), np.int64), 0
    for i, position in enumerate(positions):
        if position < 0:
            continue
        if not ranks[word] <= position < ranks[word + 1]:
            word, end = 0, len(bits)
            while end - word > 1:
                middle = (word + end) // 2
                word, end = (middle, end) if ranks[middle] <= position else (word, middle)
        rest = bits[word]
        for _ in range(position - ranks[word]):
            rest &= rest - _ONE
        values[i] = ((first_word + word) << 6) + _ones(~rest & (rest - _ONE))
    return values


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


def sort_texts(offsets: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of the texts by their bytes, and for each place in it whether a new text begins there.

    Seven bytes at a time are sorted as one number, and only runs that still hold unequal texts go on.
    That is several times faster than comparing or hashing whole texts.
    """
    order, is_new = np.arange(len(offsets) - 1), np.zeros(len(offsets) - 1, np.bool_)
    is_new[:1] = True
    unsettled, depth = order.copy(), 0
    while len(unsettled):
        rows, runs = order[unsettled], np.cumsum(is_new[unsettled])
        keys = _seven_bytes(offsets, data, rows, depth)
        by_key = np.argsort(keys) if runs[-1] == 1 else np.lexsort((keys, runs))
        order[unsettled], keys = rows[by_key], keys[by_key]
        is_new[unsettled[1:]] |= keys[1:] != keys[:-1]
        depth += 7
        unsettled = _in_unequal_runs(offsets, data, order, is_new, unsettled, depth)
    return order, is_new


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
def _in_unequal_runs(
    offsets: np.ndarray,
    data: np.ndarray,
    order: np.ndarray,
    is_new: np.ndarray,
    places: np.ndarray,
    depth: int,
) -> np.ndarray:
    """Those places whose run holds texts that differ, which they can only do from `depth` on."""
    kept, size, run_start, differs = np.empty_like(places), 0, 0, False
    for i, place in enumerate(places):
        prefetch(offsets, order[places[min(i + 16, len(places) - 1)]])
        prefetch(data, offsets[order[places[min(i + 8, len(places) - 1)]]] + depth)
        if is_new[place]:
            size = run_start = size if differs else run_start
            differs = False
        elif not differs:
            own, other = order[place], order[place - 1]
            length = offsets[own + 1] - offsets[own]
            differs = length != offsets[other + 1] - offsets[other]
            for j in range(depth, 0 if differs else length):
                differs |= data[offsets[own] + j] != data[offsets[other] + j]
        kept[size] = place
        size += 1
    return kept[: size if differs else run_start]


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
