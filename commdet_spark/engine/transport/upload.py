"""Large tables from the driver to Spark, by way of saved files, so that no plan holds them."""

from collections.abc import Callable, Iterator
from functools import reduce

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from commdet_spark.engine.transport.arrays import Columns, widened
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.tasks import Batches, Keyed, from_cells, to_cells, unpacked
from commdet_spark.kernels.threads import streamed
from commdet_spark.spark.lasting import keep_for, lasting_scratch
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.versions import ddl, from_arrow

SLICE_ROWS = 2**19
# The driver's JVM holds one load at a time. A last one that is this small may stay in the plan.
_LOAD_BYTES, _SMALL_BYTES = 40 * 2**20, 2**20


def upload(scratch: Scratch, items: Keyed) -> DataFrame:
    """A table of cells, which lasts as long as `scratch`."""
    spark, frames, load, size = scratch.spark, [], [], 0
    for cells in to_cells(items, Spool(scratch.local_folder())):
        load.append(cells)
        size += cells.nbytes
        if size >= _LOAD_BYTES:
            frames.append(scratch.cut(from_arrow(spark, pa.Table.from_batches(load))))
            load, size = [], 0
    if load:
        last = from_arrow(spark, pa.Table.from_batches(load))
        frames.append(last if size <= _SMALL_BYTES else scratch.cut(last))
    return reduce(lambda first, second: first.union(second), frames)


def upload_table(
    spark: SparkSession, columns: Columns, longs: bool, finish: Callable[[Columns], Columns] = dict
) -> DataFrame:
    """A table of these arrays. `finish` changes each slice of them on its way."""

    def rows(start: int, count: int = SLICE_ROWS) -> pa.Table:
        return as_table(finish({name: column[start : start + count] for name, column in columns.items()}))

    def unpack(cells: Batches) -> Batches:
        for _, table in from_cells(cells):
            yield from as_batches(table, longs)

    starts = range(0, max(len(next(iter(columns.values()))), 1), SLICE_ROWS)
    scratch = lasting_scratch(spark)
    cells = upload(scratch, enumerate(streamed(rows, starts, ahead=1)))
    return keep_for(unpacked(cells, unpack, spark_schema(rows(0, 0).schema, longs)), scratch)


def as_table(columns: Columns) -> pa.Table:
    """The columns with buffers of their own: a slice would take its whole array along into a cell."""
    whole = pa.table(dict(columns))
    return pa.table({name: pa.concat_arrays(whole[name].chunks) for name in columns})


def spark_schema(schema: pa.Schema, longs: bool) -> str:
    """The schema of `as_batches`, for Spark."""
    return ddl(from_arrow_schema(widened(schema, longs)))


def as_batches(table: pa.Table, longs: bool) -> Iterator[pa.RecordBatch]:
    """A table as a task returns it. With `longs`, all its whole numbers are longs."""
    for start in range(0, len(table), 2**17):
        yield from table.slice(start, 2**17).cast(widened(table.schema, longs)).to_batches()
