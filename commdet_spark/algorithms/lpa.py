"""Label propagation: Raghavan, Albert and Kumara (2007), in hashed halves so that it settles."""

import logging
from collections.abc import Callable
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.algorithms.detection import Membership, Run, detection
from commdet_spark.engine.arrays import nullable
from commdet_spark.engine.supersteps import Supersteps
from commdet_spark.engine.vertices import VertexIndex
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Block, profile, renumber
from commdet_spark.kernels.hashing import uniforms
from commdet_spark.kernels.lpa import ballots, elect, neighbourhood, votes
from commdet_spark.kernels.modularity.score import with_singletons
from commdet_spark.results import Partition, membership_arrays
from commdet_spark.spark.jars import require_graphframes

log = logging.getLogger("commdet")

# From the labels and the awake vertices: those that change, their new labels, and who may be affected.
Round = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]


def lpa(
    graph: Graph,
    *,
    lambda_: int = 3,
    max_rounds: int = 200,
    fixed: Membership | None = None,
    seed: int = 0,
    engine: str = "auto",
    previous: Membership | None = None,
    checkpoint: str | None = None,
) -> Partition:
    """Let each vertex take the label that weighs most among its neighbours, until none changes.

    A hashed half of the vertices votes in one round and the other half in the next, and a vertex keeps its
    label in a tie. That breaks the symmetry which makes synchronous versions oscillate. Self-loops cast no
    vote, and the two directions of a directed graph are added. Both engines give the same result.

    Parameters
    ----------
    lambda_ : int
        Stop after this many rounds in a row without a change. From 3 up, no vertex wants to change then.
    max_rounds : int
        Stop after this many rounds in any case.
    fixed : DataFrame, optional
        `id` and `community` of vertices whose labels never change. The result's `label` column gives
        that label for each vertex that it spread to.
    seed, engine, previous, checkpoint
        As in `louvain`.

    Examples
    --------
    >>> lpa(graph, seed=1).info["rounds"]  # doctest: +SKIP
    """
    options = {"lambda_": lambda_, "max_rounds": max_rounds, "fixed": fixed, "seed": seed}
    with detection("lpa", graph, engine, previous, checkpoint=checkpoint, **options) as run:
        seed = run.parameters["seed"]
        vote = _in_spark(run, seed) if run.distributed else _in_process(run, seed)
        n = graph.num_vertices
        pinned, names = _pinned(fixed, graph.index)
        run.depends_on(pinned)
        labels = _first_labels(run, pinned)

        free = pinned < 0
        unsure = free & (not run.unchanged)  # only a vertex whose neighbours changed can want to
        changes: list[int] = []
        no_change = 0
        while no_change < lambda_ and len(changes) < max_rounds:
            half = (uniforms(seed, len(changes) // 2, n) < 0.5) == len(changes) % 2
            awake = np.flatnonzero(unsure & half).astype(np.int32)
            changed, winners, affected = vote(labels, awake) if len(awake) else (awake, awake, unsure)
            labels[changed], unsure[awake] = winners, False
            unsure |= affected & free
            changes.append(len(changed))
            no_change = 0 if len(changed) else no_change + 1
            log.info("Label propagation round %d: %s labels changed", len(changes), f"{len(changed):,}")

        settled = no_change >= lambda_
        details = {
            "rounds": len(changes),
            "changes_per_round": changes,
            "settled": settled,
            "fingerprint": run.fingerprint if settled else None,
            "notes": []
            if settled
            else [f"Labels had not settled after {max_rounds} rounds. Raise --max-rounds."],
        }
        if names is None:
            return run.partition(labels, details=details)
        name_of = np.full(n, -1)
        name_of[labels[~free]] = pinned[~free]
        return run.partition(labels, {"label": names.take(nullable(name_of[labels]))}, details)


def _pinned(fixed: Membership | None, index: VertexIndex) -> tuple[np.ndarray, pa.Array | None]:
    """Each vertex's fixed label, as an index into the sorted labels, or -1."""
    pinned = np.full(index.n, -1, np.int32)
    if fixed is None:
        return pinned, None
    vertices, given = membership_arrays(fixed, index, "fixed labels")
    names = pc.unique(given).sort()
    vertices, codes = vertices[vertices >= 0], pc.index_in(given, names).to_numpy()[vertices >= 0]
    pinned[vertices] = codes
    if len(clashes := vertices[pinned[vertices] != codes]):
        vertex = index.keys_at(np.sort(clashes)[:1])["id"][0].as_py()
        raise InputError(f"Vertex {vertex!r} has several fixed labels. Give it one.")
    return pinned, names


def _first_labels(run: Run, pinned: np.ndarray) -> np.ndarray:
    n = len(pinned)
    start = np.arange(n) if run.earlier is None else with_singletons(run.earlier.labels)
    # An earlier community carries on under the fixed label of its fixed members.
    name = np.arange(n)
    name[start[pinned >= 0]] = n + pinned[pinned >= 0]
    return renumber(np.where(pinned >= 0, n + pinned, name[start]).astype(np.int32))[0]


def _in_process(run: Run, seed: int) -> Round:
    whole = Block(run.graph.undirected_csr())
    indptr, indices, _ = whole.csr
    cast = votes(whole, profile(whole).strength)

    def vote(labels: np.ndarray, awake: np.ndarray) -> tuple[np.ndarray, ...]:
        winners = elect(indptr, indices, cast, labels, awake, seed)
        moved = winners != labels[awake]
        return awake[moved], winners[moved], neighbourhood(indptr, indices, awake[moved])

    return vote


def _in_spark(run: Run, seed: int) -> Round:
    require_graphframes(run.graph.spark)
    blocks = run.blocks(undirected=True)
    steps = cache(lambda: Supersteps(blocks, ballots, blocks.profile.strength))

    def winners_of(messages: DataFrame) -> DataFrame:
        vertex, label, own = F.col("vertex"), F.col("label"), F.col("own")
        tallies = (
            messages.where("voted.awake")
            .groupBy(
                F.col("voted.id").alias("vertex"), F.col("voted.label").alias("own"), F.col("voter.label")
            )
            .agg(F.sum("arc.value").alias("votes"))
        )
        tie_break = F.xxhash64(F.lit(seed).cast("long"), vertex.cast("long"), label.cast("long"))
        best = F.max_by(label, F.struct("votes", label == own, tie_break)).alias("label")
        return tallies.groupBy(vertex, own).agg(best).where(label != own).select(vertex, label)

    def vote(labels: np.ndarray, awake: np.ndarray) -> tuple[np.ndarray, ...]:
        ids = np.arange(len(labels), dtype=np.int32)
        state = {"id": ids, "label": labels, "awake": np.isin(ids, awake, kind="table")}
        changed, winners = steps().send(state, "(voter)-[arc]->(voted)", winners_of)
        # While many change, nearly all are affected, and finding out who is not would cost a superstep.
        affected = np.full(len(labels), len(changed) > len(labels) // 50)
        if len(changed) and not affected[0]:
            told = steps().send(
                {"id": changed}, "(voter)-[arc]->()", lambda sent: sent.select("arc.dst").distinct()
            )
            affected[told[0]] = True
        return changed, winners, affected

    return lambda labels, awake: run.journal.step(lambda: vote(labels, awake))
