"""Reordering arrays that are far larger than the CPU's cache.

A read at a random place waits for memory, and longest in a mapped file. Writing to a few hundred places
in turn does not. So many lookups are sorted by the stretch of the array that they fall in, and put back.
"""

import numpy as np

from commdet_spark.kernels.jit import kernel, prefetch


@kernel
def in_groups(values: np.ndarray, keys: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The values in the order of their keys, with those of key k from `bounds[k]` on."""
    grouped, cursor = np.empty(len(values), values.dtype), bounds.copy()
    for i, key in enumerate(keys):
        grouped[cursor[key]] = values[i]
        cursor[key] += 1
    return grouped


@kernel
def by_stretch(indexes: np.ndarray, length: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The indexes in the order of their stretches of `2**bits` entries, and where each stretch's begin."""
    bounds = np.zeros((length >> bits) + 2, np.int64)
    for index in indexes:
        if not 0 <= index < length:
            raise IndexError("A lookup lies outside its array.")
        bounds[(index >> bits) + 1] += 1
    bounds = np.cumsum(bounds)
    ordered, cursor = np.empty_like(indexes), bounds.copy()
    for index in indexes:
        ordered[cursor[index >> bits]] = index
        cursor[index >> bits] += 1
    return ordered, bounds


@kernel
def take_from_page(page: np.ndarray, start: int, indexes: np.ndarray, values: np.ndarray) -> None:
    """Set `values[i] = array[indexes[i]]`, from a page of the array that holds them all."""
    for i in range(len(indexes)):
        prefetch(page, indexes[min(i + 32, len(indexes) - 1)] - start)
        values[i] = page[indexes[i] - start]


@kernel
def as_asked(values: np.ndarray, indexes: np.ndarray, bounds: np.ndarray, bits: int) -> np.ndarray:
    """The values of the indexes that `by_stretch` ordered, in the order of `indexes` again."""
    asked, cursor = np.empty_like(values), bounds.copy()
    for i, index in enumerate(indexes):
        at = cursor[index >> bits]
        prefetch(values, at + 32)
        asked[i], cursor[index >> bits] = values[at], at + 1
    return asked
