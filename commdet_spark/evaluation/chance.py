"""The test against chance: does the same search find as much modularity in random graphs?

Guimerà, Sales-Pardo and Amaral, "Modularity from fluctuations in random graphs and complex networks" (2004).
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from commdet_spark.algorithms.modularity.repeat import repeat_search
from commdet_spark.evaluation.null_model import NullModel
from commdet_spark.evaluation.structure import Structure
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.modularity.score import modularity

log = logging.getLogger("commdet")

LEVEL = 0.005  # the chance that a random graph passes the t-test
# A lead below this, or below a quarter of the chance modularity, can come from the engine or the sampling.
LEAST_LEAD = 0.02
_FEWEST_GRAPHS, _MOST_GRAPHS = 4, 20
_SEARCHED_EDGES = 200_000  # in all random graphs together
_REPEATABLE = ("auto", "leiden", "louvain")
_ADVICE = "Evaluate a result of `commdet detect auto` to learn whether the graph has groups."


class Verdict(NamedTuple):
    """The scores of the test. `significant` is None where it cannot be told, and the note says why."""

    chance_modularity: float | None
    significant: bool | None
    chance_note: str


NOT_ASKED = Verdict(None, None, "The test against chance was switched off.")


def against_chance(
    structure: Structure, model: Callable[[], NullModel], run: Mapping[str, Any], seed: int
) -> Verdict:
    """Test a result whose record is `run`, which is empty for another tool's. Direction is ignored."""
    found = structure.modularity()
    if structure.membership.overlapping:
        return Verdict(
            None, None, f"The test against chance is for partitions, and this is a cover. {_ADVICE}"
        )
    if found is None or not structure.edges:
        return Verdict(None, None, "The graph has only self-loops, so there is nothing to test.")
    null = model()
    repeatable = _repeatable(run, structure, null.sampled)
    leiden = {"algorithm": "leiden", "parameters": {}, "engine": "single", "edges": structure.edges}
    log.info("Testing against chance.")
    scores = _random_scores(null, run if repeatable else leiden, seed)
    chance, count = float(scores.mean()), len(scores)
    spread = float(stdtrit(count - 1, 1 - LEVEL) * scores.std(ddof=1)) * math.sqrt(1 + 1 / count)
    needed = chance + max(spread, min(LEAST_LEAD, chance / 4), 1e-9)

    search = "The same search" if repeatable else "Leiden"
    facts = f"{search} reaches modularity {chance:.3f} in {_graphs(null, count)}, against {found:.3f} here."
    if "algorithm" not in run:
        return Verdict(
            chance, None, f"{facts} That is only a guide, as another tool's search cannot be repeated."
        )
    if found > needed:
        return Verdict(chance, True, facts)
    if found > chance and chance + LEAST_LEAD >= 1:
        return Verdict(
            chance, None, f"{facts} In so sparse a graph, modularity cannot tell groups from chance."
        )
    if repeatable or found <= 0:
        return Verdict(chance, False, f"{facts} Chance alone explains up to {needed:.3f}.")
    reason = "This result's own search cannot be repeated on them, so a lower score proves nothing."
    return Verdict(chance, None, f"{facts} {reason} {_ADVICE}")


def _repeatable(run: Mapping[str, Any], structure: Structure, sampled: bool) -> bool:
    """Whether the communities are what `repeat_search` would give for the run, on this very graph."""
    given = run.get("parameters") or {}
    if run.get("algorithm") not in _REPEATABLE or "seconds" not in run:  # a level's record has no times
        return False
    if (run.get("vertices"), run.get("communities")) != (structure.membership.n, structure.membership.count):
        return False
    if given.get("level") is not None or given.get("max_community_size"):
        return False
    # A stated resolution means another size of community in a graph of another size.
    resolution, objective = (
        given.get("resolution", "auto" if run["algorithm"] == "auto" else 1),
        given.get("objective", "modularity"),
    )
    return not sampled or resolution == "auto" or (resolution == 1 and objective == "modularity")


def _random_scores(null: NullModel, run: Mapping[str, Any], seed: int) -> np.ndarray:
    count = min(max(_SEARCHED_EDGES // null.edges, _FEWEST_GRAPHS), _MOST_GRAPHS)
    scores = np.empty(count)
    for i in range(count):
        csr = null.draw(mix(seed, i, 1))
        scores[i] = modularity(csr, repeat_search(csr, run, mix(seed, i, 2)))
    return scores


def _graphs(null: NullModel, count: int) -> str:
    kind = ("smaller " if null.sampled else "") + ("random" if null.src_count is None else "random two-sided")
    kept = "degrees" if null.weights is None else "degrees and weights"
    return f"{count} {kind} graphs with the same {'mix of ' if null.sampled else ''}{kept}"
