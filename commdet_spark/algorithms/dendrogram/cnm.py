"""Clauset, Newman and Moore's greedy modularity."""

import logging

import numpy as np
from numpy.typing import NDArray

from commdet_spark.algorithms.dendrogram.cutting import check_cut, join_and_cut
from commdet_spark.algorithms.detection import Membership, detection
from commdet_spark.algorithms.hubs import refuse_hubs
from commdet_spark.engine.tasks import Spread
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.dendrogram.cnm import greedy_merges
from commdet_spark.kernels.pieces import Piece, deal, edge_list
from commdet_spark.results import Hierarchy

log = logging.getLogger("commdet")

EDGE_LIMIT = 2_000_000
_EDGES_PER_HAND = 50_000


def cnm(
    graph: Graph,
    communities: int | None = None,
    resolution: float = 1.0,
    *,
    engine: str = "auto",
    previous: Membership | None = None,
) -> Hierarchy:
    """Start from single vertices, and always merge the two adjacent communities that gain most [1].

    With w the weight between two communities, a and b their volumes and m the graph's weight, the gain
    in modularity is ``w / m - resolution * a * b / (2 * m**2)``. Merging goes on past the best
    modularity to complete the dendrogram. Directions are added, and self-loops count in the volumes.

    Parameters
    ----------
    graph : Graph
    communities : int, optional
        Cut the dendrogram into this many. Default: at the highest modularity.
    resolution : float
        Above 1 gives smaller communities. The dendrogram's modularities are at this resolution.

    Examples
    --------
    >>> round(cnm(karate).info["modularity"], 4)  # doctest: +SKIP
    0.3807

    References
    ----------
    .. [1] Clauset, Newman and Moore, Finding community structure in very large networks, 2004.
    """
    with detection("cnm", graph, engine, previous, communities=communities, resolution=resolution) as run:
        run.refuse_above(edges=EDGE_LIMIT, instead="leiden")
        check_cut(graph, communities)
        csr = graph.undirected_csr()
        refuse_hubs(csr, "cnm", instead="leiden")
        log.info("Merging %s vertices by modularity gain", f"{csr.n:,}")
        first, second = merges(csr, resolution, run.map)
        return join_and_cut(run, first, second, communities, float(resolution))


def merges(csr: Csr, resolution: float, spread: Spread) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """A vertex of either side of each merge, in order. Components are merged in separate tasks."""
    # Gains multiply weights. Scaling by a power of two keeps them in range and rounds nothing.
    csr = csr._replace(weights=np.ldexp(csr.weights, -np.frexp(csr.weights.max(initial=0))[1]))
    edges, degrees = edge_list(csr), np.bincount(csr.sources(), csr.weights, csr.n)
    hands = deal(edges, 2 + len(edges.src) // _EDGES_PER_HAND)
    if not hands:
        return edges.src, edges.dst
    parts = spread(_merge_hand, (hands, degrees, float(resolution)), len(hands))
    first, second, turn = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(turn, kind="stable")
    return first[order], second[order]


def _merge_hand(shared: tuple[list[Piece], NDArray[np.float64], float], task: int) -> tuple[NDArray, ...]:
    hands, degrees, resolution = shared
    first, second, gains = greedy_merges(hands[task], degrees, degrees.sum(), resolution)
    # Against other components, a merge has to wait for the poorest of the merges that lead up to it.
    return first, second, -np.minimum.accumulate(gains)
