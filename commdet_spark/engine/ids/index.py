"""The numbering of a graph's vertices: between the user's ids and the dense indexes that kernels work on.

Vertices are numbered in the sorted order of their ids. A bipartite graph numbers its `src` side first.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.engine import relations as R
from commdet_spark.engine.ids.saved_records import SavedRecords
from commdet_spark.engine.ids.sorted_ids import SIDES, Arcs, SortedIds, bytes_of
from commdet_spark.engine.transport.arrays import Columns, in_spark, nullable, to_frame, to_table
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.tasks import (
    CELLS,
    Batches,
    Keyed,
    Source,
    in_chunks,
    sharing,
    source_of,
    to_cells,
)
from commdet_spark.engine.transport.upload import SLICE_ROWS, upload_table
from commdet_spark.errors import InputError
from commdet_spark.kernels.texts import checksum
from commdet_spark.kernels.threads import in_threads
from commdet_spark.records import values as V
from commdet_spark.records.ids import key_columns, respelled, retyped, whole_ids
from commdet_spark.records.values import Rows
from commdet_spark.spark.on_demand import needed_session


class VertexIndex(ABC):
    """`n` vertices. In a bipartite graph, those below `src_count` are on the `src` side."""

    session: SparkSession | None
    n: int
    src_count: int | None
    collation: str | None = None

    @property
    def key(self) -> list[str]:
        """The columns that name a vertex in a user's table."""
        return key_columns(self.src_count is not None)

    @property
    def table(self) -> Rows:
        """The key columns and `vertex`, the dense index, with one row per vertex."""
        everyone = np.arange(self.n, dtype=np.int32)
        return self.to_rows({"id": everyone, "vertex": everyone}, longs=False)

    @abstractmethod
    def to_frame(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> DataFrame:
        """A table of these arrays. The columns in `naming` hold dense indexes, or -1, and become ids.

        In a bipartite graph, a column `id` among them gets its `side` as the last column.
        """

    def to_rows(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> Rows:
        """As `to_frame`, but in Arrow where the driver holds the ids."""
        return self.to_frame(columns, naming, longs=longs)

    @abstractmethod
    def collect(self, rows: Rows) -> pa.Table:
        """A table's rows on the driver, with `vertex` in place of the key: the dense index, or -1."""

    @abstractmethod
    def keys_at(self, vertices: np.ndarray) -> pa.Table:
        """The key columns of a few vertices, in the order given."""

    @abstractmethod
    def on_driver(self) -> SortedIds:
        """All ids, for a method that holds the whole graph."""

    @abstractmethod
    def map_arcs(
        self, records: DataFrame, function: Callable[[Arcs], Keyed], spool: Spool
    ) -> AbstractContextManager[DataFrame]:
        """The cells that a function makes of the graph's records, given in chunks of dense indexes."""

    @abstractmethod
    def checksum(self) -> int:
        """Of the ids. It does not depend on where they are kept."""

    def per_vertex(self, columns: Columns, naming: Sequence[str] = ()) -> Rows:
        """A table of `id` and these arrays, which have an entry for each vertex."""
        return self.to_rows({"id": np.arange(self.n, dtype=np.int32), **columns}, ("id", *naming))

    def locate(self, rows: Rows) -> Rows:
        """A table with `vertex` in place of the key: the dense index, or -1. A DataFrame stays in Spark."""
        rows, table = R.together(self._keyed(rows), self.table)
        if V.type_of(rows, "id") != V.type_of(table, "id"):
            rows, table = retyped(rows, "string"), retyped(table, "string")
        joined = R.without(R.join(rows, table, self.key, "left"), *self.key)
        return V.update(joined, {"vertex": V.coalesce(V.column(joined, "vertex"), V.constant(joined, -1))})

    def _keyed(self, rows: Rows) -> Rows:
        """The table with the graph's key columns. It may lack `side` while no id is on both sides."""
        rows = whole_ids(rows, "id")
        if self.collation:
            rows = respelled(in_spark(rows, self.session), in_spark(self.table, self.session), self.collation)
        if self.src_count is None or "side" in V.names_of(rows):
            return rows
        table = retyped(self.table, "string")
        totals = {"side": V.Total("min", V.column(table, "side")), "_sides": R.all_rows(table)}
        joined = R.join(retyped(rows, "string"), R.grouped(table, ["id"], totals), ["id"], "left")
        if both := R.head(R.ordered(R.where(joined, V.column(joined, "_sides") > 1), "id"), 1):
            raise InputError(
                f"The id {both[0]['id']!r} is on both sides of this bipartite graph, and the table that "
                "lists it does not say which is meant. Add a column `side` that holds src or dst."
            )
        return R.without(joined, "_sides")

    def _sides_at(self, vertices: np.ndarray) -> pa.Array:
        assert self.src_count is not None
        return pa.array(SIDES).take(nullable(np.where(vertices < 0, -1, vertices >= self.src_count)))


class DriverIndex(VertexIndex):
    """Ids that the driver holds: those of a small graph, or of one that it holds whole."""

    def __init__(self, session: SparkSession | None, ids: SortedIds) -> None:
        self.session, self._ids = session, ids
        self.n, self.src_count = len(ids), ids.src_count

    def to_frame(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> DataFrame:
        return to_frame(needed_session(self.session), self._named(columns, naming), longs=longs)

    def to_rows(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> Rows:
        return to_table(self._named(columns, naming), longs=longs)

    def collect(self, rows: Rows) -> pa.Table:
        table = V.fetched(self._keyed(rows))
        if self.src_count is None:
            vertices = self._ids.positions(table["id"])
        else:
            vertices = np.full(len(table), -1, np.int32)
            for side in SIDES:
                here = pc.equal(table["side"], side).fill_null(False)
                vertices[np.asarray(here)] = self._ids.positions(table["id"].filter(here), side)
        return table.drop_columns(self.key).append_column("vertex", pa.array(vertices))

    def locate(self, rows: Rows) -> Rows:
        return self.collect(rows) if V.on_driver(rows) else super().locate(rows)

    def keys_at(self, vertices: np.ndarray) -> pa.Table:
        return pa.table(self._named({"id": vertices}, ["id"]))

    def on_driver(self) -> SortedIds:
        return self._ids

    @contextmanager
    def map_arcs(
        self, records: DataFrame, function: Callable[[Arcs], Keyed], spool: Spool
    ) -> Iterator[DataFrame]:
        with sharing(records.sparkSession, self._ids) as fetch, self._source(records) as source:

            def send(batches: Batches) -> Batches:
                return to_cells(
                    (cell for chunk in in_chunks(batches) for cell in function(fetch().arcs(chunk))), spool
                )

            yield source(send, CELLS)

    @contextmanager
    def _source(self, records: DataFrame) -> Iterator[Source]:
        yield source_of(records)

    def checksum(self) -> int:
        return self._checksum

    @cached_property
    def _checksum(self) -> int:
        def of_slice(side: int, start: int) -> int:
            ids = self._ids.sides[side]
            some = ids.take(np.arange(start, min(start + SLICE_ROWS, len(ids)), dtype=np.int32))
            return int(checksum(*bytes_of(some), side))

        starts = (range(0, len(ids), SLICE_ROWS) for ids in self._ids.sides)
        return sum(sum(in_threads(partial(of_slice, side), own)) for side, own in enumerate(starts)) % 2**64

    def _named(self, columns: Columns, naming: Sequence[str]) -> Columns:
        named = {name: self._ids.take(np.asarray(columns[name])) for name in naming}
        if "id" in naming and self.src_count is not None:
            named["side"] = self._sides_at(np.asarray(columns["id"]))
        return {**columns, **named}


class BitmapIndex(DriverIndex):
    """A large graph's whole-number ids as a bitmap, which is small enough for every task to have."""

    def __init__(self, session: SparkSession, ids: SortedIds, saved: SavedRecords | None) -> None:
        super().__init__(session, ids)
        self._saved = saved

    @contextmanager
    def _source(self, records: DataFrame) -> Iterator[Source]:
        """The records that were saved for the numbering serve once, and then make room for the search."""
        saved, self._saved = self._saved, None
        if saved is None:
            yield source_of(records)
            return
        with closing(saved):
            yield saved.map_batches

    def to_frame(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> DataFrame:
        return upload_table(
            needed_session(self.session), columns, longs, lambda part: self._named(part, naming)
        )

    def to_rows(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> Rows:
        return self.to_frame(columns, naming, longs=longs)
