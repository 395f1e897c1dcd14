"""The groups of a graph, at the scale that the graph itself suggests."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.algorithms.auto.groups import Request, find_groups
from commdet_spark.algorithms.auto.hints import Examples
from commdet_spark.algorithms.auto.record import describe
from commdet_spark.algorithms.detection import Communities, Run, detection
from commdet_spark.algorithms.modularity.run import first_level, start_of
from commdet_spark.errors import InputError
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.threads import keeps_to_threads
from commdet_spark.reading import GraphSource
from commdet_spark.results.memberships import membership_arrays
from commdet_spark.results.types import Hierarchy

# What a run's record says of its search, and so what a run on the same graph can take over.
_SEARCH = (
    *("level", "objective", "resolution", "resolutions_tried", "resolution_suggested", "passes", "finer"),
    *("weight_power", "weight_power_suggested", "crowd_vertices", "staples", "rejoined", "notes"),
    *("communities_of_some_size", "examples_match", "staple_communities"),
)


@keeps_to_threads
def auto(
    graph: GraphSource,
    *,
    communities: int | None = None,
    examples: Communities | None = None,
    weight_power: float | str = "auto",
    min_community_size: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    previous: Communities | None = None,
    checkpoint: str | None = None,
) -> Hierarchy:
    """Find the groups at the scale that the graph itself suggests. There is nothing to tune.

    It tempers heavy-tailed weights, sets aside hubs that belong to no group, and runs Leiden at the
    resolution whose communities have the most evidence and repeat best on samples of the edges. Coarser and
    finer levels are nested around them. Every community is connected. The two directions of a directed graph
    are added.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
    communities : int, optional
        Choose the scale that gives about this many communities of some size.
    examples : Result, table or file, optional
        A few known groups, each with all its members. Choose the scale and weights that match them best.
    weight_power : float or "auto"
        Search on the weights raised to this power: 1 takes them as they are, and 0 ignores them. Scores
        are always on the weights as given.
    min_community_size : int, optional
        Smaller communities join the neighbour that suits them best. One with no neighbour stays, and
        `info["notes"]` says so.
    seed : int
        The same graph, parameters, engine and seed give the same result.
    engine : {"auto", "single", "distributed"}
        Where the search runs. By default in one process if the graph fits there.
    threads : int, optional
        The most threads to use here. By default one for each core. The result is the same.
    previous : Result or DataFrame, optional
        An earlier partition to start from. Its community ids are kept, and its scale while it fits.
    checkpoint : str, optional
        A folder where the distributed engine saves its steps, and resumes from them.

    Returns
    -------
    Hierarchy
        `community` and `level_0` are the chosen scale, `level_1` and up are ever coarser, and `finer_1` and
        up ever finer. `info["passes"]` and `info["finer"]` give each one's size and stability.

    References
    ----------
    Newman, "Equivalence between modularity optimization and maximum likelihood methods for community
    detection", Physical Review E 94 (2016).

    Examples
    --------
    >>> import networkx as nx
    >>> result = auto(read_graph(spark, nx.ring_of_cliques(50, 5)))
    >>> result.info["communities"]
    50
    >>> result.level(result.levels - 1).info["communities"] < 50
    True
    >>> auto(nx.karate_club_graph(), communities=2).info["communities"]
    2
    """
    if communities is not None and examples is not None:
        raise InputError("--communities and --examples each set the scale. Give one of them.")
    with detection(
        "auto",
        graph,
        engine,
        previous,
        checkpoint=checkpoint,
        communities=communities,
        examples=examples,
        weight_power=weight_power,
        min_community_size=min_community_size,
        seed=seed,
    ) as run:
        given = run.parameters
        request = Request(
            given["communities"],
            None if examples is None else _examples(run, examples),
            None if given["weight_power"] == "auto" else given["weight_power"],
            given["min_community_size"],
            given["seed"],
        )
        if run.unchanged and run.earlier and (earlier := run.earlier.levels(run.index)):
            details: dict[str, Any] = {
                key: run.earlier.info[key] for key in _SEARCH if key in run.earlier.info
            }
            return run.hierarchy(run.earlier.labels, earlier, details | {"fingerprint": run.fingerprint})
        whole = first_level(run)
        groups = find_groups(whole, request, start_of(run, "modularity"))
        columns, details = describe(whole, groups, request)
        if not run.graph.directed:
            details["modularity"] = details["passes"][0]["modularity"]
        run.record_communities("staple_communities", groups.lone_staples())
        return run.hierarchy(groups.labels, columns, details | {"fingerprint": run.fingerprint})


def _examples(run: Run, given: Communities) -> Examples:
    vertices, names = membership_arrays(given, run.index, "examples")
    names = names.filter(pa.array(vertices >= 0))
    named = pc.index_in(names, pc.unique(names)).to_numpy()
    groups, vertices = np.unique(np.stack([named, vertices[vertices >= 0]]), axis=1)
    kept = np.bincount(groups)[groups] > 1
    if not kept.any():
        raise InputError(
            "No group of the examples has two vertices of this graph. List all of a group's members."
        )
    groups, vertices = groups[kept], vertices[kept]
    # Numbered by their first members, the groups are the same whatever the order of the rows.
    order = np.lexsort((groups, vertices))
    groups, vertices = renumber(groups[order].astype(np.int32))[0], vertices[order]
    run.depends_on(np.stack([groups, vertices]).astype(np.int64))
    # Examples of customers say nothing of the products that their communities hold.
    split = run.index.src_count
    if split is None or vertices.min() < split <= vertices.max():
        return Examples(vertices, groups)
    return Examples(vertices, groups, slice(split) if vertices.max() < split else slice(split, None))
