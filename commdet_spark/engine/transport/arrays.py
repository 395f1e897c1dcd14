"""Packed per-vertex arrays, to and from DataFrames."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.kernels.threads import in_threads
from commdet_spark.records.values import Rows, as_timestamp
from commdet_spark.spark.on_demand import needed_session
from commdet_spark.spark.session import with_columns
from commdet_spark.spark.versions import from_arrow

_CHUNK = 2**17


@dataclass(frozen=True)
class Relabelled:
    """The column `names[labels]`, of which only one slice at a time need exist."""

    labels: np.ndarray
    names: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.names.take(self.labels[rows])


Columns = Mapping[str, np.ndarray | pa.Array | Relabelled]


def to_table(columns: Columns, *, longs: bool = False) -> pa.Table:
    """A table in types that Spark has too. With `longs`, all its whole numbers are longs."""
    table = pa.table({name: _whole(column) for name, column in columns.items()})
    # An array of plain strings holds 2 GiB, so a long table is cast in pieces.
    pieces = table.to_batches(8 * _CHUNK)
    return pa.Table.from_batches(pieces, table.schema).cast(widened(table.schema, longs))


def widened(schema: pa.Schema, longs: bool) -> pa.Schema:
    """The types in which Spark holds these columns."""

    def widen(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_integer(kind):
            return pa.int64() if longs or kind == pa.int64() else pa.int32()
        return pa.string() if pa.types.is_large_string(kind) else kind

    return pa.schema({field.name: widen(field.type) for field in schema})


def in_spark(rows: Rows, spark: SparkSession | None = None) -> DataFrame:
    """The rows as a DataFrame. Spark starts if they are in Arrow and there is no session."""
    if not isinstance(rows, pa.Table):
        return rows
    return to_frame(needed_session(spark), dict(zip(rows.column_names, rows.columns, strict=True)))


def to_frame(spark: SparkSession, columns: Columns, *, longs: bool = False) -> DataFrame:
    """A DataFrame that depends on no file and no cache. With `longs`, all its whole numbers are longs.

    The columns travel as a few rows of arrays which the executors unpack, since Spark would otherwise
    build, and plan over, one object per row on the driver. The driver's JVM keeps those rows, so whole
    numbers are in the narrowest type that holds them until they are unpacked.
    """
    arrays = {name: _whole(column) for name, column in columns.items()}
    # Spark would take a time without a zone for one in the session's zone.
    times = [name for name, array in arrays.items() if array.type == pa.timestamp("us")]
    arrays |= {name: arrays[name].cast(pa.int64()) for name in times}
    narrow = {name: _narrowest(array) for name, array in arrays.items()}
    length = len(next(iter(arrays.values())))
    batches = [
        pa.RecordBatch.from_pydict(
            {name: _as_row(arrays[name].slice(start, _CHUNK), narrow[name]) for name in arrays}
        )
        for start in range(0, max(length, 1), _CHUNK)
    ]
    rows = from_arrow(spark, pa.Table.from_batches(batches)).select(F.inline(F.arrays_zip(*arrays)))
    widths = {
        name: F.col(name).cast("long" if longs or array.type == pa.int64() else "int")
        for name, array in arrays.items()
        if pa.types.is_integer(array.type)
    }
    return with_columns(rows, widths | {name: as_timestamp(widths[name]) for name in times})


def _narrowest(array: pa.Array) -> pa.DataType:
    if pa.types.is_large_string(array.type):
        return pa.string()
    if not pa.types.is_integer(array.type) or len(array) <= _CHUNK:
        return array.type
    reach = max(abs(bound.as_py() or 0) for bound in pc.min_max(array).values())
    return pa.int16() if reach < 2**15 else pa.int32() if reach < 2**31 else pa.int64()


def _whole(column: np.ndarray | pa.Array | pa.ChunkedArray | Relabelled) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        return (column.cast(pa.large_string()) if column.type == pa.string() else column).combine_chunks()
    return column if isinstance(column, pa.Array) else pa.array(column[:])


def _as_row(values: pa.Array, kind: pa.DataType) -> pa.Array:
    values = pa.concat_arrays([values]).cast(kind)  # a slice would carry its whole buffer along
    return pa.ListArray.from_arrays(pa.array([0, len(values)], pa.int32()), values)


def nullable(values: np.ndarray) -> pa.Array:
    """Whole numbers, with null for the negative ones."""
    return pa.array(values, mask=values < 0)


def slices_of(values: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    """The values in order, in slices that stay in the CPU's cache. There is at least one."""
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    slices = [chunk[start : start + _CHUNK] for chunk in chunks for start in range(0, len(chunk), _CHUNK)]
    return slices or [pa.array([], values.type)]


def sorted_distinct(values: pa.ChunkedArray) -> pa.Array:
    """Ids in Spark's order: numbers by value, text by its UTF-8 bytes."""
    if not pa.types.is_integer(values.type):
        return pc.unique(values.cast(pa.large_string())).sort()
    low, high = (bound.as_py() for bound in pc.min_max(values).values())
    if high - low > 8 * len(values):
        return pc.unique(values).sort()
    present = np.zeros(high - low + 1, np.bool_)
    for some in slices_of(values):
        present[some.to_numpy() - low] = True
    return pa.array(np.flatnonzero(present) + low)


def positions(ids: pa.Array, values: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """The dense index of each value among the sorted ids, or -1. Unlike types are compared as text."""
    if pa.types.is_integer(ids.type) and pa.types.is_integer(values.type) and not values.null_count:
        known = ids.to_numpy()
        low, high, (least, most) = int(known[0]), int(known[-1]), pc.min_max(values).as_py().values()
        if high - low <= 16 * len(known) and len(values) and low <= least and most <= high:
            table, found, slices = None, np.empty(len(values), np.int32), slices_of(values)
            if high - low + 1 > len(known):
                table = np.full(high - low + 1, -1, np.int32)
                table[known - low] = np.arange(len(known), dtype=np.int32)

            def find(some: pa.Array, end: int) -> None:
                places = np.asarray(some).astype(np.int64, copy=False) - low
                found[end - len(some) : end] = places if table is None else table.take(places)

            in_threads(find, slices, accumulate(map(len, slices)))
            return found
    if values.type != ids.type:
        ids, values = ids.cast(pa.large_string()), values.cast(pa.large_string())
    return np.require(pc.index_in(values, ids).fill_null(-1), np.int32, ["C", "W"])
