"""Communities by sparsification: weigh by Jaccard, remove a spanner, fragment what is left, merge."""

import logging
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from commdet_spark.algorithms.detection import Run, detection
from commdet_spark.algorithms.sparsify.jaccard import ZERO_ON_TWO_SIDES, spread_jaccard
from commdet_spark.algorithms.sparsify.lincom import fragment, merge
from commdet_spark.errors import InputError
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.shares import component_shares, task_count
from commdet_spark.kernels.sparsify.spanner import baswana_sen, greedy
from commdet_spark.kernels.threads import keeps_to_threads
from commdet_spark.reading import GraphSource
from commdet_spark.results.types import Partition, Result

log = logging.getLogger("commdet")

MAX_EDGES = 20_000_000


class _Edges(NamedTuple):
    """Each edge but the self-loops once, by rising length."""

    src: np.ndarray
    dst: np.ndarray
    lengths: np.ndarray


class _Spanning(NamedTuple):
    """The edges among `n` vertices, the task of each, and how to build their spanner."""

    n: int
    edges: _Edges
    task_of: np.ndarray
    construction: str
    stretch: int
    seed: int


@keeps_to_threads
def spanner(
    graph: GraphSource,
    stretch: int = 3,
    construction: str = "greedy",
    threshold: float = 0.66,
    *,
    reassign: str = "lone",
    merge_on: str = "original",
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    previous: Result | DataFrame | None = None,
) -> Partition:
    """Communities from what a spanner leaves behind.

    With Jaccard coefficients as lengths, a spanner takes the edges between dissimilar vertices first, so
    its complement lies mostly inside communities. LINCOM breaks the complement into fragments. Louvain
    merges those, by default over the edges of the whole graph, which attaches again the vertices that the
    complement isolates. Directions are ignored, and only that merging uses weights and self-loops.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
    stretch : int
        No distance in the spanner is more than this many times that in the graph.
    construction : "greedy" or "baswana-sen"
        Greedy gives the smaller spanner. Baswana-Sen takes linear time and is random.
    threshold : float
        LINCOM's, from 0 to 1. Higher gives smaller, purer fragments.
    reassign : "lone" or "all"
        Which of LINCOM's brokers may change fragment: those that gained no followers, or all of them.
    merge_on : "original" or "sparsified"
        Merge the fragments on the graph given, or on the unweighted complement, which the paper scores.
        There, a vertex that the complement isolates stays a community of one.
    seed : int
        Picks the traversal's start, Baswana-Sen's samples and the order of merging.
    engine : "auto", "single" or "distributed"
        Where the work runs: on the driver, or in Spark tasks. By default by the graph's size.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.
    previous : Result or DataFrame, optional
        An earlier partition whose community numbers are carried over.

    Returns
    -------
    Partition
        With the further columns `fragment` and `broker`. `info["modularity"]` is on the graph given, and
        `info["sparsified_modularity"]` on the unweighted complement, or None if that is empty.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = read_graph(spark, nx.ring_of_cliques(5, 6))
    >>> spanner(graph).info["largest"]
    [6, 6, 6, 6, 6]

    References
    ----------
    Basuchowdhuri, Sikdar, Shreshtha and Majumder, "Detecting Community Structures in Social Networks by
    Graph Sparsification".
    """
    options: dict[str, Any] = {"stretch": stretch, "construction": construction, "threshold": threshold}
    options |= {"reassign": reassign, "merge_on": merge_on}
    with detection("spanner", graph, engine, previous, **options, seed=seed) as run:
        run.refuse_above(edges=MAX_EDGES, instead="leiden")
        csr = run.graph.undirected_csr()
        edges = _by_length(csr, _jaccard(run, csr))
        kept = _span(run, csr, edges, construction, int(stretch), int(seed))
        complement = from_edges(csr.n, edges.src[~kept], edges.dst[~kept], None, False)
        pieces = fragment(run, complement, float(threshold), reassign, int(seed))
        labels = merge(csr if merge_on == "original" else complement, pieces, int(seed))
        connected = np.bincount(np.concatenate([edges.src, edges.dst]), minlength=csr.n) > 0
        isolated = connected & (np.diff(complement.indptr) == 0)
        notes = [_empty_complement(construction, merge_on)] if kept.all() else []
        if run.graph.bipartite:
            notes.insert(0, f"spanner does not suit this run.graph. {ZERO_ON_TWO_SIDES} Use auto instead.")
        details = {
            **pieces.details,
            "modularity": modularity(run.graph.csr(), labels),
            "spanner_edges": int(kept.sum()),
            "sparsified_edges": int((~kept).sum()),
            "sparsified_modularity": None if kept.all() else modularity(complement, labels),
            "reattached": int(isolated.sum()) if merge_on == "original" else 0,
            "notes": notes,
        }
        return run.partition(labels, columns=pieces.columns, details=details)


