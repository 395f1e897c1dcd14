"""The graph: an edge table, checked once and merged on demand."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession

from commdet_spark.building.build import Log
from commdet_spark.building.negative import ascending
from commdet_spark.building.shared.values import SharedValues
from commdet_spark.engine import relations as R
from commdet_spark.engine.blocks.adjacency import Blocks
from commdet_spark.engine.blocks.packing import pack
from commdet_spark.engine.choice import choose_engine
from commdet_spark.engine.held import Held
from commdet_spark.engine.ids.index import VertexIndex
from commdet_spark.engine.ids.numbering import mentions_of, number_in_spark, number_on_driver
from commdet_spark.engine.ids.sorted_ids import SIDES, Arcs
from commdet_spark.engine.transport.arrays import in_spark
from commdet_spark.errors import InputError
from commdet_spark.io.columns.evidence import KnownVertices
from commdet_spark.io.columns.vertices import Vertices
from commdet_spark.io.edits import edge_rows, vertex_rows, with_one_id_type
from commdet_spark.io.given import given_edges, given_vertices, held_rows
from commdet_spark.io.origins import Origins
from commdet_spark.io.reader import assemble, first_mentions
from commdet_spark.io.sources import repeatable
from commdet_spark.kernels.csr import Block, Csr, flattened
from commdet_spark.kernels.degrees import Profile, profile
from commdet_spark.kernels.rows import from_edges
from commdet_spark.records import values as V
from commdet_spark.records.census import Census, counted
from commdet_spark.records.ids import key_columns, retyped
from commdet_spark.records.values import Rows
from commdet_spark.spark.on_demand import needed_session
from commdet_spark.spark.scratch import Scratch

MAX_VERTICES = 2**30


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A weighted graph. Make one with `read_graph`, `from_edges` or `from_graphframe`.

    Its rows are in Arrow or in Spark, as they came. Asking for a DataFrame starts Spark if need be.
    Repeated pairs add their weights, or with `unweighted` count once. A zero weight drops the edge and
    keeps its vertices. A graph caches nothing in Spark, so its source must not change while it is in use.
    """

    records: Held = Held("rows")
    census: Census = None  # type: ignore[assignment]  # a field after one with a descriptor needs a default
    directed: bool = False
    unweighted: bool = False
    listed: Held = Held("listed_rows")
    source: Mapping[str, Any] = field(default_factory=dict)
    bipartite: bool = False
    session: SparkSession | None = None
    collation: str | None = None  # under which its ids were compared, unless by their bytes
    origins: Origins = Origins()
    shared: SharedValues | None = None  # the values by which its records were linked
    hubs: pa.Table | None = None  # the vertices that were set aside, and so are not in it
    log: Log | None = None  # the series of which it is the last period
    _known: dict[str, Any] = field(default_factory=dict, init=False)

    if TYPE_CHECKING:  # `records` and `listed` as they are held
        rows: Rows = field(init=False)
        listed_rows: Rows | None = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["session"] = getattr(self.rows, "sparkSession", self.session)

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        src: str | Column = "src",
        dst: str | Column = "dst",
        weight: str | Column | None = None,
        *,
        directed: bool = False,
        unweighted: bool = False,
        bipartite: bool | None = None,
        vertices: Any = None,
        source: Mapping[str, Any] | None = None,
    ) -> "Graph":
        """Check an edge table and wrap it. Unlike `read_graph`, this guesses nothing.

        Parameters
        ----------
        edges : DataFrame, or a table with the Arrow stream interface
        src, dst : str or Column
            The id columns. Whole numbers become longs, other ids strings.
        weight : str or Column, optional
            The weight column; by default `weight`, if there is one.
        directed : bool
            Whether (u, v) and (v, u) are different edges.
        unweighted : bool
            Ignore any weights, and let each distinct pair weigh 1.
        bipartite : bool, optional
            Whether `src` and `dst` name two kinds of thing, so that user 7 and item 7 are two vertices.
        vertices : path or table, optional
            Columns `id` and, if wanted, `name`: adds isolated vertices and display names. In a bipartite
            graph a column `side` says whether each is a `src` or a `dst`.
        source : mapping, optional
            How the table was read, for a result's record.

        Returns
        -------
        Graph

        Examples
        --------
        >>> bought = spark.createDataFrame([(1, 1), (1, 2), (2, 2)], "user long, item long")
        >>> Graph.from_edges(bought, "user", "item", bipartite=True).num_vertices
        4
        """
        sided = bool(bipartite)
        tables = [given_edges(held_rows(edges), src, dst, weight, unweighted=unweighted)]
        origins = Origins(vertices := repeatable(vertices), Vertices(bipartite=sided))
        if isinstance(vertices, str | os.PathLike):
            vertices = vertex_rows(edges.sparkSession if V.is_frame(edges) else None, vertices, sided)
        tables += [] if vertices is None else [given_vertices(held_rows(vertices), sided)]
        records, census, lists, notes, collation = assemble(tables, sided)
        for note in notes:
            logging.getLogger("commdet").warning(note)
        listed = first_mentions(lists, sided)
        return cls(
            records,
            census,
            bool(directed),
            unweighted,
            listed,
            dict(source or {}),
            sided,
            None,
            collation,
            origins,
        )

    @classmethod
    def from_graphframe(
        cls, graph: Any, weight: str | None = None, *, directed: bool = False, unweighted: bool = False
    ) -> "Graph":
        """The graph of a GraphFrame, with its isolated vertices. Undirected unless `directed`."""
        return cls.from_edges(
            graph.edges, weight=weight, directed=directed, unweighted=unweighted, vertices=graph.vertices
        )

    @property
    def spark(self) -> SparkSession:
        """The graph's session, which starts now if it has none."""
        return needed_session(self.session)

    @property
    def weighted(self) -> bool:
        """Whether edges have weights: from the rows, or from repeated pairs that add up."""
        return not self.census.unit or (not self.unweighted and self.num_edges < self.census.rows)

    @cached_property
    def edges(self) -> DataFrame:
        """`src`, `dst`, `weight`, one row per pair. An undirected pair has `src <= dst`."""
        return self.merged(self.records)

    def merged(self, rows: Rows) -> Rows:
        """The edges that these of the graph's rows make, as in `edges`."""
        rows = R.where(rows, V.column(rows, "weight") > 0)
        rows = rows if self.directed or self.bipartite else ascending(rows)
        weight = V.column(rows, "weight")
        return R.grouped(
            rows, SIDES, {"weight": V.Total("max", weight) if self.unweighted else self._sum(weight)}
        )

    @cached_property
    def vertices(self) -> DataFrame:
        """`id`, in a bipartite graph `side`, and `name` if names were given."""
        return in_spark(self.vertex_rows(), self.session)

    def vertex_rows(self) -> Rows:
        """`vertices`, in Arrow if the graph is."""
        listed = self.listed_rows
        if listed is None or "name" not in V.names_of(listed):
            return R.distinct(mentions_of(self.rows, listed, self.bipartite))
        named = R.union(mentions_of(self.rows, None, self.bipartite), listed)
        return R.grouped(named, self.key, {"name": V.Total("min", V.column(named, "name"))})

    @property
    def key(self) -> list[str]:
        """The columns that name a vertex: `id`, and in a bipartite graph also `side`."""
        return key_columns(self.bipartite)

    @property
    def index(self) -> VertexIndex:
        """The numbering of the vertices, which takes tables from ids to dense indexes and back."""
        if "index" in self._known:
            return self._known["index"]
        if not V.on_driver(self.rows):
            self._know_index(
                number_in_spark(self._lean(self.rows), self.census.rows, self.listed, self.bipartite)
            )
        elif choose_engine(self).engine == "single":
            self.csr()  # the arcs come with the numbers
        else:
            self._number(self.rows)
        return self._known["index"]

    @property
    def ids(self) -> pa.Array:
        """All ids in sorted order, fetched to the driver. A vertex's position here is its dense index."""
        if "ids" not in self._known:
            self._known["ids"] = self.index.on_driver().take(np.arange(self.index.n, dtype=np.int32))
        return self._known["ids"]

    @property
    def known_vertices(self) -> KnownVertices:
        """What the reader of a table beside this graph needs to find its ids."""
        ends = tuple(self._columns[side] for side in SIDES if side in self._columns)
        return KnownVertices(lambda: self.index.table, ends if len(ends) == 2 else (), self.bipartite)

    @property
    def checksum(self) -> str | None:
        """Of the ids, edges and weights, in whatever order. None until the edges have been gone through."""
        if "arc_sum" not in self._known:
            return None
        return f"{(int(self._known['arc_sum']) + self.index.checksum()) % 2**64:016x}"

    @property
    def num_vertices(self) -> int:
        return self.index.n

    @property
    def num_edges(self) -> int:
        """After merging."""
        if "edges" not in self._known and V.on_driver(self.rows):
            self.csr()
        elif "edges" not in self._known:
            self._known["edges"] = R.count(self.edges)
        return self._known["edges"]

    def total(self, weights: Column) -> Column:
        """An aggregate sum of this graph's weights that does not depend on the order of the rows."""
        return self._sum(weights).in_spark()

    def csr(self) -> Csr:
        """The whole graph on the driver, kept for later calls. Rows hold the out-arcs."""
        if "csr" not in self._known:
            # Rows that would not fit the driver may well do so once their repeats are merged.
            merge_first = not V.on_driver(self.rows) and choose_engine(self).engine == "distributed"
            table = V.fetched(self.edges if merge_first else self._lean(self.rows))
            numbered = "index" in self._known or merge_first
            arcs = self.index.on_driver().arcs(table) if numbered else self._number(table)
            del table
            whole = Block(from_edges(self.index.n, *arcs, self.directed))
            whole = flattened(whole, self.directed) if self.unweighted else whole
            self._known["profile"] = profile(whole)
            self._know_edges(self._known["profile"])
            self._known["csr"] = whole.csr
        return self._known["csr"]

    def csr_profile(self) -> Profile:
        """The degrees and the checksum of `csr`."""
        self.csr()
        return self._known["profile"]

    def undirected_csr(self) -> Csr:
        """As `csr`, with the two directions of a directed graph added."""
        csr = self.csr()
        return from_edges(csr.n, csr.sources(), csr.indices, csr.weights, False) if self.directed else csr

    def blocks(self, scratch: Scratch, count: int | None = None) -> Blocks:
        """The graph as packed blocks in Spark, which live as long as `scratch`."""
        scratch.open()
        blocks = pack(
            scratch,
            self._lean(self.records),
            self.index,
            rows=self.census.rows,
            directed=self.directed,
            flat=self.unweighted,
            count=count,
        )
        self._know_edges(blocks.profile)
        return blocks

    def among(self, members: Rows, rows: Rows | None = None, *, small: bool = False) -> Rows:
        """The graph's rows, or these of its rows, that have both ends among the members.

        Each other column of `members` comes along for both ends, such as `part` as `src_part` and `dst_part`.
        """
        others = [name for name in V.names_of(members) if name not in self.key]
        rows = self.rows if rows is None else rows
        as_text = V.type_of(members, "id") != V.type_of(rows, "src")
        for side in SIDES:
            own = R.where(members, V.column(members, "side") == side) if self.bipartite else members
            ids = (
                V.text(t, name) if as_text else V.column(t, name) for t, name in ((own, "id"), (rows, side))
            )
            own = V.select(
                own, {"_id": next(ids)} | {f"{side}_{name}": V.column(own, name) for name in others}
            )
            rows = V.update(rows, {"_id": next(ids)})
            rows = R.without(
                R.join(rows, own, ["_id"], "inner" if others else "left_semi", small=small), "_id"
            )
        return rows

    def induced(self, members: Rows) -> "Graph":
        """The graph of these vertices, which a table names by `key`, and of the edges among them."""
        records, vertices, members = with_one_id_type(self.rows, self.vertex_rows(), members)
        kept = R.join(vertices, members, self.key, "left_semi")
        kind = V.type_of(self.rows, "src")
        return self._changed(retyped(self.among(members, records), kind), retyped(kept, kind))

    def add_edges(self, edges: Any) -> "Graph":
        """A graph with the edges of this table added: `src`, `dst` and optionally `weight`."""
        with _call("add_edges"):
            added = edge_rows(self.session, edges, self._columns, self.unweighted)
            records, added, listed = with_one_id_type(self.rows, added, self.listed_rows)
            return self._changed(R.union(records, added), listed)

    def remove_edges(self, edges: Any) -> "Graph":
        """A graph without the pairs in this table of `src` and `dst`. Their vertices stay."""
        with _call("remove_edges"):
            gone = R.pick(edge_rows(self.session, edges, self._columns, unweighted=True, lenient=True), SIDES)
            if not self.directed and not self.bipartite:
                ends = [V.column(gone, side) for side in SIDES]
                gone = R.stacked(gone, [dict(zip(SIDES, way, strict=True)) for way in (ends, ends[::-1])])
            records, gone = with_one_id_type(self.rows, gone)
            kept = R.join(records, gone, SIDES, "left_anti")
            return self._changed(retyped(kept, V.type_of(self.rows, "src")), self.vertex_rows())

    def add_vertices(self, vertices: Any) -> "Graph":
        """A graph with these added: a list of ids, or a table of `id` and perhaps `side` and `name`."""
        with _call("add_vertices"):
            added = vertex_rows(self.session, vertices, self.bipartite)
            records, *lists = with_one_id_type(self.rows, added, self.listed_rows)
            return self._changed(records, first_mentions([t for t in lists if t is not None], self.bipartite))

    def remove_vertices(self, vertices: Any) -> "Graph":
        """A graph without these and their edges: a list of ids, or a table of `id` and perhaps `side`."""
        with _call("remove_vertices"):
            gone = R.pick(vertex_rows(self.session, vertices, self.bipartite), self.key)
            everyone, gone = with_one_id_type(R.pick(self.vertex_rows(), self.key), gone)
            return self.induced(R.join(everyone, gone, self.key, "left_anti"))

    def __repr__(self) -> str:
        kind = ("directed" if self.directed else "undirected") + ", bipartite" * self.bipartite
        return f"<Graph: {kind}, {self.census.rows:,} edge rows{'' if self.census.unit else ' with weights'}>"

    @property
    def _columns(self) -> dict[str, Any]:
        """The names by which the ends and the weight were read."""
        named = self.source.get("columns") or {}
        return {role: named[role] for role in (*SIDES, "weight") if isinstance(named.get(role), str)}

    def _changed(self, records: Rows, listed: Rows | None) -> "Graph":
        """The ids were settled for the whole graph. Settled again among fewer, "2" and "2.0" could merge."""
        records, listed = (records, None) if listed is None else R.together(records, listed)
        records, census, _ = counted(R.pick(records, [*SIDES, "weight"]), self.bipartite, None)
        about = (
            self.directed,
            self.unweighted,
            listed,
            {"columns": self._columns} if self._columns else {},
            self.bipartite,
            self.session,
        )
        return Graph(records, census, *about, self.collation, self.origins)

    def _sum(self, weights: V.Value) -> V.Total:
        return V.Total("sum" if self.census.integral else "ordered_sum", weights)

    def _lean(self, records: Rows) -> Rows:
        return R.without(records, "weight") if self.census.unit else records

    def _number(self, records: pa.Table) -> Arcs:
        listed = None if self.listed_rows is None else V.fetched(R.pick(self.listed_rows, self.key))
        index, arcs = number_on_driver(self.session, records, listed, self.bipartite)
        self._know_index(index)
        return arcs

    def _know_index(self, index: VertexIndex) -> None:
        if index.n > MAX_VERTICES:
            raise InputError(
                f"The graph has {index.n:,} vertices, over the limit of {MAX_VERTICES:,}. Split it."
            )
        self._known["index"], index.collation = index, self.collation

    def _know_edges(self, rows: Profile) -> None:
        self._known["edges"] = rows.arcs if self.directed else (rows.arcs + rows.loops) // 2
        self._known["arc_sum"] = rows.checksum


@contextmanager
def _call(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
