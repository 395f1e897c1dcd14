"""The numbering of a graph's vertices: between the user's ids and the dense indexes that kernels work on.

Vertices are numbered in the sorted order of their ids. A bipartite graph numbers its `src` side first.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.engine.arrays import nullable, positions, to_frame
from commdet_spark.errors import InputError
from commdet_spark.spark.versions import to_arrow

SIDES = ("src", "dst")
Columns = Mapping[str, np.ndarray | pa.Array]
Arcs = tuple[np.ndarray, np.ndarray, np.ndarray | None]


class VertexIndex(ABC):
    """`n` vertices. In a bipartite graph, those below `src_count` are on the `src` side."""

    spark: SparkSession
    n: int
    src_count: int | None

    @property
    def key(self) -> list[str]:
        """The columns that name a vertex in a user's table."""
        return ["id"] if self.src_count is None else ["id", "side"]

    @property
    @abstractmethod
    def table(self) -> DataFrame:
        """The key columns and `vertex`, the dense index, with one row per vertex."""

    @abstractmethod
    def to_frame(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> DataFrame:
        """A table of these arrays. The columns in `naming` hold dense indexes, or -1, and become ids.

        In a bipartite graph, a column `id` among them gets its `side` as the last column.
        """

    @abstractmethod
    def collect(self, frame: DataFrame) -> pa.Table:
        """A table's rows on the driver, with `vertex` in place of the key: the dense index, or -1."""

    @abstractmethod
    def keys_at(self, vertices: np.ndarray) -> pa.Table:
        """The key columns of a few vertices, in the order given."""

    def per_vertex(self, columns: Columns, naming: Sequence[str] = ()) -> DataFrame:
        """A table of `id` and these arrays, which have an entry for each vertex."""
        return self.to_frame({"id": np.arange(self.n, dtype=np.int32), **columns}, ("id", *naming))

    def locate(self, frame: DataFrame) -> DataFrame:
        """A table's rows in Spark, with `vertex` in place of the key: the dense index, or -1."""
        frame, table = self._sided(frame), self.table
        if frame.schema["id"].dataType != table.schema["id"].dataType:
            frame, table = (each.withColumn("id", F.col("id").cast("string")) for each in (frame, table))
        return frame.join(table, self.key, "left").drop(*self.key).fillna(-1, "vertex")

    def _sided(self, frame: DataFrame) -> DataFrame:
        """The table with a `side` if the graph has sides. It may lack one while no id is on both."""
        if self.src_count is None or "side" in frame.columns:
            return frame
        sides = self.table.groupBy(F.col("id").cast("string").alias("_id")).agg(
            F.min("side").alias("side"), F.count("*").alias("_sides")
        )
        joined = frame.join(sides, F.col("id").cast("string") == F.col("_id"), "left")
        if both := joined.where(F.col("_sides") > 1).head(1):
            raise InputError(
                f"The id {both[0]['id']!r} is on both sides of this bipartite graph, and the table that "
                "lists it does not say which is meant. Add a column `side` that holds src or dst."
            )
        return joined.drop("_id", "_sides")

    def _sides_at(self, vertices: np.ndarray) -> pa.Array:
        assert self.src_count is not None
        return pa.array(SIDES).take(nullable(np.where(vertices < 0, -1, vertices >= self.src_count)))


class SortedIds(NamedTuple):
    """All ids in the order of their dense indexes."""

    ids: pa.Array
    src_count: int | None = None

    def positions(self, values: pa.Array | pa.ChunkedArray, side: str) -> np.ndarray:
        """The dense index of each id of one side of a bipartite graph, or -1."""
        if side == "src":
            return positions(self.ids[: self.src_count], values)
        found = positions(self.ids[self.src_count :], values)
        return np.where(found < 0, found, found + np.int32(self.src_count or 0))

    def arcs(self, records: pa.Table) -> Arcs:
        """Records of `src`, `dst` and perhaps `weight` as dense indexes, without those of weight zero."""
        if self.src_count is None:
            ends = positions(self.ids, pa.chunked_array(records["src"].chunks + records["dst"].chunks))
            src, dst = ends[: len(records)], ends[len(records) :]
        else:
            src, dst = (self.positions(records[side], side) for side in SIDES)
        if min(src.min(), dst.min()) < 0:
            raise RuntimeError("The edges changed while they were read. Save them, and pass the saved table.")
        if "weight" not in records.column_names:
            return src, dst, None
        weights = records["weight"].to_numpy()
        kept = slice(None) if weights.all() else weights > 0
        return src[kept], dst[kept], weights[kept]


class DriverIndex(VertexIndex):
    """Ids that are few enough for the driver to hold, and to broadcast."""

    def __init__(self, spark: SparkSession, ids: SortedIds) -> None:
        self.spark, self.sorted = spark, ids
        self.n, self.src_count = len(ids.ids), ids.src_count

    @property
    def table(self) -> DataFrame:
        everyone = np.arange(self.n, dtype=np.int32)
        return self.to_frame({"id": everyone, "vertex": everyone}, longs=False)

    def to_frame(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> DataFrame:
        named = {name: self.sorted.ids.take(nullable(np.asarray(columns[name]))) for name in naming}
        if "id" in naming and self.src_count is not None:
            named["side"] = self._sides_at(np.asarray(columns["id"]))
        return to_frame(self.spark, {**columns, **named}, longs=longs)

    def collect(self, frame: DataFrame) -> pa.Table:
        table = to_arrow(self._sided(frame))
        if self.src_count is None:
            vertices = positions(self.sorted.ids, table["id"])
        else:
            vertices = np.full(len(table), -1, np.int32)
            for side in SIDES:
                here = pc.equal(table["side"], side).fill_null(False)
                vertices[np.asarray(here)] = self.sorted.positions(table["id"].filter(here), side)
        return table.drop_columns(self.key).append_column("vertex", pa.array(vertices))

    def keys_at(self, vertices: np.ndarray) -> pa.Table:
        ids = self.sorted.ids.take(vertices)
        return pa.table(
            {"id": ids} if self.src_count is None else {"id": ids, "side": self._sides_at(vertices)}
        )
