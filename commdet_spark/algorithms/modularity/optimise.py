"""What Louvain and Leiden share: the search on either engine, and the hierarchy made from its passes."""

from typing import Any

import numpy as np

from commdet_spark.algorithms.detection import Run
from commdet_spark.algorithms.modularity.block_level import BlockLevel
from commdet_spark.algorithms.modularity.levels import Level, LocalLevel, Objective
from commdet_spark.algorithms.modularity.multilevel import Pass, search, split_large, unfold
from commdet_spark.errors import InputError
from commdet_spark.kernels.numbering import by_size
from commdet_spark.results import Hierarchy

# From a previous result, a vertex or part moves only to gain this share of its degree. Without it, half of
# a night's moves would be swaps between equally good communities, and ids would churn.
WARM_INERTIA = 0.01


def first_level(run: Run, refine: bool = False) -> Level:
    if run.distributed:
        # Contraction makes Louvain's mistakes final, so its moves must converge. Leiden can undo them.
        return BlockLevel(run.blocks(undirected=True), run.journal, barriers=6 if refine else 16)
    return LocalLevel(run.graph.undirected_csr())


def optimise(run: Run, refine: bool) -> Hierarchy:
    """Run Louvain or, with `refine`, Leiden, by the run's parameters."""
    given = run.parameters
    # Levels count from single vertices, so a chosen level needs a fresh search. Its ids are still kept.
    start = None if run.earlier is None or given["level"] is not None else run.earlier.labels
    # Moves alone cannot split an earlier community that has come apart, so a warm start always refines.
    refine |= start is not None
    level, unchanged = first_level(run, refine), start is not None and run.unchanged
    inertia = 0.0 if start is None else WARM_INERTIA
    objective = Objective(given["resolution"], float(level.profile.degree.sum()), given["threshold"], inertia)
    if start is not None and unchanged:
        count = int(start.max()) + 1
        passes = [Pass(start, count, level.contract(start, count).modularity(objective))]
    else:
        iterations = given.get("iterations") or (None if refine and start is None else 1)
        passes = search(level, objective, given["seed"], start, refine=refine, iterations=iterations)

    levels = unfold(passes)
    chosen = len(levels) - 1 if given["level"] is None else given["level"]
    if chosen >= len(levels):
        raise InputError(
            f"There is no level {chosen}: this run has {len(levels)}. Give --level 0 to {len(levels) - 1}."
        )
    labels = levels[chosen]
    details: dict[str, Any] = {
        "level": chosen,
        "passes": [
            {"vertices": len(each.labels), "communities": each.communities, "modularity": each.modularity}
            for each in passes
        ],
        "fingerprint": run.fingerprint,
    }
    if limit := given["max_community_size"]:
        if not unchanged:
            labels = split_large(level, objective, given["seed"], labels, limit, refine)
        details |= _unsplit(np.bincount(labels), limit)
    elif given["resolution"] == 1 and not run.graph.directed:
        details["modularity"] = passes[chosen].modularity
    # One at a time, so that the driver never holds every level twice.
    columns = {f"level_{i}": by_size(levels.pop(0)) for i in range(len(levels))}
    return run.hierarchy(labels, columns, details)


def _unsplit(sizes: np.ndarray, limit: int) -> dict[str, Any]:
    left = np.sort(sizes[sizes > limit])[::-1].tolist()
    note = (
        f"{len(left):,} of the communities, the largest with {left[0]:,} vertices, stay above {limit:,}: "
        "no split raises their own modularity. A higher --resolution splits more."
        if left
        else None
    )
    return {"unsplit": left, "notes": [note] if note else []}
