"""Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities" (2019)."""

from commdet_spark.algorithms.detection import Membership, detection
from commdet_spark.algorithms.modularity.optimise import optimise
from commdet_spark.graph import Graph
from commdet_spark.results import Hierarchy


def leiden(
    graph: Graph,
    resolution: float = 1.0,
    *,
    level: int | None = None,
    threshold: float = 1e-6,
    max_community_size: int | None = None,
    blocks: int | None = None,
    iterations: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    previous: Membership | None = None,
    checkpoint: str | None = None,
) -> Hierarchy:
    """Maximise modularity as `louvain` does, but contract connected parts of the communities.

    Parts can then leave their community at the next level, which gives a higher modularity, and every
    community returned is connected. The objective and the other parameters are those of `louvain`.

    Parameters
    ----------
    iterations : int, optional
        How often to search, each time from the last result. By default up to 20 on a small graph and 2 on
        a large one; 2 and 1 on the distributed engine; 1 from a previous result.

    Examples
    --------
    >>> leiden(graph, resolution=1.5, seed=1).level(0).communities.show()  # doctest: +SKIP
    """
    with detection(
        "leiden",
        graph,
        engine,
        previous,
        checkpoint=checkpoint,
        resolution=resolution,
        level=level,
        threshold=threshold,
        max_community_size=max_community_size,
        blocks=blocks,
        iterations=iterations,
        seed=seed,
    ) as run:
        return optimise(run, refine=True)
