"""Whole-number ids as a bitmap."""

import numpy as np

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
def set_bits(first_word: int, bits: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Make these values members of the bitmap, and return those that lie outside it."""
    outside, count = np.empty_like(values), 0
    for value in values:
        word = (value >> 6) - first_word
        if 0 <= word < len(bits):
            bits[word] |= _ONE << np.uint64(value & 63)
        else:
            outside[count] = value
            count += 1
    return outside[:count]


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
