"""Label propagation: Raghavan, Albert and Kumara (2007), in hashed halves so that it settles."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.algorithms.detection import Communities, Run, detection
from commdet_spark.algorithms.lpa.voting import LocalVoting, SparkVoting
from commdet_spark.engine.ids.index import VertexIndex
from commdet_spark.engine.transport.arrays import nullable
from commdet_spark.errors import InputError
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.lpa import half_of
from commdet_spark.kernels.modularity.score import with_singletons
from commdet_spark.kernels.threads import keeps_to_threads
from commdet_spark.reading import GraphSource
from commdet_spark.results.memberships import membership_arrays
from commdet_spark.results.types import Partition

log = logging.getLogger("commdet")


@keeps_to_threads
def lpa(
    graph: GraphSource,
    *,
    lambda_: int = 3,
    max_rounds: int = 200,
    fixed: Communities | None = None,
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    previous: Communities | None = None,
    checkpoint: str | None = None,
) -> Partition:
    """Let each vertex take the label that weighs most among its neighbours, until none changes.

    A hashed half of the vertices votes in one round and the other half in the next, and a vertex keeps its
    label in a tie. That breaks the symmetry which makes synchronous versions oscillate. Self-loops cast no
    vote, and the two directions of a directed graph are added. Both engines give the same result.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
        The graph, whose edge weights are the votes.
    lambda_ : int
        Stop after this many rounds in a row without a change. From 3 up, no vertex wants to change then.
    max_rounds : int
        Stop after this many rounds in any case.
    fixed : DataFrame, optional
        `id` and `community` of vertices whose labels never change.
    seed : int
        The same seed gives the same result.
    engine : "auto", "single" or "distributed"
        Whether to run in one process or in Spark tasks. "auto" takes one process if the graph fits.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.
    previous : Result or DataFrame, optional
        An earlier partition. The labels start from it, and its community ids are kept.
    checkpoint : str, optional
        A folder in which the distributed engine saves its steps, so that a killed run can resume.

    Returns
    -------
    Partition
        `communities` has `id` and `community`. With `fixed` it also has `label`, the fixed label that
        spread to the vertex, if one did.

    References
    ----------
    Raghavan, Albert and Kumara, Near linear time algorithm to detect community structures in large-scale
    networks, Physical Review E 76, 2007.

    Examples
    --------
    >>> import networkx as nx
    >>> result = lpa(read_graph(spark, nx.ring_of_cliques(4, 6)), seed=1)
    >>> result.info["communities"], result.info["settled"]
    (4, True)
    """
    options = {"lambda_": lambda_, "max_rounds": max_rounds, "fixed": fixed, "seed": seed}
    with detection("lpa", graph, engine, previous, checkpoint=checkpoint, **options) as run:
        seed = run.parameters["seed"]
        csr = None if run.distributed else run.graph.undirected_csr()  # first, as it numbers the vertices too
        n = run.graph.num_vertices
        pinned, names = _pinned(fixed, run.graph.index)
        run.depends_on(pinned)
        labels = _first_labels(run, pinned)
        voting = (
            SparkVoting(run.blocks(undirected=True), run.journal, seed)
            if csr is None
            else LocalVoting(csr, seed)
        )

        free = pinned < 0
        unsure = free & (not run.unchanged)  # only a vertex whose neighbours changed can want to
        changes: list[int] = []
        no_change = 0
        while no_change < lambda_ and len(changes) < max_rounds:
            unsettled = np.flatnonzero(unsure).astype(np.int32)
            changed = awake = half_of(unsettled, seed, len(changes))
            if len(awake):
                changed, winners, disturbed = voting.vote(labels, awake, unsettled)
                unsure[awake] = False
                # A vertex that changed votes again, since `disturbed` goes by the label that it had before.
                labels[changed], unsure[changed] = winners, True
                unsure |= disturbed & free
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
        name_of = np.full(n, -1, np.int32)
        name_of[labels[~free]] = pinned[~free]
        return run.partition(labels, {"label": names.take(nullable(name_of[labels]))}, details)


def _pinned(fixed: Communities | None, index: VertexIndex) -> tuple[np.ndarray, pa.Array | None]:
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
    name = np.arange(n, dtype=np.int32)
    start = name.copy() if run.earlier is None else with_singletons(run.earlier.labels)
    # An earlier community carries on under the fixed label of its fixed members.
    name[start[pinned >= 0]] = n + pinned[pinned >= 0]
    return renumber(np.where(pinned >= 0, n + pinned, name[start]).astype(np.int32))[0]
