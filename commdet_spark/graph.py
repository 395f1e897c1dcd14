"""The graph: an edge table, checked once and merged on demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from commdet_spark.engine.arrays import sorted_distinct
from commdet_spark.engine.blocks import Blocks
from commdet_spark.engine.choice import choose_engine
from commdet_spark.engine.packing import pack
from commdet_spark.engine.vertices import SIDES, DriverIndex, SortedIds, VertexIndex
from commdet_spark.errors import InputError
from commdet_spark.kernels.csr import Block, Csr, Profile, flattened, from_edges, profile
from commdet_spark.records import (
    Census,
    edge_rows,
    find_column,
    id_type,
    retyped,
    take_census,
    vertex_rows,
)
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.versions import to_arrow

MAX_VERTICES = 2**30


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A weighted graph over Spark DataFrames. Make one with `from_edges`, `from_graphframe` or `read_graph`.

    Repeated pairs add their weights, or with `unweighted` count once. A zero weight drops the edge and
    keeps its vertices. A graph caches nothing in Spark, so its source must not change while it is in use.
    """

    records: DataFrame
    census: Census
    directed: bool = False
    unweighted: bool = False
    listed: DataFrame | None = None
    source: Mapping[str, Any] = field(default_factory=dict)
    bipartite: bool = False
    _known: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def from_edges(
        cls,
        edges: DataFrame,
        src: str = "src",
        dst: str = "dst",
        weight: str | None = None,
        *,
        directed: bool = False,
        unweighted: bool = False,
        bipartite: bool | None = None,
        vertices: DataFrame | None = None,
        source: Mapping[str, Any] | None = None,
    ) -> "Graph":
        """Check an edge table and wrap it.

        Parameters
        ----------
        src, dst : str
            The id columns. Whole numbers become longs, other ids strings.
        weight : str, optional
            The weight column; by default `weight`, if there is one.
        directed : bool
            Whether (u, v) and (v, u) are different edges.
        unweighted : bool
            Ignore any weights, and let each distinct pair weigh 1.
        bipartite : bool, optional
            Whether `src` and `dst` name two kinds of thing, so that user 7 and item 7 are two vertices.
        vertices : DataFrame, optional
            Columns `id` and, if wanted, `name`: adds isolated vertices and display names.
        source : mapping, optional
            How the table was read, for a result's record.
        """
        listed_ids = [] if vertices is None else [vertices.select(find_column(vertices, "id", "vertex id"))]
        rows = edge_rows(edges, src, dst, weight, unweighted, *listed_ids)
        kind = id_type(rows.select("src"))
        listed = None if vertices is None else vertex_rows(vertices, kind, bool(bipartite))
        return cls(
            rows.drop("given"),
            take_census(rows, bool(bipartite)),
            bool(directed),
            unweighted,
            listed,
            dict(source or {}),
            bool(bipartite),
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
        return self.records.sparkSession

    @property
    def weighted(self) -> bool:
        """Whether edges have weights: from the rows, or from repeated pairs that add up."""
        return not self.census.unit or (not self.unweighted and self.num_edges < self.census.rows)

    @cached_property
    def edges(self) -> DataFrame:
        """`src`, `dst`, `weight`, one row per pair. An undirected pair has `src <= dst`."""
        weight = F.max("weight") if self.unweighted else self.total(F.col("weight"))
        return (
            self._oriented(self.records.where(F.col("weight") > 0))
            .groupBy("src", "dst")
            .agg(weight.alias("weight"))
        )

    @cached_property
    def vertices(self) -> DataFrame:
        """`id`, and `name` if names were given."""
        if self.listed is None or "name" not in self.listed.columns:
            return self._mentions().distinct()
        named = self._ends().unionByName(self.listed, allowMissingColumns=True)
        return named.groupBy(*self.key).agg(F.min("name").alias("name"))

    @property
    def key(self) -> list[str]:
        """The columns that name a vertex: `id`, and in a bipartite graph also `side`."""
        return ["id", "side"] if self.bipartite else ["id"]

    @property
    def index(self) -> VertexIndex:
        """The numbering of the vertices, which takes tables from ids to dense indexes and back."""
        self._sorted_ids()
        return self._known["index"]

    @property
    def ids(self) -> pa.Array:
        """All ids in sorted order, on the driver. A vertex's position here is its dense index."""
        return self._sorted_ids().ids

    @property
    def num_vertices(self) -> int:
        return self.index.n

    @property
    def num_edges(self) -> int:
        """After merging."""
        if "edges" not in self._known:
            self._known["edges"] = self.edges.count()
        return self._known["edges"]

    def total(self, weights: Column) -> Column:
        """An aggregate sum of this graph's weights that does not depend on the order of the rows."""
        if self.census.integral:
            return F.sum(weights)
        return F.aggregate(
            F.sort_array(F.collect_list(weights)), F.lit(0.0), lambda total, term: total + term
        )

    def csr(self) -> Csr:
        """The whole graph on the driver, kept for later calls. Rows hold the out-arcs."""
        if "csr" not in self._known:
            # Rows that would not fit the driver may well do so once their repeats are merged.
            merge_first = choose_engine(self).engine == "distributed"
            table = to_arrow(self.edges if merge_first else self._lean_records())
            if "index" not in self._known and not merge_first:
                self._number(table)
            arcs = self._sorted_ids().arcs(table)
            del table
            whole = Block(from_edges(len(self.ids), *arcs, self.directed))
            whole = flattened(whole, self.directed) if self.unweighted else whole
            self._know_edges(profile(whole))
            self._known["csr"] = whole.csr
        return self._known["csr"]

    def undirected_csr(self) -> Csr:
        """As `csr`, with the two directions of a directed graph added."""
        csr = self.csr()
        return from_edges(csr.n, csr.sources(), csr.indices, csr.weights, False) if self.directed else csr

    def blocks(self, scratch: Scratch, count: int | None = None) -> Blocks:
        """The graph as packed blocks in Spark, which live as long as `scratch`."""
        scratch.open()
        blocks = pack(
            scratch,
            self._lean_records(),
            self._sorted_ids(),
            rows=self.census.rows,
            directed=self.directed,
            flat=self.unweighted,
            count=count,
        )
        self._know_edges(blocks.profile)
        return blocks

    def add_edges(self, edges: DataFrame) -> "Graph":
        """A graph with these rows of `src`, `dst` and optionally `weight` added."""
        added = edge_rows(edges, "src", "dst", None, self.unweighted).drop("given")
        kind = id_type(self.records.select("src"), added.select("src"))
        return self._changed(retyped(self.records, kind).unionByName(retyped(added, kind)), self.listed)

    def remove_edges(self, edges: DataFrame) -> "Graph":
        """A graph without the pairs in these rows of `src` and `dst`. Their vertices stay."""
        ends = [find_column(edges, name, "pair to remove").alias(name) for name in ("src", "dst")]
        gone = edges.select(*(end.cast("string").alias(f"gone_{i}") for i, end in enumerate(ends)))
        src, dst = F.col("src").cast("string"), F.col("dst").cast("string")
        kept = self.records.join(gone, (src == gone.gone_0) & (dst == gone.gone_1), "left_anti")
        if not self.directed:
            kept = kept.join(gone, (dst == gone.gone_0) & (src == gone.gone_1), "left_anti")
        return self._changed(kept, self.vertices)

    def add_vertices(self, vertices: DataFrame) -> "Graph":
        """A graph with these rows of `id` and optionally `name` added."""
        kind = id_type(self.records.select("src"), vertices.select(find_column(vertices, "id", "vertex id")))
        added = vertex_rows(vertices, kind)
        if self.listed is not None:
            others = retyped(self.listed, kind).join(added, "id", "left_anti")
            added = added.unionByName(others, allowMissingColumns=True)
        return self._changed(self.records, added)

    def remove_vertices(self, vertices: DataFrame) -> "Graph":
        """A graph without the vertices in this `id` column, and without their edges."""
        gone = vertices.select(find_column(vertices, "id", "vertex id").cast("string").alias("gone"))

        def without(frame: DataFrame, column: str) -> DataFrame:
            return frame.join(gone, F.col(column).cast("string") == F.col("gone"), "left_anti")

        return self._changed(without(without(self.records, "src"), "dst"), without(self.vertices, "id"))

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {kind}, {self.census.rows:,} edge rows{'' if self.census.unit else ' with weights'}>"

    def _changed(self, records: DataFrame, vertices: DataFrame | None) -> "Graph":
        return Graph.from_edges(
            records,
            directed=self.directed,
            unweighted=self.unweighted,
            bipartite=self.bipartite,
            vertices=vertices,
        )

    def _oriented(self, records: DataFrame) -> DataFrame:
        if self.directed or self.bipartite:
            return records
        return records.select(
            F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst"), "weight"
        )

    def _ends(self) -> DataFrame:
        if not self.bipartite:
            return self.records.select(F.explode(F.array("src", "dst")).alias("id"))
        ends = (F.struct(F.col(side).alias("id"), F.lit(side).alias("side")) for side in SIDES)
        return self.records.select(F.inline(F.array(*ends)))

    def _mentions(self) -> DataFrame:
        return self._ends() if self.listed is None else self._ends().unionByName(self.listed.select(self.key))

    def _sorted_ids(self) -> SortedIds:
        if "index" not in self._known:
            mentions = self._mentions()
            sides = (
                [mentions.where(F.col("side") == side) for side in SIDES] if self.bipartite else [mentions]
            )
            self._know_ids([_collect_distinct(side.select("id")) for side in sides])
        return self._known["index"].sorted

    def _number(self, records: pa.Table) -> None:
        """Number the vertices of records that are on the driver already."""
        sides = [records[side].chunks for side in SIDES]
        if self.listed is not None:
            listed = to_arrow(self.listed.select(self.key))
            for side, mentions in zip(SIDES if self.bipartite else SIDES[:1], sides, strict=False):
                mentions += (listed.filter(pc.equal(listed["side"], side)) if self.bipartite else listed)[
                    "id"
                ].chunks
        sides = sides if self.bipartite else [sides[0] + sides[1]]
        self._know_ids([sorted_distinct(pa.chunked_array(mentions)) for mentions in sides])

    def _lean_records(self) -> DataFrame:
        return self.records.drop("weight") if self.census.unit else self.records

    def _know_ids(self, sides: list[pa.Array]) -> None:
        ids = pa.concat_arrays(sides) if self.bipartite else sides[0]
        if len(ids) > MAX_VERTICES:
            raise InputError(
                f"The graph has {len(ids):,} vertices, over the limit of {MAX_VERTICES:,}. Split it."
            )
        self._known["index"] = DriverIndex(
            self.spark, SortedIds(ids, len(sides[0]) if self.bipartite else None)
        )

    def _know_edges(self, rows: Profile) -> None:
        self._known["edges"] = rows.arcs if self.directed else (rows.arcs + rows.loops) // 2


def _collect_distinct(mentions: DataFrame) -> pa.Array:
    if not isinstance(mentions.schema["id"].dataType, LongType):
        return sorted_distinct(to_arrow(mentions.distinct())["id"])
    # As bitmaps of 64 ids, the usual dense ids make a hash table small enough for the CPU's cache.
    words = to_arrow(
        mentions.groupBy(F.shiftright("id", 6).alias("word")).agg(
            F.expr("bit_or(shiftleft(1L, int(id & 63)))").alias("bits")
        )
    ).sort_by("word")
    ids = []
    for batch in words.to_batches(2**18):
        bits = np.flatnonzero(np.unpackbits(batch["bits"].to_numpy().view(np.uint8), bitorder="little"))
        ids.append((batch["word"].to_numpy()[bits >> 6] << 6) + (bits & 63))
    return pa.array(np.concatenate(ids))