@keeps_to_threads
def spanner_edges(
    graph: GraphSource,
    stretch: int = 3,
    construction: str = "greedy",
    *,
    length: str = "jaccard",
    complement: bool = False,
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
) -> DataFrame:
    """The edges of a subgraph in which no distance grows by more than the factor `stretch`.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
        Directions and self-loops are ignored.
    stretch : int
        No distance in the spanner is more than this many times that in the graph.
    construction : "greedy" or "baswana-sen"
        Greedy gives the smaller spanner. Baswana-Sen takes linear time, is random, and rounds an even
        stretch down.
    length : "jaccard", "weight" or "hops"
        What an edge's length is. In a bipartite graph every Jaccard length is 0, so choose another.
    complement : bool
        Return the edges outside the spanner instead.
    seed : int
        Picks Baswana-Sen's samples.
    engine : "auto", "single" or "distributed"
        Where the work runs: on the driver, or in Spark tasks. By default by the graph's size.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.

    Returns
    -------
    DataFrame
        `src`, `dst` and `length`, with `src < dst`. In a bipartite graph, `src` is on the `src` side.

    Examples
    --------
    >>> import networkx as nx
    >>> spanner_edges(read_graph(spark, nx.complete_graph(6)), stretch=2, length="hops").count()
    5

    References
    ----------
    Althöfer, Das, Dobkin, Joseph and Soares, "On sparse spanners of weighted graphs", 1993.
    Baswana and Sen, "A simple and linear time randomized algorithm for computing sparse spanners in
    weighted graphs", 2007.
    """
    if length not in ("jaccard", "weight", "hops"):
        raise InputError(f"length cannot be {length!r}. Give jaccard or weight or hops.")
    with detection(
        "spanner", graph, engine, None, stretch=stretch, construction=construction, seed=seed
    ) as run:
        run.refuse_above(edges=MAX_EDGES, instead="jaccard_weights and a filter")
        csr = run.graph.undirected_csr()
        if length == "jaccard":
            if run.graph.bipartite:
                log.warning('%s Use length="hops" or length="weight".', ZERO_ON_TWO_SIDES)
            edges = _by_length(csr, _jaccard(run, csr))
        else:
            edges = _by_length(csr, csr.weights if length == "weight" else np.ones(len(csr.weights)))
        wanted = _span(run, csr, edges, construction, int(stretch), int(seed)) != bool(complement)
    src, dst, lengths = (column[wanted] for column in edges)
    return run.graph.index.to_frame({"src": src, "dst": dst, "length": lengths}, naming=("src", "dst"))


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
    task_of = component_shares(csr, count)[edges.src]
    parts = run.map(_span_components, _Spanning(csr.n, edges, task_of, construction, stretch, seed), count)
    kept = np.empty(len(task_of), np.bool_)
    for task, part in enumerate(parts):
        kept[task_of == task] = part
    log.info("The spanner takes %s of %s edges", f"{kept.sum():,}", f"{len(kept):,}")
    return kept


def _span_components(work: _Spanning, task: int) -> np.ndarray:
    src, dst, lengths = (column[work.task_of == task] for column in work.edges)
    if work.construction == "greedy":
        return greedy(work.n, src, dst, lengths, float(work.stretch))
    return baswana_sen(work.n, src, dst, work.stretch, work.seed)


def _empty_complement(construction: str, merge_on: str) -> str:
    if construction == "greedy":
        reason = "No edge has a detour within the stretch, as in a tree"
    else:
        reason = "Baswana-Sen thins only dense graphs; the greedy construction leaves more"
    outcome = "the communities are those of Louvain alone" if merge_on == "original" else "none is merged"
    return (
        f"The spanner took every edge, so its complement is empty. {reason}. "
        f"Each vertex is a fragment, and {outcome}."
    )
