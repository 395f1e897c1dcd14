"""Modularity, Q = Σ_c (inner_c / T - γ · out_c · in_c / T²), where T is the weight of all arcs.

One formula serves both kinds of graph, as an undirected edge is two arcs. Self-loops count as in networkx.
"""

from functools import partial

import numpy as np

from commdet_spark.kernels.csr import Block, Csr, row_ranges
from commdet_spark.kernels.degrees import profile
from commdet_spark.kernels.jit import kernel, unsigned
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.threads import in_threads


def modularity(csr: Csr, labels: np.ndarray, resolution: float = 1.0) -> float:
    """Modularity of a labelling. A negative label is a community of one."""
    dense = with_singletons(labels)
    leaving, entering = profile(Block(csr)).degree, np.bincount(csr.indices, csr.weights, csr.n)
    return from_sums(inner_weight(Block(csr), dense), dense, leaving, entering, resolution)


def from_sums(
    inner: float, labels: np.ndarray, leaving: np.ndarray, entering: np.ndarray, resolution: float = 1.0
) -> float:
    """Modularity from the weight inside communities, and the weight that leaves and enters each vertex."""
    total = leaving.sum()
    if not total:
        return 0.0
    expected = (np.bincount(labels, leaving) / total) * (np.bincount(labels, entering) / total)
    return float(inner / total - resolution * expected.sum())


def with_singletons(labels: np.ndarray) -> np.ndarray:
    """Dense labels in which each unlabelled vertex has its own."""
    dense, count = renumber(np.require(labels, np.int32, ["C", "W"]))
    alone = np.flatnonzero(dense < 0)
    dense[alone] = count + np.arange(len(alone))
    return dense


def inner_weight(block: Block, labels: np.ndarray) -> float:
    """The weight of the block's arcs that stay within a community."""
    of_rows = partial(_inner_weight, *block.csr, block.first, block.step, labels)
    return sum(in_threads(of_rows, *row_ranges(block.csr.indptr)))


@kernel
def _inner_weight(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    first: int,
    step: int,
    labels: np.ndarray,
    low: int,
    high: int,
) -> float:
    inner = 0.0
    for row in range(low, high):
        own = labels[first + row * step]
        for j in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            inner += weights[j] * (labels[unsigned(indices[j])] == own)
    return inner
