"""Other tools' searches, each from the arrays of an undirected graph's edges to a label per vertex."""

import random

import cluster_libreville
import igraph
import networkit
import numpy as np
from scipy import sparse

THREADS = 2


def _igraph(n: int, src: np.ndarray, dst: np.ndarray, seed: int) -> igraph.Graph:
    random.seed(seed)  # igraph draws from Python's generator
    return igraph.Graph(n, np.column_stack([src, dst]))


def _networkit(n: int, src: np.ndarray, dst: np.ndarray, seed: int) -> networkit.Graph:
    networkit.setNumberOfThreads(THREADS)
    networkit.setSeed(seed, True)
    src, dst = (ends.astype(np.int64, copy=False).view(np.uint64) for ends in (src, dst))
    return networkit.GraphFromCoo((src, dst), n)


def igraph_louvain(n: int, src: np.ndarray, dst: np.ndarray, seed: int) -> np.ndarray:
    return np.array(_igraph(n, src, dst, seed).community_multilevel().membership)


def igraph_leiden(n: int, src: np.ndarray, dst: np.ndarray, iterations: int, seed: int) -> np.ndarray:
    return np.array(
        _igraph(n, src, dst, seed).community_leiden("modularity", n_iterations=iterations).membership
    )


def igraph_cpm(
    n: int, src: np.ndarray, dst: np.ndarray, resolution: float, iterations: int, seed: int
) -> np.ndarray:
    found = _igraph(n, src, dst, seed).community_leiden("CPM", resolution=resolution, n_iterations=iterations)
    return np.array(found.membership)


def plm(n: int, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    graph = _networkit(n, src, dst, 0)
    return np.array(networkit.community.PLM(graph).run().getPartition().getVector())


def parallel_leiden(n: int, src: np.ndarray, dst: np.ndarray, iterations: int, seed: int) -> np.ndarray:
    graph = _networkit(n, src, dst, seed)
    search = networkit.community.ParallelLeiden(graph, iterations=iterations)
    search.run()
    return np.array(search.getPartition().getVector())


def libreville(n: int, src: np.ndarray, dst: np.ndarray, iterations: int, seed: int) -> np.ndarray:
    ends = np.concatenate([src, dst]), np.concatenate([dst, src])
    graph = sparse.csr_array((np.ones(2 * len(src)), ends), shape=(n, n))
    options = {"seed": seed, "n_iterations": iterations, "threads": THREADS, "check_symmetry": False}
    return np.asarray(cluster_libreville.leiden(graph, **options))


LEIDEN = {
    "igraph": igraph_leiden,
    f"NetworKit ParallelLeiden, {THREADS} threads": parallel_leiden,
    f"sc-cluster-libreville, {THREADS} threads": libreville,
}
