"""What a run of `auto`, `leiden` or `louvain` has to tell its user."""

import math

import numpy as np

from commdet_spark.algorithms.modularity.multilevel import Pass
from commdet_spark.algorithms.modularity.objective import Sums

# In nats. A small graph has too few edges to repay the naming of even its real groups, and falls just short.
_CLEAR_SHORTFALL = 30


def above_limit(sizes: list[int], limit: int) -> list[str]:
    """`sizes` are those above the limit, largest first."""
    if not sizes:
        return []
    return [
        f"{len(sizes):,} of the communities, the largest with {sizes[0]:,} vertices, stay above {limit:,}: "
        "no split raises their own modularity. A higher --resolution splits more."
    ]


def below_limit(sizes: np.ndarray, least: int) -> list[str]:
    small = sizes[sizes < least]
    if not len(small):
        return []
    return [
        f"Below --min-community-size {least:,}, with no neighbour to join: {len(small):,} of the communities "
        f"and {small.sum():,} of the vertices."
    ]


def too_high_a_density(passes: list[Pass], resolution: float) -> list[str]:
    """For CPM, whose default resolution suits few graphs."""
    if passes[-1].communities < len(passes[0].labels):
        return []
    return [
        f"Every vertex is alone: no edge weighs more than the resolution {resolution:g}, which for CPM is "
        "the least density of a community. Give a lower --resolution, or --resolution auto."
    ]


def perhaps_chance(evidence: float) -> list[str]:
    if evidence > -_CLEAR_SHORTFALL:
        return []
    return [
        "The graph may have no groups: a search finds communities that explain this little in a random graph "
        "too. `commdet evaluate` tests them against chance."
    ]


def resolution_limit(passes: list[Pass]) -> list[str]:
    """Warn if a level on the way explains the edges better than the last one, which then glued groups."""
    finer = max(passes, key=lambda each: _information(each.sums))
    if _information(finer.sums) <= 1.02 * _information(passes[-1].sums):
        return []
    return [
        "Smaller communities would explain the edges better: at this resolution, modularity probably glues "
        "groups together. `commdet detect auto` finds the scale that fits the graph."
    ]


def _information(sums: Sums) -> float:
    """The gain in log-likelihood of planted groups over no groups, per unit of weight."""
    if sums.inner <= sums.by_degree or sums.by_degree <= 0:
        return 0.0
    pairs = (sums.inner, sums.by_degree), (1 - sums.inner, 1 - sums.by_degree)
    return sum(seen * math.log(seen / expected) for seen, expected in pairs if min(seen, expected) > 0)
