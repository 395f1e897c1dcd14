"""Repeating a run's search on another graph, such as a random one."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.algorithms.modularity.multilevel import affordable_iterations, unfold
from commdet_spark.algorithms.modularity.plan import Plan
from commdet_spark.kernels.csr import Csr


@contextmanager
def _without_progress() -> Iterator[None]:
    """The steps of a search on another graph would be taken for news of the user's own."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    log = logging.getLogger("commdet")
    log.addFilter(is_warning)
    try:
        yield
    finally:
        log.removeFilter(is_warning)


@_without_progress()
def repeat_search(csr: Csr, info: Mapping[str, Any], seed: int) -> np.ndarray:
    """The communities that the run of `auto`, `leiden` or `louvain` with the record `info` finds in `csr`.

    The graph is undirected, and may stand for a far larger one, so the effort follows the record's size and
    engine. A fitted resolution is fitted anew. `max_community_size` is left out.
    """
    level, parameters = LocalLevel(csr), info["parameters"]
    plan = replace(Plan.of(info["algorithm"], parameters), seed=seed)
    if plan.refine and not plan.iterations:
        distributed = info.get("engine") == "distributed"
        plan = replace(plan, iterations=affordable_iterations(2 * info["edges"], distributed))
    if info["algorithm"] == "auto":
        return plan.partition(level)[0]
    fitted = plan.search(level)
    levels = unfold(fitted.found.passes)
    labels = levels[-1 if parameters.get("level") is None else min(parameters["level"], len(levels) - 1)]
    return plan.merged(level, labels, fitted.objective).labels if plan.min_community_size else labels
