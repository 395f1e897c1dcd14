"""Overlapping communities by ego-splitting: split vertices into personas, partition those, and map back."""

import logging
from typing import Any

import numpy as np

from commdet_spark.algorithms.auto.evidence import Evidence
from commdet_spark.algorithms.auto.levels import coarser, rejoin_fragments
from commdet_spark.algorithms.auto.weights import Weighting, tempering_power
from commdet_spark.algorithms.detection import Run, detection
from commdet_spark.algorithms.modularity.block_level import BlockLevel
from commdet_spark.algorithms.modularity.levels import Level, LocalLevel
from commdet_spark.algorithms.modularity.resolution import resolution_record
from commdet_spark.algorithms.modularity.settings import Settings
from commdet_spark.algorithms.overlap.persona_graph import (
    Personas,
    Splitting,
    split_in_process,
    split_in_spark,
)
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.numbering import sizes_of
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.subgraphs import keep_arcs
from commdet_spark.kernels.threads import keeps_to_threads
from commdet_spark.reading import GraphSource
from commdet_spark.results.types import Cover

log = logging.getLogger("commdet")

# With a smaller share of the edges in triangles, the persona graph keeps too little of the communities.
_FEW_TRIANGLES = 1 / 3


@keeps_to_threads
def ego_split(
    graph: GraphSource,
    *,
    objective: str = "modularity",
    resolution: float | str = "auto",
    weight_power: float | str = "auto",
    min_community_size: int = 5,
    max_neighbours: int = 2000,
    blocks: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    checkpoint: str | None = None,
) -> Cover:
    """Overlapping communities at any size, by splitting each vertex into one persona per circle of friends.

    A vertex gets a persona for each connected component of the graph among its neighbours. Each edge then
    joins two personas, the graph of personas is partitioned by Leiden, and a vertex belongs to the
    communities of its personas. Weights count in the partition, the two directions of a directed edge are
    added, and self-loops are ignored. The method needs triangles, so it does not suit a bipartite graph.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
    objective : "modularity" or "cpm"
        What the partition of the personas maximises: modularity, or the constant Potts model, whose
        resolution is a density.
    resolution : float or "auto"
        Higher gives smaller communities. By default it is fitted to the graph of personas.
    weight_power : float or "auto"
        Partition the personas on the weights raised to this power. "auto" tempers heavy tails.
    min_community_size : int
        Drop communities of fewer vertices. A vertex that is left in none is dormant.
    max_neighbours : int
        A vertex with more neighbours keeps only this many of its heaviest edges, and a note says so.
    blocks : int, optional
        Edge blocks of the distributed engine. By default from the graph's size.
    seed : int
        The same graph, parameters, engine and seed give the same result.
    engine : "auto", "single" or "distributed"
        Where the work runs: on the driver, or in Spark tasks. By default by the graph's size.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.
    checkpoint : str, optional
        A folder where the distributed engine saves the steps of its search, and resumes from them.

    Returns
    -------
    Cover
        One row per membership. Its `strength` is the share of the vertex's edge weight that its personas
        in the community hold. `info["overlapping"]` counts the vertices in several communities.

    Examples
    --------
    Two cliques of five that share vertex 0:

    >>> import networkx as nx
    >>> cover = ego_split(read_graph(spark, nx.windmill_graph(2, 5)))
    >>> cover.communities.where("id = 0").collect()
    [Row(id=0, community=0, strength=0.5), Row(id=0, community=1, strength=0.5)]

    References
    ----------
    Epasto, Lattanzi and Paes Leme, "Ego-splitting Framework: from Non-Overlapping to Overlapping
    Clusters", KDD 2017.
    """
    options: dict[str, Any] = {
        "objective": objective,
        "resolution": resolution,
        "weight_power": weight_power,
        "min_community_size": min_community_size,
        "max_neighbours": max_neighbours,
        "blocks": blocks,
        "seed": seed,
    }
    with detection("ego-split", graph, engine, checkpoint=checkpoint, **options) as run:
        how = Splitting(int(max_neighbours), int(seed), list_lone=min_community_size <= 2)
        personas, level = _split(run, how)
        labels, weights = np.empty(0, np.int32), np.empty(0)
        scale = {"objective": objective, "resolution": None}
        if level is not None:
            log.info("Partitioning %s personas", f"{level.n:,}")
            labels, scale = _partition(level, run.parameters)
            weights = level.profile.kept_degree
        del level  # the search is freed before the memberships are built
        found = _map_back(personas, labels, weights, int(min_community_size))
        del labels, weights
        details = {
            **scale,
            "personas": personas.total,
            "triangle_edges": personas.triangle_edges,
            "capped_vertices": personas.capped_vertices,
            "capped_edges": personas.capped_edges,
            "overlapping": int((np.diff(found.indptr) > 1).sum()),
            "notes": _notes(personas, how, run.graph.bipartite),
        }
        vertices, strength = found.sources(), found.weights
        strength /= personas.strength[vertices]
        return run.cover(vertices, found.indices, {"strength": strength.clip(max=1, out=strength)}, details)


