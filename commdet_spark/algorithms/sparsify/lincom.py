"""LINCOM: one traversal breaks the graph into fragments at broker vertices, and modularity merges them."""

import logging
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from commdet_spark.algorithms.detection import Run, detection
from commdet_spark.algorithms.modularity.multilevel import louvain
from commdet_spark.kernels.contraction import contract
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.hashing import shuffled
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.shares import component_shares, task_count, without_loops
from commdet_spark.kernels.sparsify.lincom import fragments
from commdet_spark.kernels.threads import keeps_to_threads
from commdet_spark.reading import GraphSource
from commdet_spark.results.types import Partition, Result

log = logging.getLogger("commdet")

MAX_EDGES = 50_000_000


class Fragments(NamedTuple):
    """Each vertex's fragment, counted from 0, and whether it is a broker."""

    labels: np.ndarray
    total: int
    broker: np.ndarray

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {"fragment": self.labels.astype(np.int64), "broker": self.broker}

    @property
    def details(self) -> dict[str, int]:
        return {"fragments": self.total, "brokers": int(self.broker.sum())}


class _Traversal(NamedTuple):
    """A graph without self-loops, and for each task the vertices of its components in the order of entry."""

    indptr: np.ndarray
    indices: np.ndarray
    starts: list[np.ndarray]
    threshold: float
    every_broker: bool


@keeps_to_threads
def lincom(
    graph: GraphSource,
    threshold: float = 0.66,
    *,
    reassign: str = "lone",
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    previous: Result | DataFrame | None = None,
) -> Partition:
    """Communities by LINCOM's traversal, with the brokers between them marked.

    From a vertex of lowest degree, each visited vertex influences its neighbours. A newly influenced
    vertex joins the visitor's fragment if at least `threshold` of its own neighbours are influenced;
    otherwise it is a broker and may start a fragment. Louvain then merges whole fragments. The traversal
    ignores directions, weights and self-loops; the merging uses weights and self-loops.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
    threshold : float
        From 0 to 1. Higher gives more brokers and smaller, purer fragments.
    reassign : "lone" or "all"
        Which brokers move to the fragment of which they touch the largest share: those that gained no
        followers, or, as in the paper, all of them.
    seed : int
        Picks among the vertices of lowest degree, and orders the merging.
    engine : "auto", "single" or "distributed"
        Where the work runs: on the driver, or in Spark tasks. By default by the graph's size.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.
    previous : Result or DataFrame, optional
        An earlier partition whose community numbers are carried over.

    Returns
    -------
    Partition
        With the further columns `fragment` and `broker`.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = read_graph(spark, nx.ring_of_cliques(5, 6))
    >>> lincom(graph).info["largest"]
    [6, 6, 6, 6, 6]

    References
    ----------
    Basuchowdhuri, Sikdar, Shreshtha and Majumder, "Detecting Community Structures in Social Networks by
    Graph Sparsification".
    """
    with detection(
        "lincom", graph, engine, previous, threshold=threshold, reassign=reassign, seed=seed
    ) as run:
        run.refuse_above(edges=MAX_EDGES, instead="leiden")
        csr = run.graph.undirected_csr()
        pieces = fragment(run, without_loops(csr), float(threshold), reassign, int(seed))
        labels = merge(csr, pieces, int(seed))
        details = {**pieces.details, "modularity": modularity(run.graph.csr(), labels)}
        return run.partition(labels, columns=pieces.columns, details=details)


def fragment(run: Run, csr: Csr, threshold: float, reassign: str, seed: int) -> Fragments:
    """Traverse each component of a graph without self-loops."""
    order = shuffled(csr.n, seed)
    order = order[np.argsort(np.diff(csr.indptr)[order], kind="stable")]
    count = task_count(len(csr.indices), 4_000_000)
    share = component_shares(csr, count)[order]
    starts = [order[share == task] for task in range(count)]
    parts = run.map(
        _traverse, _Traversal(csr.indptr, csr.indices, starts, threshold, reassign == "all"), count
    )
    leader, broker = np.empty(csr.n, np.int32), np.empty(csr.n, np.bool_)
    for vertices, part in zip(starts, parts, strict=True):
        leader[vertices], broker[vertices] = part
    pieces = Fragments(*renumber(leader), broker)
    log.info("Clustering %s fragments and %s brokers", f"{pieces.total:,}", f"{broker.sum():,}")
    return pieces


def merge(csr: Csr, pieces: Fragments, seed: int) -> np.ndarray:
    """Each vertex's community after Louvain on the graph of fragments."""
    return louvain(contract(csr, pieces.labels, pieces.total), seed=seed)[-1][pieces.labels]


def _traverse(work: _Traversal, task: int) -> tuple[np.ndarray, np.ndarray]:
    return fragments(work.indptr, work.indices, work.starts[task], work.threshold, work.every_broker)
