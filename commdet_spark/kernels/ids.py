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
