"""Markov clustering: square a random walk's matrix and sharpen it, until all flow ends in attractors."""

import logging
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from commdet_spark.algorithms.detection import detection
from commdet_spark.algorithms.hubs import refuse_hubs
from commdet_spark.engine.transport.tasks import Spread, in_process
from commdet_spark.errors import InputError
from commdet_spark.kernels.components import components
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.mcl import Walk, advance, attractors, first_walk, products
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.shares import even_ranges, task_count
from commdet_spark.kernels.threads import keeps_to_threads
from commdet_spark.reading import GraphSource
from commdet_spark.results.types import Partition, Result
from commdet_spark.spark.machine import memory_bytes

log = logging.getLogger("commdet")

MAX_EDGES = 10_000_000
_SETTLED = 1e-4
_THREAD_PRODUCTS = 2_000_000
_TASK_PRODUCTS = 20_000_000
_JOB_PRODUCTS = 200_000_000  # a round with fewer ends sooner on the driver than a Spark job starts
_ENTRY_BYTES = 48  # 8 each in the old matrix, the new one and its parts, within half of the memory
_TWO_SIDES = (
    "mcl does not suit a bipartite graph well: its walk changes side at every step, so a group often comes "
    "apart into its two sides. Use auto instead, or a lower --inflation such as 1.4."
)


class Clustering(NamedTuple):
    labels: np.ndarray
    rounds: int
    converged: bool


class _Round(NamedTuple):
    """One round's input. Task i takes the rows `bounds[i]` to `bounds[i + 1]`, each with its `room`."""

    walk: Walk
    bounds: np.ndarray
    room: np.ndarray
    inflation: float
    prune: float
    keep: int


class _NextRows(NamedTuple):
    """Some rows of the next matrix, and how far they are from settled."""

    sizes: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    chaos: float


@keeps_to_threads
def mcl(
    graph: GraphSource,
    inflation: float = 2.0,
    prune: float = 1e-4,
    keep: int = 1100,
    max_rounds: int = 100,
    *,
    engine: str = "auto",
    threads: int | None = None,
    previous: Result | DataFrame | None = None,
) -> Partition:
    """Communities by van Dongen's Markov clustering.

    Each round squares the transition matrix, prunes it, raises its entries to the power `inflation` and
    normalises the rows. Directions are ignored. Each vertex gets a self-loop as heavy as its heaviest
    edge, in place of any it has.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
    inflation : float
        Above 1. Higher gives smaller communities.
    prune : float
        Probabilities below this are dropped, unless that would take over a tenth of a row's mass.
    keep : int
        The most entries that a row keeps.
    max_rounds : int
        Stop after this many rounds in any case.
    engine : "auto", "single" or "distributed"
        Where the work runs: on the driver, or in Spark tasks. By default by the graph's size.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.
    previous : Result or DataFrame, optional
        An earlier partition whose community numbers are carried over.

    Returns
    -------
    Partition
        `info["rounds"]` counts the rounds, and `info["converged"]` says whether the flow settled.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = read_graph(spark, nx.karate_club_graph(), unweighted=True)
    >>> mcl(graph).info["communities"]
    2

    References
    ----------
    van Dongen, "Graph Clustering by Flow Simulation", PhD thesis, University of Utrecht, 2000.
    """
    options: dict[str, Any] = {"inflation": inflation, "prune": prune, "keep": keep, "max_rounds": max_rounds}
    with detection("mcl", graph, engine, previous, **options) as run:
        run.refuse_above(edges=MAX_EDGES, instead="leiden")
        csr = run.graph.undirected_csr()
        refuse_hubs(csr, "mcl", instead="leiden")
        found = cluster(csr, **options, on_spark=run.map if run.distributed else None)
        notes = [_TWO_SIDES] if run.graph.bipartite else []
        if not found.converged:
            notes.append(
                f"The flow had not settled after round {found.rounds}. Raise --max-rounds or --inflation."
            )
        details = {
            "modularity": modularity(run.graph.csr(), found.labels),
            "rounds": found.rounds,
            "converged": found.converged,
            "notes": notes,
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
    walk, affordable = first_walk(csr), memory_bytes() // _ENTRY_BYTES
    rounds, chaos = 0, 1.0
    while chaos >= _SETTLED and rounds < max_rounds:
        rounds += 1
        work = products(walk.indptr, walk.indices)
        room, total = np.minimum(work, min(int(keep), csr.n)), int(work.sum())
        if on_spark and (rounds == 1 or total > _JOB_PRODUCTS):
            mapper, count = on_spark, task_count(total, _TASK_PRODUCTS, most=256)
        else:
            mapper, count = in_process, min(total // _THREAD_PRODUCTS + 1, 256)
        step = _Round(walk, even_ranges(work, count), room, float(inflation), float(prune), int(keep))
        _check_memory(step, affordable)
        sizes, columns, values, chaoses = zip(*mapper(_advance_range, step, count), strict=True)
        del step  # frees the old matrix before the next round
        walk = Walk(np.cumsum(np.concatenate([[0], *sizes])), np.concatenate(columns), np.concatenate(values))
        chaos = max(chaoses)
        log.info("Round %d: %s entries, chaos %.4f", rounds, f"{len(walk.values):,}", chaos)
    flows = from_edges(csr.n, np.arange(csr.n), attractors(*walk), None, False)
    return Clustering(components(flows, np.zeros(csr.n, np.int32)), rounds, chaos < _SETTLED)


def _advance_range(step: _Round, task: int) -> _NextRows:
    return _advance_rows(step, step.bounds[task], step.bounds[task + 1])


def _advance_rows(step: _Round, first: int, last: int) -> _NextRows:
    room = step.room[first:last].sum()
    return _NextRows(*advance(step.walk, first, last, room, step.inflation, step.prune, step.keep))


def _check_memory(step: _Round, affordable: int) -> None:
    """Refuse a round whose result would not fit. Rows seldom fill their room, so a sample of them decides."""
    if step.room.sum() <= affordable:
        return
    sample = np.linspace(0, len(step.room) - 1, 256).astype(np.int64)
    expected = int(np.mean([len(_advance_rows(step, v, v + 1).values) for v in sample]) * len(step.room))
    if expected > affordable:
        raise InputError(
            f"mcl's matrix would grow to about {expected:,} entries, and this machine holds {affordable:,}. "
            "Lower --keep, or use leiden."
        )
