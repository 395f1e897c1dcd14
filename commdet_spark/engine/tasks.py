"""Python functions as Spark tasks, with arguments and results packed as single cells."""

import ctypes
import gc
import pickle
import sys
import zipimport
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.spark.session import is_connect
from commdet_spark.spark.versions import to_arrow

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4

CELLS = "key int, cell binary"
Batches = Iterable[pa.RecordBatch]
Keyed = Iterable[tuple[int, Any]]
# Runs `function(shared, i)` for each i below a count, here or in Spark tasks.
Spread = Callable[[Callable[[Any, int], Any], Any, int], list[Any]]


def parallelism(spark: SparkSession) -> int:
    """How many tasks to cut small work into. It affects speed, never a result."""
    return 4 if is_connect(spark) else spark.sparkContext.defaultParallelism


@contextmanager
def sharing(spark: SparkSession, value: Any) -> Iterator[Callable[[], Any]]:
    """Yield a function that gives tasks the value. Connect has no broadcasts: there it rides in the plan."""
    if is_connect(spark):
        yield lambda: value
        return
    broadcast = spark.sparkContext.broadcast(value)
    try:
        yield lambda: broadcast.value
    finally:
        broadcast.destroy()


def map_batches(frame: DataFrame, function: Callable[[Batches], Batches], schema: str) -> DataFrame:
    """`mapInArrow`, for workers that will run many short tasks."""

    def task(batches: Batches) -> Batches:
        _keep_freed_memory()
        yield from function(batches)
        _lighten_worker()

    return frame.mapInArrow(task, schema)


def _keep_freed_memory() -> None:
    """Let glibc reuse one block's arrays for the next: fresh pages cost as much as the kernels do."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 2**29)


def _lighten_worker() -> None:
    """Spare the worker two chores between tasks, which take longer than most of our tasks do.

    It rereads the index of Spark's zip files once per importer in the cache, and collects garbage among all
    of Numba's and pandas' objects. Importers are made again on demand, and the modules live on anyway.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]
    if "numba" in sys.modules and gc.get_freeze_count() < 100_000:
        gc.collect()
        gc.freeze()


def to_cells(items: Keyed) -> Iterator[pa.RecordBatch]:
    for key, item in items:
        cell = pa.array([pickle.dumps(item, protocol=5)], pa.binary())
        yield pa.record_batch([pa.array([key], pa.int32()), cell], names=["key", "cell"])


def from_cells(batches: Batches) -> Iterator[tuple[int, Any]]:
    for batch in batches:
        for key, cell in zip(batch["key"].to_pylist(), batch["cell"], strict=True):
            yield key, pickle.loads(cell.as_buffer())


def map_cells(frame: DataFrame, function: Callable[[Keyed], Keyed]) -> DataFrame:
    """Apply a function to the (key, object) pairs of each partition."""
    return map_batches(frame, lambda batches: to_cells(function(from_cells(batches))), CELLS)


def gather(frame: DataFrame) -> list[Any]:
    """The objects of all cells, in the order of their keys."""
    return [item for _, item in sorted(from_cells(to_arrow(frame).to_batches()), key=lambda pair: pair[0])]


def in_process(function: Callable[[Any, int], Any], shared: Any, count: int) -> list[Any]:
    return [function(shared, i) for i in range(count)]


def map_range(spark: SparkSession, function: Callable[[Any, int], Any], shared: Any, count: int) -> list[Any]:
    """`[function(shared, i) for i in range(count)]`, computed by the executors."""
    if count == 0:
        return []
    with sharing(spark, shared) as fetch:

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            return to_cells((i, function(fetch(), i)) for batch in batches for i in batch["id"].to_pylist())

        indexes = spark.range(count, numPartitions=min(count, 2 * parallelism(spark)))
        return gather(map_batches(indexes, task, CELLS))
