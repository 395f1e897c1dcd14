"""Cells that are saved for later jobs, and cells that are brought to the driver."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.choice import result_limit
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.state import Sent, transform
from commdet_spark.engine.transport.tasks import (
    CELLS,
    Batches,
    Keyed,
    from_cells,
    in_order,
    map_batches,
    map_cells,
    parallelism,
    to_cells,
)
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.versions import to_arrow

_CELLS_PER_TASK = 8
_LARGEST_FETCH = 2**28


class SavedCells(Protocol):
    def transform(self, function: Callable[[Keyed], Batches], schema: str, *needed: Sent) -> DataFrame:
        """As `state.transform`, for the saved (key, object) pairs."""

    def drop(self) -> None: ...


def save(scratch: Scratch, frame: DataFrame, function: Callable[[Keyed], Keyed]) -> SavedCells:
    """Compute `map_cells(frame, function)` now, and keep the cells as long as `scratch`."""
    if scratch.local_folder() is None:
        return _CellTable(scratch, scratch.cut(map_cells(frame, function)))
    return CellFiles(scratch, frame, lambda batches: function(from_cells(batches)))


class _CellTable:
    def __init__(self, scratch: Scratch, frame: DataFrame) -> None:
        self._scratch, self._frame = scratch, frame

    def transform(self, function: Callable[[Keyed], Batches], schema: str, *needed: Sent) -> DataFrame:
        return transform(self._frame, function, schema, *needed)

    def drop(self) -> None:
        self._scratch.drop(self._frame)


class CellFiles:
    """The cells that a function makes of a table's rows, saved in a scratch folder that all have mounted."""

    def __init__(self, scratch: Scratch, frame: DataFrame, function: Callable[[Batches], Keyed]) -> None:
        self._spool = spool = Spool(scratch.local_folder(), mapped=True)
        cells = map_batches(frame, lambda batches: to_cells(function(batches), spool), CELLS)
        addresses = to_arrow(cells).sort_by("key")
        self._keys, self._cells = addresses["key"].to_pylist(), addresses["cell"].to_pylist()
        # Whole waves of tasks, so that no core waits while another runs the last one.
        count, cores = len(self._keys), parallelism(scratch.spark)
        tasks = min(max(count, 1), cores * max(1, -(-count // (cores * _CELLS_PER_TASK))))
        self._numbers = scratch.spark.range(count, numPartitions=tasks)

    def transform(self, function: Callable[[Keyed], Batches], schema: str, *needed: Sent) -> DataFrame:
        keys, cells = self._keys, self._cells  # the states lie in the same folder, and need no parcel

        def task(batches: Batches) -> Batches:
            numbers = (number for batch in batches for number in batch["id"].to_pylist())
            return function((keys[number], pickle.loads(cells[number])) for number in numbers)

        return map_batches(self._numbers, task, schema)

    def drop(self) -> None:
        self._spool.clear()


@contextmanager
def spooling(scratch: Scratch) -> Iterator[Spool]:
    """A spool for the cells of one job, whose files are removed on leaving the block."""
    spool = Spool(scratch.local_folder())
    try:
        yield spool
    finally:
        spool.clear()


def fetch(scratch: Scratch, frame: DataFrame, expected_bytes: int) -> Iterator[Any]:
    """The objects of all cells in the order of their keys, whatever `spark.driver.maxResultSize` allows.

    What is too much for one job is saved first, and fetched by several.
    """
    if expected_bytes <= _LARGEST_FETCH:
        try:
            cells = to_arrow(frame)
        except Exception as error:  # each version of Spark, and Connect, wraps it in a class of its own
            if "maxResultSize" not in str(error):
                raise
        else:
            yield from in_order(cells)
            return
    budget = min(result_limit(scratch.spark) // 2 or _LARGEST_FETCH, _LARGEST_FETCH)
    saved = scratch.cut(frame)
    parts: list[list[int]] = []
    room = 0
    for key, size in sorted(saved.groupBy("key").agg(F.sum(F.length("cell"))).collect()):
        if size > room:
            parts.append([])
            room = budget
        parts[-1].append(key)
        room -= size
    for keys in parts:
        yield from in_order(to_arrow(saved.where(F.col("key").between(keys[0], keys[-1]))))
    scratch.drop(saved)
