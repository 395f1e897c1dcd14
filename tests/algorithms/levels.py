"""Graphs as the searches take them, without ids or Spark."""

import networkx as nx
import numpy as np

from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.kernels.rows import from_edges


def level_of(graph, factor=1.0):
    src, dst, weights = map(np.array, zip(*graph.edges(data="weight", default=1.0), strict=True))
    return LocalLevel(from_edges(len(graph), src, dst, weights * factor, False))


def planted(sizes, rows_each, mixing, weighted=False, seed=0):
    rng, sizes = np.random.default_rng(seed), np.array(sizes)
    truth = np.repeat(np.arange(len(sizes)), sizes)
    src = np.repeat(np.arange(len(truth)), rows_each)
    near = (np.cumsum(sizes) - sizes)[truth[src]] + rng.integers(0, sizes[truth[src]])
    dst = np.where(rng.random(len(src)) < mixing, rng.integers(0, len(truth), len(src)), near)
    weights = rng.exponential(size=len(src)) if weighted else None
    return LocalLevel(from_edges(len(truth), src, dst, weights, False)), truth


def groups(labels):
    return sorted(np.flatnonzero(labels == label).tolist() for label in np.unique(labels))


def weighted_graph(seed):
    graph, rng = nx.gnm_random_graph(40, 70, seed=seed), np.random.default_rng(seed)
    graph.add_edges_from([(0, 0), (7, 7)])
    nx.set_edge_attributes(graph, {edge: rng.random() + 0.01 for edge in graph.edges}, "weight")
    return graph
