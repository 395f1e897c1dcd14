"""The single engine's kernels against their peers, each from the same edge arrays to labels."""

from functools import partial

import numpy as np
import pyarrow.parquet as pq

from benchmarks import peers
from benchmarks.harness import Bench, scored
from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.algorithms.modularity.settings import Settings
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.rows import from_edges

# Two runs of one method with different seeds differ by about this much.
EQUAL_MODULARITY = 0.002
ITERATIONS = 2


def run(bench: Bench) -> None:
    _ours(True, 3, np.array([0, 1]), np.array([1, 2]))  # compiles
    for name, path, repeat in (("com-DBLP", bench.dblp_parquet(), 3), ("LFR 10M", bench.lfr(10_000_000), 1)):
        table = pq.read_table(path)
        rows = np.random.default_rng(0).permutation(len(table))  # generated rows follow the communities
        ids, ends = np.unique(np.stack([table["src"], table["dst"]])[:, rows], return_inverse=True)
        src, dst = np.ascontiguousarray(ends.reshape(2, -1))
        edges = len(ids), src, dst
        csr = from_edges(*edges, None, False)
        ours_by_refine = {
            refine: bench.time(partial(_ours, refine, *edges), repeat) for refine in (False, True)
        }
        leiden = f"Leiden, {ITERATIONS} iterations"
        rivals = [("Louvain", False, "NetworKit PLM, 2 threads", partial(peers.plm, *edges), 1.5)] + [
            (leiden, True, who, partial(peer, *edges, ITERATIONS, 0), 3 if who == "igraph" else 1)
            for who, peer in peers.LEIDEN.items()
        ]
        for method, refine, peer_name, peer, target in rivals:
            time, labels = ours_by_refine[refine]
            peer_time, peer_labels = bench.time(peer, repeat)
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
    return (
        Settings(resolution=1.0, refine=refine, iterations=ITERATIONS if refine else 1)
        .search(level)
        .clustering.labels
    )
