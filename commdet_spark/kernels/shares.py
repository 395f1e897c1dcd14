"""Cutting a graph in memory into independent pieces of work."""

import numpy as np

from commdet_spark.kernels.components import components
from commdet_spark.kernels.csr import Csr


def task_count(size: int, per_task: int, most: int = 64) -> int:
    """From the work alone, never the cluster. At least two, so that small graphs take the same path."""
    return min(max(size // per_task, 2), most)


def even_ranges(work: np.ndarray, count: int) -> np.ndarray:
    """The `count + 1` bounds of consecutive ranges of about equal work. Some may be empty."""
    running = np.cumsum(work)
    inner = np.searchsorted(running, running[-1] / count * np.arange(1, count))
    return np.concatenate([[0], inner, [len(work)]])


def component_shares(csr: Csr, count: int) -> np.ndarray:
    """For each vertex a task below `count`, the same throughout a connected component."""
    return components(csr, np.zeros(csr.n, np.int32)) % count


def only_arcs(csr: Csr, wanted: np.ndarray) -> Csr:
    """The same vertices with the arcs that the mask picks."""
    before = np.concatenate([[0], np.cumsum(wanted)])
    return Csr(before[csr.indptr], csr.indices[wanted], csr.weights[wanted])


def without_loops(csr: Csr) -> Csr:
    proper = csr.sources() != csr.indices
    return csr if proper.all() else only_arcs(csr, proper)
