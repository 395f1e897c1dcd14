"""The degrees of a graph's vertices, and the checksum of its arcs."""

from functools import partial
from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.csr import Block, row_ranges
from commdet_spark.kernels.hashing import scramble
from commdet_spark.kernels.jit import kernel, unsigned
from commdet_spark.kernels.threads import in_threads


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


def profile(block: Block, checksum: bool = True) -> Profile:
    """Without `checksum`, which takes most of the time, that is 0."""
    n = block.csr.n
    by_row = np.empty(n), np.empty(n), np.empty(n, np.int32), np.empty(n, np.int32)
    ranges = in_threads(
        partial(_profile, *block.csr, block.first, block.step, checksum, *by_row),
        *row_ranges(block.csr.indptr),
    )
    loops, loop_weight, total = map(sum, zip(*ranges, strict=True))
    return Profile(*by_row, loops, loop_weight, total % 2**64)


@kernel
def _profile(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    first: int,
    step: int,
    with_checksum: bool,
    degree: np.ndarray,
    strength: np.ndarray,
    neighbours: np.ndarray,
    sole: np.ndarray,
    low: int,
    high: int,
) -> tuple:
    loops, loop_weight, checksum, bits = 0, 0.0, np.uint64(0), weights.view(np.uint64)
    for row in range(low, high):
        v, loop, outward, count = first + row * step, 0.0, 0.0, 0
        for j in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            if with_checksum:
                checksum += scramble(np.uint64(v << 32 | indices[j]), bits[j])
            if indices[j] == v:
                loop = weights[j]
                loops += 1
            else:
                outward += weights[j]
                count += 1
        degree[row], strength[row], neighbours[row] = outward + loop, outward, count
        loop_weight += loop
        sole[row] = indices[indptr[row]] if count == 1 and loop == 0 else -1
    return loops, loop_weight, checksum
