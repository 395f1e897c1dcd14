"""The numbering of a large graph whose ids stay in Spark. `sharding` makes its table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.ids.index import VertexIndex
from commdet_spark.engine.ids.sharding import SHARD_LOAD, Ranges, Shards, numbered_arcs
from commdet_spark.engine.ids.sorted_ids import Arcs, IdArray, SortedIds
from commdet_spark.engine.transport.arrays import Columns, nullable
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.tasks import (
    Batches,
    Keyed,
    from_cells,
    gather,
    map_batches,
    map_cells,
    shuffle,
    unpacked,
)
from commdet_spark.engine.transport.upload import (
    SLICE_ROWS,
    as_batches,
    as_table,
    spark_schema,
    upload,
    upload_table,
)
from commdet_spark.kernels.labels import group_by
from commdet_spark.records.values import Rows
from commdet_spark.spark.lasting import keep_for, lasting_scratch
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.versions import to_arrow


class ShardedIndex(VertexIndex):
    """Ids in sorted shards. The driver knows their sizes, and a task holds one shard at a time."""

    def __init__(self, shards: Shards, ranges: Ranges) -> None:
        saved, self._scratch = shards
        keep_for(self, self._scratch)
        self.session = self.spark = saved.sparkSession
        self._saved, self._ranges = saved, ranges
        self._shards = saved.where(F.col("key") < ranges.shards).select("key", F.col("ids").alias("cell"))
        found = saved.where(F.col("key") < ranges.shards).select("key", "size", "checksum").collect()
        sizes = np.zeros(ranges.shards + 1, np.int64)
        sizes[[row.key + 1 for row in found]] = [row["size"] for row in found]
        self._starts, self._checksum = np.cumsum(sizes), sum(row.checksum for row in found) % 2**64
        self._filled = np.flatnonzero(sizes[1:])
        self.n = int(self._starts[-1])
        self.src_count = int(self._starts[ranges.first_dst]) if len(ranges.bounds) == 2 else None

    @property
    def table(self) -> DataFrame:
        starts, ranges, sided = self._starts, self._ranges, self.src_count is not None

        def unpack(cells: Batches) -> Batches:
            for shard, ids in from_cells(cells):
                columns = {"id": ids, "vertex": np.arange(starts[shard], starts[shard + 1], dtype=np.int32)}
                if sided:
                    columns["side"] = pa.repeat("src" if shard < ranges.first_dst else "dst", len(ids))
                yield from as_batches(pa.table(columns), longs=False)

        kind = "long" if pa.types.is_integer(ranges.bounds[0].type) else "string"
        schema = f"id {kind}, vertex int" + ", side string" * sided
        return keep_for(map_batches(self._shards, unpack, schema), self._scratch)

    def to_frame(self, columns: Columns, naming: Sequence[str] = ("id",), *, longs: bool = True) -> DataFrame:
        """Each row goes to the shard of its first vertex. Any further vertex is named by a join."""
        if not naming:
            return upload_table(self.spark, columns, longs)
        first = "id" if "id" in naming else naming[0]
        scratch = lasting_scratch(self.spark)
        frame = self._through_shards(scratch, columns, first, longs)
        order = frame.columns
        for name in naming:
            if name != first:
                used = np.flatnonzero(np.bincount(np.asarray(columns[name]) + 1)[1:]).astype(np.int32)
                names = self._through_shards(scratch, {"_id": used, name: used}, "_id", longs)
                frame = frame.join(names, name, "left").drop(name).withColumnRenamed("_id", name)
        return keep_for(frame.select(order) if len(naming) > 1 else frame, scratch, self._scratch)

    def collect(self, rows: Rows) -> pa.Table:
        return to_arrow(self.locate(rows))

    def keys_at(self, vertices: np.ndarray) -> pa.Table:
        with Scratch(self.spark) as scratch:
            columns = {"id": vertices, "place": np.arange(len(vertices))}
            rows = to_arrow(self._through_shards(scratch, columns, "id", longs=True))
        return rows.sort_by("place").select(self.key)

    def on_driver(self) -> SortedIds:
        ids = pa.concat_arrays(gather(self._shards))
        sides = [ids] if self.src_count is None else [ids[: self.src_count], ids[self.src_count :]]
        return SortedIds(tuple(map(IdArray, sides)))

    @contextmanager
    def map_arcs(
        self, records: DataFrame, function: Callable[[Arcs], Keyed], spool: Spool
    ) -> Iterator[DataFrame]:
        """The records were saved as they were numbered, so their source is not read again."""
        starts, shards = self._starts, self._ranges.shards
        parts = self._saved.where(F.col("key") >= shards).select("key", "cell")
        yield map_cells(
            shuffle(parts, shards, shards * SHARD_LOAD),
            lambda cells: (cell for arcs in numbered_arcs(cells, starts) for cell in function(arcs)),
            spool,
        )

    def checksum(self) -> int:
        return int(self._checksum)

    def _through_shards(self, scratch: Scratch, columns: Columns, name: str, longs: bool) -> DataFrame:
        """The table, with ids in place of the dense indexes of one column."""
        vertices, visited = np.asarray(columns[name]), set()

        def rows(start: int, count: int) -> pa.Table:
            part = {each: column[start : start + count] for each, column in columns.items()}
            if name == "id" and self.src_count is not None:
                part["side"] = self._sides_at(vertices[start : start + count])
            return as_table(part)

        def pieces() -> Keyed:
            for start in range(0, max(len(vertices), 1), SLICE_ROWS):
                table, some = rows(start, SLICE_ROWS), vertices[start : start + SLICE_ROWS]
                shard_of = np.searchsorted(self._starts, np.maximum(some, 0), "right").astype(np.int32) - 1
                order, bounds = group_by(shard_of, self._ranges.shards)
                for shard in np.flatnonzero(np.diff(bounds)) if len(some) else self._filled[:1]:
                    visited.add(int(shard))
                    yield int(shard), table.take(order[bounds[shard] : bounds[shard + 1]])

        asked = upload(scratch, pieces()).withColumn("turn", F.lit(1))
        shards = self._shards.where(F.col("key").isin(sorted(visited))).withColumn("turn", F.lit(0))
        together = shuffle(shards.union(asked), len(visited), len(visited) * SHARD_LOAD, "turn")
        schema = rows(0, 0).schema
        schema = schema.set(schema.get_field_index(name), pa.field(name, self._ranges.bounds[0].type))
        naming = partial(_name_rows, name=name, starts=self._starts, longs=longs)
        return unpacked(together.drop("turn"), naming, spark_schema(schema, longs))


def _name_rows(cells: Batches, name: str, starts: np.ndarray, longs: bool) -> Batches:
    """Each shard's ids come first, and then the tables of rows that name its vertices."""
    for shard, group in groupby(from_cells(cells), lambda cell: cell[0]):
        ids, *tables = (item for _, item in group)
        for table in tables:
            named = ids.take(nullable(table[name].to_numpy() - starts[shard]))
            yield from as_batches(table.set_column(table.schema.get_field_index(name), name, named), longs)
