"""Blondel, Guillaume, Lambiotte and Lefebvre, "Fast unfolding of communities in large networks" (2008)."""

from commdet_spark.algorithms.detection import Membership, detection
from commdet_spark.algorithms.modularity.optimise import optimise
from commdet_spark.graph import Graph
from commdet_spark.results import Hierarchy


def louvain(
    graph: Graph,
    resolution: float = 1.0,
    *,
    level: int | None = None,
    threshold: float = 1e-6,
    max_community_size: int | None = None,
    blocks: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    previous: Membership | None = None,
    checkpoint: str | None = None,
) -> Hierarchy:
    """Maximise modularity by moving vertices between communities and contracting these, level after level.

    Q = Σ_c (w_c / m - γ · (d_c / 2m)²), where w_c is the weight inside community c, d_c its summed degree
    and m the weight of all edges. A self-loop counts once in w_c and twice in d_c, as in networkx. The two
    directions of a directed graph are added.

    Parameters
    ----------
    resolution : float
        γ. Above 1 gives smaller communities.
    level : int, optional
        The level that becomes `community`, 0 the finest. By default the coarsest.
    threshold : float
        A phase of moves ends with the first sweep that gains less modularity than this.
    max_community_size : int, optional
        Search larger communities again on their own. `info["unsplit"]` has the sizes of those that resist.
    blocks : int, optional
        Edge blocks of the distributed engine. By default from the graph's size.
    seed : int
        The same graph, parameters, engine and seed give the same result.
    engine : {"auto", "single", "distributed"}
    previous : Result or DataFrame, optional
        An earlier partition to start from, whose community ids are kept.
    checkpoint : str, optional
        A folder where the distributed engine saves its steps, and resumes from them.

    Examples
    --------
    >>> louvain(graph, seed=1).communities.select("id", "community").show()  # doctest: +SKIP
    """
    with detection(
        "louvain",
        graph,
        engine,
        previous,
        checkpoint=checkpoint,
        resolution=resolution,
        level=level,
        threshold=threshold,
        max_community_size=max_community_size,
        blocks=blocks,
        seed=seed,
    ) as run:
        return optimise(run, refine=False)
