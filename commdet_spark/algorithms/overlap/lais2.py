"""Overlapping communities: Link Aggregate makes seed clusters, and IS² takes each to a local optimum."""

import logging

import numpy as np
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from commdet_spark.algorithms.detection import detection
from commdet_spark.algorithms.hubs import refuse_hubs
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.overlap.lais2 import iterative_scan, link_aggregate, pagerank
from commdet_spark.kernels.shares import task_count, without_loops
from commdet_spark.results import Cover, Result, membership_arrays

log = logging.getLogger("commdet")

MAX_EDGES = 10_000_000

Memberships = tuple[np.ndarray, np.ndarray]  # vertices, and the cluster of each, counted from 0


def lais2(
    graph: Graph,
    score: str = "conductance",
    start: Result | DataFrame | None = None,
    *,
    engine: str = "auto",
) -> Cover:
    """Overlapping communities by Link Aggregate and the improved iterative scan, IS².

    In PageRank order, each vertex joins every cluster whose score it improves, or else opens one. IS² then
    adds and removes single vertices in each cluster until none improves it. Clusters that end up equal
    count once, and a vertex that all clusters drop is dormant. Directions and self-loops are ignored.

    Parameters
    ----------
    graph : Graph
    score : "conductance" or "density"
        Lower the share of a cluster's volume that leaves it, or raise its average inner degree.
    start : Result or DataFrame, optional
        Communities (`id`, `community`) for IS² to grow, in place of Link Aggregate's.
    engine : "auto", "single" or "distributed"

    Returns
    -------
    Cover

    References
    ----------
    Baumes, Goldberg and Magdon-Ismail, "Efficient Identification of Overlapping Communities", 2005.
    """
    with detection("lais2", graph, engine, None, score=score, start=start) as run:
        run.refuse_above(edges=MAX_EDGES, instead="leiden")
        csr = without_loops(graph.undirected_csr())
        if score == "density":
            refuse_hubs(csr, "lais2 --score density", instead="--score conductance or leiden")
        degrees = np.bincount(csr.sources(), csr.weights, csr.n).astype(np.float64)
        mass = degrees if score == "conductance" else np.ones(csr.n)
        notes: list[str] = []
        vertices, clusters = _aggregate(csr, degrees, mass) if start is None else _given(graph, start, notes)

        sizes = np.bincount(clusters)
        log.info("Improving %s seed clusters", f"{len(sizes):,}")
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        members = vertices[np.lexsort((vertices, clusters))].astype(np.int32)
        count = task_count(len(members), 10_000, most=256)
        parts = run.map(_improve, (csr, mass, offsets, members, count), count)

        found = [np.frombuffer(cluster, np.int32) for cluster in sorted(set().union(*parts))]
        numbers = np.repeat(np.arange(len(found)), [len(cluster) for cluster in found])
        members = np.concatenate(found)
        details = {
            "seed_clusters": len(sizes),
            "overlapping": int((np.bincount(members) > 1).sum()),
            "notes": notes,
        }
        return run.cover(members, numbers, None, details)


def _aggregate(csr: Csr, degrees: np.ndarray, mass: np.ndarray) -> Memberships:
    log.info("Aggregating links in PageRank order")
    # Rounded, so that vertices of equal rank go by id and not by the order of a sum.
    order = np.argsort(-pagerank(csr, degrees).round(9), kind="stable")
    return link_aggregate(csr, mass, order)


def _given(graph: Graph, start: Result | DataFrame, notes: list[str]) -> Memberships:
    vertices, names = membership_arrays(start, graph.index, "starting membership")
    known = vertices >= 0
    if not known.all():
        notes.append(
            f"Ignored {(~known).sum():,} of the starting memberships: their ids are not in the graph."
        )
    names = names.filter(known)
    clusters = pc.index_in(names, pc.unique(names)).to_numpy().astype(np.int64)
    pairs = np.unique(clusters * graph.num_vertices + vertices[known])
    return pairs % graph.num_vertices, pairs // graph.num_vertices


def _improve(shared: tuple, task: int) -> set[bytes]:
    """The distinct results of this task's seeds. Seeds are dealt in turn, as early ones are larger."""
    csr, mass, offsets, members, count = shared
    seeds = (members[offsets[seed] : offsets[seed + 1]] for seed in range(task, len(offsets) - 1, count))
    return {cluster.tobytes() for cluster in iterative_scan(csr, mass, seeds)}
