"""The single engine's kernels against NetworKit and igraph, each from the same edge arrays to labels."""

from collections.abc import Callable
from functools import partial

import igraph
import networkit
import numpy as np
import pyarrow.parquet as pq

from benchmarks.harness import Bench, scored
from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.algorithms.modularity.plan import Plan
from commdet_spark.kernels.csr import from_edges
from commdet_spark.kernels.modularity.score import modularity

# Two runs of one method with different seeds differ by about this much.
EQUAL_MODULARITY = 0.002


def run(bench: Bench) -> None:
    networkit.setNumberOfThreads(2)
    _ours(True, 3, np.array([0, 1]), np.array([1, 2]))  # compiles
    for name, path, repeat in (("com-DBLP", bench.dblp_parquet(), 3), ("LFR 10M", bench.lfr(10_000_000), 1)):
        table = pq.read_table(path)
        rows = np.random.default_rng(0).permutation(len(table))  # generated rows follow the communities
        ids, ends = np.unique(np.stack([table["src"], table["dst"]])[:, rows], return_inverse=True)
        edges = len(ids), *np.ascontiguousarray(ends.reshape(2, -1))
        csr = from_edges(*edges, None, False)
        pairs: list[tuple[str, bool, str, Callable[..., np.ndarray], float]] = [
            ("Louvain", False, "NetworKit PLM, 2 threads", _plm, 1.5),
            ("Leiden, 2 iterations", True, "igraph", _igraph, 3),
        ]
        for method, refine, peer_name, peer, target in pairs:
            time, labels = bench.time(partial(_ours, refine, *edges), repeat)
            peer_time, peer_labels = bench.time(partial(peer, *edges), repeat)
            ours, theirs = modularity(csr, labels), modularity(csr, peer_labels)
            bench.record(
                f"{method}, {name}",
                scored(time, ours),
                scored(peer_time, theirs, peer_name),
                f"{peer_time / time:.2f}× faster",
                f"≥ {target:g}× at equal Q",
                peer_time / time >= target and ours >= theirs - EQUAL_MODULARITY,
            )


def _ours(refine: bool, n: int, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    level = LocalLevel(from_edges(n, src, dst, None, False))
    return Plan(resolution=1.0, refine=refine, iterations=2 if refine else 1).search(level).found.labels


def _plm(n: int, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    graph = networkit.GraphFromCoo((src.view(np.uint64), dst.view(np.uint64)), n)
    return np.array(networkit.community.PLM(graph).run().getPartition().getVector())


def _igraph(n: int, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    graph = igraph.Graph(n, np.column_stack([src, dst]))
    return np.array(graph.community_leiden("modularity", n_iterations=2).membership)
