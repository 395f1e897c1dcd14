"""Label propagation's vote. Votes are whole numbers, so their sum is the same in any order."""

import math

import numpy as np

from commdet_spark.kernels.csr import Block, longest_row
from commdet_spark.kernels.hashing import mix, uniform
from commdet_spark.kernels.jit import kernel


def votes(block: Block) -> np.ndarray:
    """Each arc's weight, scaled by a power of two so that a row adds up to about 2**50. Loops get 0."""
    return _votes(*block.csr, block.first, block.step)


@kernel
def _votes(indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, first: int, step: int) -> np.ndarray:
    cast = np.zeros(len(indices), np.int64)
    for row in range(len(indptr) - 1):
        vertex, strength = first + row * step, 0.0
        for j in range(indptr[row], indptr[row + 1]):
            if indices[j] != vertex:
                strength += weights[j]
        exponent, weight, vote = 50 - math.frexp(strength)[1], 0.0, 0
        for j in range(indptr[row], indptr[row + 1]):
            if indices[j] != vertex:
                if weights[j] != weight:
                    weight, vote = weights[j], math.ceil(math.ldexp(weights[j], exponent))
                cast[j] = vote
    return cast


@kernel
def half_of(vertices: np.ndarray, seed: int, turn: int) -> np.ndarray:
    """The vertices that vote in round `turn`. Rounds 0 and 1 give each one vote, as do 2 and 3, and so on."""
    awake, count = np.empty(len(vertices) + 1, np.int32), 0
    for v in vertices:
        awake[count] = v
        count += (uniform(seed, turn // 2, v) < 0.5) == turn % 2
    return awake[:count]


@kernel
def elect(
    indptr: np.ndarray,
    indices: np.ndarray,
    cast: np.ndarray,
    labels: np.ndarray,
    rows: np.ndarray,
    vertices: np.ndarray,
    names: np.ndarray,
    seed: int,
) -> np.ndarray:
    """For each of these rows the label with most votes. Its own wins a tie, else the highest hash does.

    The graph may be a local view. Then `vertices` has the rows' true vertices, and `names` the true labels.
    """
    tally, found = np.zeros(len(names), np.int64), np.empty(longest_row(indptr) + 1, np.int32)
    winners = np.empty(len(rows), np.int32)
    for i, row in enumerate(rows):
        count, v, own = 0, vertices[i], labels[row]
        for j in range(indptr[row], indptr[row + 1]):
            if cast[j]:
                label = labels[indices[j]]
                found[count] = label
                count += tally[label] == 0
                tally[label] += cast[j]
        best, most, best_hash = own, tally[own], 0
        for label in found[:count]:
            if tally[label] > most or (tally[label] == most and best != own):
                tie_break = mix(seed, v, names[label])
                if tally[label] > most or tie_break > best_hash:
                    best, most, best_hash = label, tally[label], tie_break
            tally[label] = 0
        winners[i] = names[best]
    return winners


@kernel
def disturbed_by(
    indptr: np.ndarray, indices: np.ndarray, labels: np.ndarray, changed: np.ndarray, winners: np.ndarray
) -> np.ndarray:
    """A mask of the changed vertices' neighbours, but for those whose own label only gained a vote."""
    disturbed = np.zeros(len(labels), np.bool_)
    for i, v in enumerate(changed):
        for j in range(indptr[v], indptr[v + 1]):
            disturbed[indices[j]] |= labels[indices[j]] != winners[i]
    return disturbed
