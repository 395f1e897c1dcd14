"""Graphs for tests of kernels."""

import numpy as np
from pyspark.sql import Row

from commdet_spark.kernels.rows import from_edges


def csr_of(graph):
    """A networkx graph on the vertices 0 to n - 1, with its weights."""
    src, dst, weights = map(np.array, zip(*graph.edges(data="weight", default=1.0), strict=True))
    return from_edges(len(graph), src, dst, weights, graph.is_directed())


def rows_of(result):
    """What `result.communities.collect()` gives, without starting Spark."""
    return [Row(**row) for row in result.to_arrow().to_pylist()]
