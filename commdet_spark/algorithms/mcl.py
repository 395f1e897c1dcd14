"""Markov clustering: square a random walk's matrix and sharpen it, until all flow ends in attractors."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from commdet_spark.algorithms.detection import detection
from commdet_spark.engine.tasks import Spread, in_process
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.components import components
from commdet_spark.kernels.csr import Csr, from_edges
from commdet_spark.kernels.mcl import Walk, advance, attractors, first_walk, products
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.shares import even_ranges, task_count
from commdet_spark.results import Partition
from commdet_spark.spark.machine import cores, memory_bytes

log = logging.getLogger("commdet")

MAX_EDGES = 10_000_000
_SETTLED = 1e-4
_THREAD_PRODUCTS = 2_000_000
_TASK_PRODUCTS = 20_000_000
_JOB_PRODUCTS = 200_000_000  # a round with fewer ends sooner on the driver than a Spark job starts
_ENTRY_BYTES = 48  # 8 each in the old matrix, the new one and its parts, within half of the memory


class Clustering(NamedTuple):
    labels: np.ndarray
    rounds: int
    converged: bool


def mcl(
    graph: Graph,
    inflation: float = 2.0,
    prune: float = 1e-4,
    keep: int = 1100,
    max_rounds: int = 100,
    *,
    engine: str = "auto",
    previous: Partition | DataFrame | None = None,
) -> Partition:
    """Communities by van Dongen's Markov clustering.

    Each round squares the transition matrix, prunes it, raises its entries to the power `inflation` and
    normalises the rows. Directions are ignored. Each vertex gets a self-loop as heavy as its heaviest
    edge, in place of any it has.

    Parameters
    ----------
    graph : Graph
    inflation : float
        Above 1. Higher gives smaller communities.
    prune : float
        Probabilities below this are dropped, unless that would take over a tenth of a row's mass.
    keep : int
        The most entries that a row keeps.
    max_rounds : int
    engine : "auto", "single" or "distributed"
    previous : Partition or DataFrame, optional
        An earlier result whose community numbers are carried over.

    Returns
    -------
    Partition
    """
    options: dict[str, Any] = {"inflation": inflation, "prune": prune, "keep": keep, "max_rounds": max_rounds}
    with detection("mcl", graph, engine, previous, **options) as run:
        run.refuse_above(edges=MAX_EDGES, instead="leiden")
        found = cluster(graph.undirected_csr(), **options, on_spark=run.map if run.distributed else None)
        unsettled = f"The flow had not settled after round {found.rounds}. Raise --max-rounds or --inflation."
        details = {
            "modularity": modularity(graph.csr(), found.labels),
            "rounds": found.rounds,
            "converged": found.converged,
            "notes": [] if found.converged else [unsettled],
        }
        return run.partition(found.labels, details=details)


def cluster(
    csr: Csr,
    inflation: float = 2.0,
    prune: float = 1e-4,
    keep: int = 1100,
    max_rounds: int = 100,
    on_spark: Spread | None = None,
) -> Clustering:
    """Markov clustering of an undirected graph in memory. How rows are shared out changes nothing."""
    walk, settings = first_walk(csr), (float(inflation), float(prune), int(keep))
    affordable = memory_bytes() // _ENTRY_BYTES
    rounds, chaos = 0, 1.0
    while chaos >= _SETTLED and rounds < max_rounds:
        rounds += 1
        work = products(walk.indptr, walk.indices)
        room = np.minimum(work, min(int(keep), csr.n))
        _check_memory(walk, room, settings, affordable)
        total = int(work.sum())
        if on_spark and (rounds == 1 or total > _JOB_PRODUCTS):
            mapper, count = on_spark, task_count(total, _TASK_PRODUCTS, most=256)
        else:
            mapper, count = _in_threads, min(total // _THREAD_PRODUCTS + 1, 256)
        parts = mapper(_advance_range, (walk, even_ranges(work, count), room, settings), count)
        sizes, columns, values, chaoses = zip(*parts, strict=True)
        walk = Walk(np.cumsum(np.concatenate([[0], *sizes])), np.concatenate(columns), np.concatenate(values))
        chaos = max(chaoses)
        log.info("Round %d: %s entries, chaos %.4f", rounds, f"{len(walk.values):,}", chaos)
    flows = from_edges(csr.n, np.arange(csr.n), attractors(*walk), None, False)
    return Clustering(components(flows, np.zeros(csr.n, np.int32)), rounds, chaos < _SETTLED)


def _advance_range(shared: tuple, task: int) -> tuple:
    walk, bounds, room, settings = shared
    first, last = bounds[task], bounds[task + 1]
    return advance(walk, first, last, room[first:last].sum(), *settings)


def _in_threads(function: Callable[[Any, int], Any], shared: Any, count: int) -> list[Any]:
    if count == 1:
        return in_process(function, shared, count)
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, [shared] * count, range(count)))


def _check_memory(walk: Walk, room: np.ndarray, settings: tuple, affordable: int) -> None:
    """Refuse a round whose result would not fit. Rows seldom fill their room, so a sample of them decides."""
    if room.sum() <= affordable:
        return
    sample = np.linspace(0, len(room) - 1, 256).astype(np.int64)
    sizes = [_advance_range((walk, (v, v + 1), room, settings), 0)[0][0] for v in sample]
    expected = int(np.mean(sizes) * len(room))
    if expected > affordable:
        raise InputError(
            f"mcl's matrix would grow to about {expected:,} entries, and this machine holds {affordable:,}. "
            "Lower --keep, or use leiden."
        )