def _partition(personas: Level, given: dict[str, Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """Each persona's community, and the entries of the record that name the weights and the resolution."""
    power = tempering_power(personas) if given["weight_power"] == "auto" else given["weight_power"]
    level = Weighting(power).applied_to(personas)
    fitted = Settings(given["objective"], given["resolution"], seed=given["seed"]).search(level)
    labels = fitted.clustering.labels
    if (given["objective"], given["resolution"]) == ("modularity", "auto"):
        scales = coarser(fitted.clustering, fitted.objective, given["seed"])
        labels = rejoin_fragments(scales, Evidence(level).edges)[0].labels
    return labels, {**resolution_record(fitted), "weight_power": power}


def _split(run: Run, how: Splitting) -> tuple[Personas, Level | None]:
    """The personas, and their graph as the first level of a search, unless there are none."""
    log.info("Splitting vertices into personas")
    if not run.distributed:
        personas, csr = split_in_process(run.graph.undirected_csr(), how)
        return personas, None if csr is None else LocalLevel(csr)
    personas, blocks = split_in_spark(run.blocks(undirected=True), how, run.parameters["blocks"])
    return personas, None if blocks is None else BlockLevel(blocks, run.journal, barriers=6)


def _map_back(personas: Personas, labels: np.ndarray, weights: np.ndarray, least: int) -> Csr:
    """A row for each vertex: its personas' communities of at least `least`, and its edges' weight in each.

    An edge in no triangle has two personas that touch nothing else, so it is a community of two.
    """
    lone = personas.lone
    pairs = int(labels.max(initial=-1)) + 1 + np.arange(len(lone.src))
    n = len(personas.counts)
    # Several personas of one vertex may have ended up together.
    found = from_edges(
        n,
        np.concatenate([np.repeat(np.arange(n, dtype=np.int32), personas.counts), lone.src, lone.dst]),
        np.concatenate([labels, pairs, pairs], dtype=np.int32),
        np.concatenate([weights, lone.weights, lone.weights]),
        directed=True,
    )
    return keep_arcs(found, (sizes_of(found.indices) >= least)[found.indices])


def _notes(personas: Personas, how: Splitting, bipartite: bool) -> list[str]:
    notes = []
    if bipartite:
        notes.append(
            "ego-split does not suit a bipartite graph: it has no triangles, so every vertex falls apart "
            "into one persona per edge. Use auto, or lais2 for overlapping communities."
        )
    elif (share := personas.triangle_edges / max(personas.edges - personas.capped_edges, 1)) < _FEW_TRIANGLES:
        notes.append(
            f"ego-split does not suit this graph: {share:.1%} of its edges lie in a triangle, so most "
            "vertices fall apart into one persona per edge. Use auto, or lais2 for overlapping communities."
        )
    if hubs := personas.capped_vertices:
        notes.append(
            f"Neighbourhoods were capped at {how.max_neighbours:,} for {hubs:,} "
            f"{'vertex' if hubs == 1 else 'vertices'}, which left out {personas.capped_edges:,} edges. "
            "Raise --max-neighbours to use more of them."
        )
    return notes
