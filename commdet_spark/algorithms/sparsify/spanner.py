"""Communities by sparsification: weigh by Jaccard, remove a spanner, fragment what is left, merge."""

import logging
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from commdet_spark.algorithms.detection import Run, detection
from commdet_spark.algorithms.sparsify.jaccard import spread_jaccard
from commdet_spark.algorithms.sparsify.lincom import fragment, merge
from commdet_spark.engine.arrays import to_frame
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Csr, from_edges
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.shares import component_shares, task_count
from commdet_spark.kernels.sparsify.spanner import baswana_sen, greedy
from commdet_spark.results import Partition

log = logging.getLogger("commdet")

MAX_EDGES = 20_000_000


class _Edges(NamedTuple):
    """Each edge but the self-loops once, by rising length."""

    src: np.ndarray
    dst: np.ndarray
    lengths: np.ndarray


def spanner(
    graph: Graph,
    stretch: int = 3,
    construction: str = "greedy",
    threshold: float = 0.66,
    *,
    seed: int = 0,
    engine: str = "auto",
    previous: Partition | DataFrame | None = None,
) -> Partition:
    """Communities from what a spanner leaves behind.

    With Jaccard coefficients as lengths, a spanner takes the edges between dissimilar vertices first, so
    its complement lies mostly inside communities. LINCOM breaks the complement into fragments. Louvain
    merges those over the edges of the whole graph, which attaches again the vertices that the complement
    isolates. Directions are ignored, and only the merging uses weights and self-loops.

    Parameters
    ----------
    graph : Graph
    stretch : int
        No distance in the spanner is more than this many times that in the graph.
    construction : "greedy" or "baswana-sen"
    threshold : float
        LINCOM's, from 0 to 1. Higher gives smaller, purer fragments.
    seed : int
    engine : "auto", "single" or "distributed"
    previous : Partition or DataFrame, optional
        An earlier result whose community numbers are carried over.

    Returns
    -------
    Partition
        With the further columns `fragment` and `broker`. `info["modularity"]` is on the graph given, and
        `info["sparsified_modularity"]` on the unweighted complement, or None if that is empty.

    References
    ----------
    Basuchowdhuri, Sikdar, Shreshtha and Majumder, "Detecting Community Structures in Social Networks by
    Graph Sparsification".
    """
    options: dict[str, Any] = {"stretch": stretch, "construction": construction, "threshold": threshold}
    with detection("spanner", graph, engine, previous, **options, seed=seed) as run:
        run.refuse_above(edges=MAX_EDGES, instead="leiden")
        csr = graph.undirected_csr()
        edges = _by_length(csr, _jaccard(run, csr))
        kept = _span(run, csr, edges, construction, int(stretch), int(seed))
        complement = from_edges(csr.n, edges.src[~kept], edges.dst[~kept], None, False)
        pieces = fragment(run, complement, float(threshold), int(seed))
        labels = merge(csr, pieces, int(seed))
        connected = np.bincount(np.concatenate([edges.src, edges.dst]), minlength=csr.n) > 0
        isolated = connected & (np.diff(complement.indptr) == 0)
        details = {
            **pieces.details,
            "modularity": modularity(graph.csr(), labels),
            "spanner_edges": int(kept.sum()),
            "sparsified_edges": int((~kept).sum()),
            "sparsified_modularity": None if kept.all() else modularity(complement, labels),
            "reattached": int(isolated.sum()),
            "notes": [_empty_complement(construction)] if kept.all() else [],
        }
        return run.partition(labels, columns=pieces.columns, details=details)


def spanner_edges(
    graph: Graph,
    stretch: int = 3,
    construction: str = "greedy",
    *,
    length: str = "jaccard",
    complement: bool = False,
    seed: int = 0,
    engine: str = "auto",
) -> DataFrame:
    """The edges of a subgraph in which no distance grows by more than the factor `stretch`.

    Parameters
    ----------
    graph : Graph
        Directions and self-loops are ignored.
    stretch : int
    construction : "greedy" or "baswana-sen"
        Greedy gives the smaller spanner. Baswana-Sen takes linear time, is random, and rounds an even
        stretch down.
    length : "jaccard", "weight" or "hops"
        What an edge's length is.
    complement : bool
        Return the edges outside the spanner instead.
    seed : int
    engine : "auto", "single" or "distributed"

    Returns
    -------
    DataFrame
        `src`, `dst` and `length`, with `src < dst`.
    """
    if length not in ("jaccard", "weight", "hops"):
        raise InputError(f"length cannot be {length!r}. Give jaccard or weight or hops.")
    with detection(
        "spanner", graph, engine, None, stretch=stretch, construction=construction, seed=seed
    ) as run:
        run.refuse_above(edges=MAX_EDGES, instead="jaccard_weights and a filter")
        csr = graph.undirected_csr()
        if length == "jaccard":
            edges = _by_length(csr, _jaccard(run, csr))
        else:
            edges = _by_length(csr, csr.weights if length == "weight" else np.ones(len(csr.weights)))
        wanted = _span(run, csr, edges, construction, int(stretch), int(seed)) != bool(complement)
    src, dst, lengths = (column[wanted] for column in edges)
    return to_frame(graph.spark, {"src": graph.ids.take(src), "dst": graph.ids.take(dst), "length": lengths})


def _jaccard(run: Run, csr: Csr) -> np.ndarray:
    log.info("Weighing the edges by Jaccard similarity")
    return spread_jaccard(csr, run.map)


def _by_length(csr: Csr, lengths: np.ndarray) -> _Edges:
    sources = csr.sources()
    arcs = np.flatnonzero(sources < csr.indices)
    arcs = arcs[np.argsort(lengths[arcs], kind="stable")]
    return _Edges(sources[arcs], csr.indices[arcs], lengths[arcs])


def _span(run: Run, csr: Csr, edges: _Edges, construction: str, stretch: int, seed: int) -> np.ndarray:
    """Which edges the spanner keeps. Components are independent; within one the work is sequential."""
    log.info("Building a %d-spanner (%s)", stretch, construction)
    count = task_count(len(edges.src), 1_000_000)
    share = component_shares(csr, count)[edges.src]
    parts = run.map(_span_share, (csr.n, edges, share, construction, stretch, seed), count)
    kept = np.empty(len(share), np.bool_)
    for task, part in enumerate(parts):
        kept[share == task] = part
    log.info("The spanner takes %s of %s edges", f"{kept.sum():,}", f"{len(kept):,}")
    return kept


def _span_share(shared: tuple, task: int) -> np.ndarray:
    n, edges, share, construction, stretch, seed = shared
    src, dst, lengths = (column[share == task] for column in edges)
    if construction == "greedy":
        return greedy(n, src, dst, lengths, float(stretch))
    return baswana_sen(n, src, dst, stretch, seed)


def _empty_complement(construction: str) -> str:
    if construction == "greedy":
        reason = "No edge has a detour within the stretch, as in a tree"
    else:
        reason = "Baswana-Sen thins only dense graphs; the greedy construction leaves more"
    return (
        f"The spanner took every edge, so its complement is empty. {reason}. "
        "Each vertex is a fragment, and the communities are those of Louvain alone."
    )
