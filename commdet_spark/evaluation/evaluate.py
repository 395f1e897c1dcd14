"""Score a partition or cover on a graph, and against ground truth if there is one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame

from commdet_spark.evaluation.criteria import COHESIVENESS_LIMIT
from commdet_spark.evaluation.evaluator import Evaluator
from commdet_spark.evaluation.outcome import Evaluation
from commdet_spark.graph import Graph
from commdet_spark.results import Result


def evaluate(
    result: Result | DataFrame,
    graph: Graph,
    truth: Result | DataFrame | None = None,
    *,
    detail: bool = False,
    engine: str = "auto",
    resolution: float = 1.0,
    cohesiveness_limit: int = COHESIVENESS_LIMIT,
    unlabelled: str = "auto",
    drop_largest: int = 0,
    drop: Sequence[Any] = (),
    bias: float | None = None,
    tolerance: float = 0.0025,
    batch: int = 5000,
    max_pairs: int = 1_000_000,
    seed: int = 0,
) -> Evaluation:
    """Score communities by the graph's structure and, given a truth, by their agreement with it.

    A dormant vertex counts as a community of one. Only modularity heeds direction; the other measures add
    the two directions.

    Parameters
    ----------
    result, truth : Result or DataFrame
        Rows of `id` and `community`. Either may overlap or leave vertices out.
    graph : Graph
    detail : bool
        Measure each community's subgraph now, and add the means to the scores. Otherwise that waits until
        `.communities` is used, and on the distributed engine reads the edges again.
    engine : "auto", "distributed" or "single"
        Where the edges are read. The scores are the same, but for rounding.
    resolution : float
        Of modularity.
    cohesiveness_limit : int
        Communities of more vertices get no cohesiveness, and are marked `too_large`.
    unlabelled : "auto", "ignore" or "apart"
        Whether vertices without a true community are left out of the scores against the truth, or count as
        truly apart from all others. "auto" leaves them out unless the truth overlaps.
    drop_largest, drop
        How many of the largest true communities to leave out, and the names of others to leave out.
    bias : float, optional
        Sample only from this percent of the largest and of the smallest found communities.
    tolerance, batch, max_pairs, seed
        Batches of pairs are sampled until both 95% intervals reach at most `tolerance` either way.

    Returns
    -------
    Evaluation
        A mapping of scores, with the tables `.communities` and `.roles` and the sampling's `.trace`.

    Raises
    ------
    InputError
        If no id of the result or of the truth is a vertex of the graph.

    Examples
    --------
    >>> scores = evaluate(leiden(graph), graph, truth)
    >>> scores["modularity"], scores["nmi"]
    >>> scores.communities.where("not connected").show()

    References
    ----------
    McDaid, Greene and Hurley, "Normalized mutual information to evaluate overlapping community finding
    algorithms", arXiv:1110.2515.
    """
    criteria = {
        "resolution": resolution,
        "cohesiveness_limit": cohesiveness_limit,
        "unlabelled": unlabelled,
        "drop_largest": drop_largest,
        "drop": drop,
        "bias": bias,
        "tolerance": tolerance,
        "batch": batch,
        "max_pairs": max_pairs,
        "seed": seed,
    }
    with Evaluator(graph, truth, engine, criteria) as evaluator:
        return evaluator.evaluate(result, detail)
