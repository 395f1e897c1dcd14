"""Counting, summing and sorting by dense labels."""

import numpy as np

from commdet_spark.kernels.jit import kernel, prefetch, unsigned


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
        prefetch(names, labels[min(v + 24, len(labels) - 1)])
        if label >= 0:
            name = names[unsigned(label)]
            names[unsigned(label)] = dense[v] = count if name < 0 else name
            count += name < 0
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
