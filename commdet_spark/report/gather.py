"""From a result to the contents of its report. This is the only step that runs Spark jobs."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commdet_spark.engine.arrays import sorted_distinct
from commdet_spark.errors import InputError
from commdet_spark.evaluation.evaluate import evaluate
from commdet_spark.evaluation.labelling import fetch, match
from commdet_spark.evaluation.outcome import Comparison
from commdet_spark.graph import Graph
from commdet_spark.report import contents as limits
from commdet_spark.report.contents import Community, Contents, Network, Tree
from commdet_spark.report.dendrogram import top_of
from commdet_spark.report.markup import counted
from commdet_spark.report.networks import community_network, vertex_network
from commdet_spark.report.roster import Roster
from commdet_spark.results import Result
from commdet_spark.spark.versions import to_arrow

log = logging.getLogger("commdet")


def gather(
    result: Result,
    graph: Graph | None,
    truth: DataFrame | None,
    comparison: Comparison | None,
    **criteria: Any,
) -> Contents:
    evaluation = None if graph is None else evaluate(result, graph, truth, detail=True, **criteria)
    log.info("Drawing the report.")
    rows = fetch(result, "result")
    if not len(rows):
        raise InputError("The result has no rows, so there is nothing to report. Run the detection again.")
    ids = sorted_distinct(rows["id"].drop_null()) if graph is None else graph.ids
    roster = Roster(ids, match(rows, ids, "result"), _names(result, graph))

    count = len(roster.sizes)
    measures = None if evaluation is None else evaluation.community_table
    listed_ranks = np.arange(min(count, limits.LISTED_COMMUNITIES))
    degrees = None if evaluation is None else evaluation.role_table["degree"].to_numpy()
    central = None if measures is None else measures["central_members"][: len(listed_ranks)]
    listed = _communities(roster, listed_ranks, measures, roster.members(len(listed_ranks), central, degrees))
    plotted = [] if measures is None else _communities(roster, _plotted_ranks(count), measures)

    drawable = graph and graph.num_vertices <= limits.DRAWN_VERTICES and graph.num_edges <= limits.DRAWN_EDGES
    network = vertex_network(graph, roster) if graph and drawable else community_network(graph, roster)
    per_vertex = roster.labelling.membership.per_vertex
    notes = [
        *_left_out(graph, roster, network, listed, plotted),
        *result.info.get("notes", []),
        *(evaluation.notes if evaluation else []),
    ]
    return Contents(
        info=result.info,
        vertices=len(ids),
        dormant=int((per_vertex == 0).sum()),
        shared=int((per_vertex > 1).sum()),
        sizes=roster.sizes,
        listed=listed,
        plotted=plotted,
        network=network,
        tree=_tree(result, rows, roster),
        scores=evaluation.scores if evaluation else {},
        trace=evaluation.trace if evaluation else [],
        comparison=comparison,
        notes=notes,
    )


def _names(result: Result, graph: Graph | None) -> pa.Table | None:
    for frame in (graph.listed if graph else None, result.communities):
        if frame is not None and "name" in frame.columns:
            return to_arrow(frame.select("id", "name").dropna())
    return None


def _plotted_ranks(count: int) -> np.ndarray:
    """The largest communities, which a plain sample would miss, and the others evenly by rank."""
    if count <= limits.PLOTTED_POINTS:
        return np.arange(count)
    head = limits.PLOTTED_POINTS // 3
    return np.r_[:head, np.linspace(head, count - 1, limits.PLOTTED_POINTS - head).astype(int)]


def _communities(
    roster: Roster, ranks: np.ndarray, measures: pa.Table | None, members: list[list[str]] | None = None
) -> list[Community]:
    rows: list[dict[str, Any]] = [{}] * len(ranks)
    if measures is not None:
        rows = measures.drop_columns("central_members").take(ranks).to_pylist()
    return [
        Community(rank, roster.label(rank), int(roster.sizes[rank]), members[i] if members else [], rows[i])
        for i, rank in enumerate(ranks.tolist())
    ]


def _tree(result: Result, rows: pa.Table, roster: Roster) -> Tree | None:
    if "dendrogram" not in result.tables or len(rows) < 2:
        return None
    # Leaves are numbered by the result's ids, which a graph read with other options may not share.
    ids = sorted_distinct(rows["id"])
    own = roster if ids.equals(roster.ids) else Roster(ids, match(rows, ids, "result"), None)
    return top_of(to_arrow(result.tables["dendrogram"]).sort_by("step"), len(own.sizes), own.node)


def _left_out(
    graph: Graph | None, roster: Roster, network: Network, listed: list[Community], plotted: list[Community]
) -> Iterator[str]:
    count = len(roster.sizes)
    if graph is None:
        yield "Without the graph, the report has no edges and no quality measures. Give it with --edges."
    elif not network.of_vertices:
        yield (
            f"Single vertices are drawn up to {limits.DRAWN_VERTICES:,} vertices and {limits.DRAWN_EDGES:,} "
            f"edges. This graph is larger, so the drawing has communities, each with its "
            f"{limits.LINKS_PER_COMMUNITY} heaviest links."
        )
        if roster.labelling.membership.overlapping:
            yield "In those links, a vertex that is in several communities counts for the largest."
    if graph is not None and graph.directed:
        yield "The drawing leaves out the direction of edges."
    if not network.of_vertices and len(network.nodes) < count:
        yield f"The drawing has the {len(network.nodes):,} largest of the {count:,} communities."
    if 0 < len(plotted) < count:
        yield (
            f"The conductance chart has {len(plotted):,} of the {count:,} communities: the largest, and an "
            "even sample of the rest."
        )
    if len(listed) < count:
        yield f"The table has the {len(listed):,} largest of the {count:,} communities."
    if cut := [len(c.members) for c in listed if len(c.members) < c.size]:
        yield (
            f"The table names at most {counted(cut[0], 'member')} of a community, which shortens "
            f"{counted(len(cut), 'list')}. The result itself has them all."
        )
