"""The majority over several simulations."""

import tempfile
from collections.abc import Iterable

import numpy as np

from commdet_spark.algorithms.flow.simulation import Spread
from commdet_spark.kernels.flow import majority

# How many outcomes, each of one vertex in one simulation, are compared at a time.
CHUNK_OUTCOMES = 2**22


def most_frequent(spreads: Iterable[Spread], n: int) -> tuple[Spread, np.ndarray]:
    """Each vertex's most frequent outcome, and the share of the simulations that gave its alpha.

    The simulations wait in a temporary file, so that memory does not grow with their number.
    """
    with tempfile.TemporaryFile() as alphas, tempfile.TemporaryFile() as arrivals:
        runs = 0
        for spread in spreads:
            alphas.write(spread.alpha.data)
            arrivals.write(spread.arrival.data)
            runs += 1
        agreed, share = Spread(np.empty(n, np.int32), np.empty(n, np.int64)), np.empty(n)
        size = max(CHUNK_OUTCOMES // runs, 1)
        for first in range(0, n, size):
            chunk, columns = slice(first, first + size), np.arange(min(size, n - first))
            alpha, arrival = (np.empty((runs, len(columns)), array.dtype) for array in agreed)
            for file, table in ((alphas, alpha), (arrivals, arrival)):
                for run, row in enumerate(table):
                    file.seek((run * n + first) * row.itemsize)
                    file.readinto(row)
            winner, votes = majority(alpha, n)
            agreed.alpha[chunk], agreed.arrival[chunk] = alpha[winner, columns], arrival[winner, columns]
            share[chunk] = votes / runs
    return agreed, share
