"""`assign`: the tables and the record of new vertices that are placed into a result."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.building.negative import ascending
from commdet_spark.building.shared.holdings import VALUE
from commdet_spark.building.shared.links import edges_among
from commdet_spark.building.shared.values import SET_ASIDE
from commdet_spark.engine import relations as R
from commdet_spark.engine.choice import choose_engine
from commdet_spark.engine.ids.sorted_ids import SIDES
from commdet_spark.engine.transport.arrays import nullable, to_table
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.io.data_sets import JOINT
from commdet_spark.kernels.csr import Block, Csr, flattened
from commdet_spark.kernels.numbering import by_size, sizes_in_brief
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.subgraphs import keep_arcs
from commdet_spark.membership.leads import searched_power
from commdet_spark.membership.placing import PLACEMENTS, place
from commdet_spark.plurals import counted
from commdet_spark.records import values as V
from commdet_spark.records.ids import retyped
from commdet_spark.records.values import Rows, Total
from commdet_spark.results.layout import COMMUNITIES, HUBS
from commdet_spark.results.lookup import having, packed, require_same_sides, rows_at, sizes_of, typed_like

ASSIGN = "assign"
NEIGHBOURS = "known_neighbours"

_LINKAGES = ("entities", "components")
_NO_EDGES = Csr(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))


def assignment(
    tables: Mapping[str, Rows], run: Mapping[str, Any], graph: Graph | None
) -> tuple[dict[str, Rows], dict[str, Any]]:
    """For a result's tables and record, and the graph of the new edges, if there are any."""
    began, rows = time.perf_counter(), tables[COMMUNITIES]
    refuse_assigned(run, "This result")
    csr, keys = (_NO_EDGES, _no_keys(rows)) if graph is None else _on_driver(graph, rows, run)
    csr, unlinked = (csr, 0) if graph is None else _without_placeholders(csr, graph, tables, run)
    known = rows_at(rows, keys, ["community"])
    is_new = np.ones(len(keys), np.bool_)
    is_new[known["vertex"].to_numpy()] = False
    if graph is not None and graph.shared and is_new.all():
        raise InputError(
            "None of these records is in the result, which does not keep its records' values. "
            "Give the new records together with the old ones, or with those that have a value in common."
        )
    sizes = sizes_of(rows, pc.unique(known["community"].drop_null()).to_pylist())
    # A staple is tied to no one group, so an edge to it says nothing.
    voters: pa.Table = having(known, "community", sizes.keys() - {*run.get("staple_communities", ())})
    membership, names = packed(len(keys), voters["vertex"].to_numpy(), voters["community"])
    counts = np.array([sizes[name] for name in names.to_pylist()], np.int64)
    placed = place(_telling(csr, keys, tables, run), membership, counts, is_new, searched_power(run))

    groups = max(int(placed.community.max(initial=-1)) + 1 - len(names), 0)
    names = pa.concat_arrays([names, _unused_names(rows, run, groups).cast(names.type)])
    new = keys.filter(pa.array(is_new))
    columns = {
        "id": new["id"],
        "community": names.take(nullable(placed.community)),
        "confidence": placed.leads.confidence,
        "runner_up": names.take(nullable(placed.leads.runner_up)),
        "placement": pa.array(PLACEMENTS).take(placed.placement),
        **({"side": new["side"]} if "side" in new.column_names else {}),
    }
    tally = np.bincount(placed.placement, minlength=len(PLACEMENTS)).tolist()
    record = {
        "algorithm": ASSIGN,
        "parameters": {},
        "engine": "single",
        **({} if graph is None else _about(graph)),
        "assigned_to": {key: run[key] for key in ("algorithm", "period", "finished") if key in run},
        "weight_power": searched_power(run),
        "new_vertices": len(new),
        "known_vertices": len(keys) - len(new),
        "placements": dict(zip(PLACEMENTS, tally, strict=True)),
        "new_groups": groups,
        **sizes_in_brief(by_size(placed.community)),
        "modularity": None,
        "notes": _notes(run, is_new, unlinked),
        "seconds": {"detect": round(time.perf_counter() - began, 3)},
    }
    neighbours = retyped(R.without(R.ordered(known, "vertex", "community"), "vertex"), V.type_of(keys, "id"))
    return {COMMUNITIES: to_table(columns, longs=True), NEIGHBOURS: neighbours}, record


def refuse_assigned(run: Mapping[str, Any], role: str) -> None:
    """Raise InputError if the run is of `assign`, where a result of the whole graph is needed."""
    if run.get("algorithm") == ASSIGN:
        raise InputError(f"{role} holds only the vertices that assign placed. Give the one from detect.")


def _no_keys(rows: Rows) -> pa.Table:
    sides = {"side": pa.array([], pa.string())} if "side" in V.names_of(rows) else {}
    return pa.table({"id": typed_like(rows, "id", []), **sides})


