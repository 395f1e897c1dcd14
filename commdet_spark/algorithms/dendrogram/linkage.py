"""Agglomerative clustering that adds edges in order of similarity."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from commdet_spark.algorithms.dendrogram.cutting import check_cut, join_and_cut
from commdet_spark.algorithms.detection import Membership, detection
from commdet_spark.algorithms.sparsify.jaccard import spread_jaccard
from commdet_spark.engine.tasks import Spread
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.dendrogram.division import rounded
from commdet_spark.kernels.dendrogram.similarity import attenuated, disjoint_paths, katz
from commdet_spark.kernels.pieces import Piece, component_sizes, edge_list, label_components
from commdet_spark.kernels.shares import task_count
from commdet_spark.results import Hierarchy

log = logging.getLogger("commdet")

EDGE_LIMIT = 20_000_000
VISIT_LIMIT = 2e11
_VISITS_PER_TASK = 20_000_000
_MOST_TASKS = 256


def linkage(
    graph: Graph,
    communities: int | None = None,
    similarity: str = "jaccard",
    *,
    engine: str = "auto",
    previous: Membership | None = None,
) -> Hierarchy:
    """Start from single vertices and add the edges, those with the most similar ends first.

    This is single linkage over the edges. Of equally similar edges the heavier comes first, then the
    one with the smaller ids. Directions are added, and self-loops count in modularity only.

    Parameters
    ----------
    graph : Graph
    communities : int, optional
        Cut the dendrogram into this many. Default: at the highest modularity.
    similarity : "jaccard", "katz", "edge-paths" or "node-paths"
        The ends' shared neighbours as a share of all their neighbours; the weighted count of walks
        between them, each step damped by half the reciprocal of the largest eigenvalue; or the most
        paths between them that share no edge, or no inner vertex. Only Katz's index uses weights.

    Examples
    --------
    >>> linkage(karate, communities=4, similarity="katz").info["communities"]  # doctest: +SKIP
    4
    """
    with detection("linkage", graph, engine, previous, communities=communities, similarity=similarity) as run:
        run.refuse_above(edges=EDGE_LIMIT, instead="leiden")
        check_cut(graph, communities)
        csr = graph.undirected_csr()
        edges = edge_list(csr)
        log.info("Scoring %s edges by %s similarity", f"{len(edges.src):,}", similarity)
        order = np.lexsort((-edges.weight, -rounded(similarities(csr, edges, similarity, run.map))))
        return join_and_cut(run, edges.src[order], edges.dst[order], communities)


def similarities(csr: Csr, edges: Piece, similarity: str, spread: Spread) -> NDArray[np.float64]:
    """The similarity of the ends of each edge of `edge_list(csr)`."""
    if not len(edges.src):
        return np.empty(0)
    if similarity == "jaccard":
        return spread_jaccard(csr, spread)[csr.sources() < csr.indices]

    component, vertices, sizes = component_sizes(edges)
    if similarity == "katz":
        work = 10.0 * vertices.max() * (len(edges.src) + edges.n)
    else:
        degree = np.diff(csr.indptr)
        work = (np.minimum(degree[edges.src], degree[edges.dst]) * 1.0 * sizes[component]).sum()
    if work > VISIT_LIMIT:
        raise InputError(
            f"The {similarity} similarity needs up to {work:.1e} edge visits on this graph, and the limit "
            f"is {VISIT_LIMIT:.0e}. Use --similarity jaccard, or leiden."
        )
    tasks = task_count(int(work), _VISITS_PER_TASK, _MOST_TASKS)
    if similarity == "katz":
        column = _place_in_component(edges)
        task_of = column[edges.src] * tasks // vertices.max()
        parts = spread(_katz_edges, (edges, task_of, attenuated(edges), column), tasks)
    else:
        task_of = edges.edge % tasks
        parts = spread(_path_edges, (edges, task_of, similarity == "edge-paths"), tasks)
    scores = np.empty(len(edges.src))
    scores[np.argsort(task_of, kind="stable")] = np.concatenate(parts)
    return scores


def _place_in_component(edges: Piece) -> NDArray[np.int64]:
    labels, _ = label_components(edges)
    order = np.argsort(labels, kind="stable")
    place = np.empty(edges.n, np.int64)
    place[order] = np.arange(edges.n) - np.searchsorted(labels[order], labels[order])
    return place


def _katz_edges(shared: tuple[Piece, NDArray, Any, NDArray], task: int) -> NDArray[np.float64]:
    edges, task_of, matrix, column = shared
    return katz(matrix, edges.select(task_of == task), column)


def _path_edges(shared: tuple[Piece, NDArray, bool], task: int) -> NDArray[np.float64]:
    edges, task_of, share_vertices = shared
    return disjoint_paths(edges, edges.select(task_of == task), share_vertices)