def _on_driver(graph: Graph, rows: Rows, run: Mapping[str, Any]) -> tuple[Csr, pa.Table]:
    """The new edges, and the key of each of their vertices, spelt and typed as in the result if it can be."""
    require_same_sides(rows, run, graph)
    if (choice := choose_engine(graph)).engine != "single":
        raise InputError(
            f"There are too many new edges, as {choice.reason}. Assign them in parts, or run "
            "`commdet detect` on all edges with --previous."
        )
    csr, keys = graph.undirected_csr(), graph.index.keys_at(np.arange(graph.num_vertices))
    if run.get("algorithm") in _LINKAGES:  # the highest score of a pair counts, and not the sum
        pairs = V.fetched(graph.rows) if graph.bipartite else ascending(V.fetched(graph.rows))
        highest = R.grouped(pairs, SIDES, {"weight": Total("max", V.column(pairs, "weight"))})
        csr = from_edges(csr.n, *graph.index.on_driver().arcs(highest), False)
    ids = keys["id"].to_pylist()
    if sets := graph.origins.data_sets:
        is_joined = JOINT in str(R.head(R.pick(rows, ["id"]), 1)[0]["id"])
        if sets.joined and not is_joined:
            raise InputError(
                "Some new ids are in several data sets, and the result does not name its records' data sets. "
                "Run `commdet detect` on all matches with --previous."
            )
        if is_joined and not sets.joined:
            set_of = {row["id"]: row["set"] for row in V.fetched(sets.rows).to_pylist()}
            ids = [f"{set_of[str(each)]}{JOINT}{each}" if str(each) in set_of else each for each in ids]
    typed = typed_like(rows, "id", ids)
    return csr, keys if typed.null_count else keys.set_column(0, "id", typed)


def _without_placeholders(
    csr: Csr, graph: Graph, tables: Mapping[str, Rows], run: Mapping[str, Any]
) -> tuple[Csr, int]:
    """The edges without those of the values that the run set aside, and how many such values made some.

    Among a few records, a placeholder looks as rare as any value. Another `max_shared` overrides the run.
    """
    then, now = ((each.get("options") or {}) for each in (run.get("input") or {}, graph.source))
    if not graph.shared or SET_ASIDE not in tables or now.get("max_shared") != then.get("max_shared"):
        return csr, 0
    held: pa.Table = V.fetched(graph.shared.named(graph.shared.holdings))
    aside = V.fetched(having(R.pick(tables[SET_ASIDE], VALUE), "value", held["value"].to_pylist()))
    aside = aside.cast(held.select(VALUE).schema)
    if not (count := R.count(R.join(aside, R.pick(held, VALUE), VALUE, "left_semi"))):
        return csr, 0
    if not R.count(held := R.join(held, aside, VALUE, "left_anti")):
        return keep_arcs(csr, np.zeros(len(csr.indices), np.bool_)), count
    edges = retyped(edges_among(held, pc.unique(held["records"]).to_pylist()), V.type_of(graph.rows, "src"))
    csr = from_edges(csr.n, *graph.index.on_driver().arcs(edges), False)
    return flattened(Block(csr), False).csr if graph.unweighted else csr, count


def _telling(csr: Csr, keys: pa.Table, tables: Mapping[str, Rows], run: Mapping[str, Any]) -> Csr:
    """Without the edges that the run would not have followed: to its hubs, and under its threshold."""
    is_aside = np.zeros(csr.n, np.bool_)
    if HUBS in tables:
        is_aside[rows_at(tables[HUBS], keys, [])["vertex"].to_numpy()] = True
    kept = ~is_aside[csr.sources()] & ~is_aside[csr.indices]
    if run.get("algorithm") == "entities":
        kept &= csr.weights > run["threshold"]
    elif run.get("algorithm") == "components":
        kept &= csr.weights >= (run["parameters"]["threshold"] or 0)
    return keep_arcs(csr, kept)


def _unused_names(rows: Rows, run: Mapping[str, Any], count: int) -> pa.Array:
    """For new groups: numbers that the result has not, and that its earlier runs had not."""
    if not count or V.type_of(rows, "community") != "long":
        return pa.array([f"new group {i}" for i in range(count)], pa.string())
    last = V.aggregate(rows, {"last": Total("max", V.column(rows, "community"))})["last"]
    return pa.array(max(run.get("next_community", 0), 0 if last is None else last + 1) + np.arange(count))


def _about(graph: Graph) -> dict[str, Any]:
    return {
        "directed": graph.directed,
        "weighted": graph.weighted,
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "input": {**graph.source, "rows": graph.census.rows},
    }


def _notes(run: Mapping[str, Any], is_new: np.ndarray, unlinked: int) -> list[str]:
    notes = []
    if len(is_new) and is_new.all():
        notes.append("No end of a new edge is in the result. Check that both have the same kind of id.")
    if unlinked:
        notes.append(f"Nobody is placed by {counted(unlinked, 'shared value')} that the run set aside.")
    if run.get("rules"):
        notes.append("The run's rules (--one-per, --apart, --together) are not applied to new records.")
    return notes
