"""Large arrays on their way to the tasks of a Spark Connect server.

A client cannot broadcast, and a plan holds 128 MiB at most. So the arrays are saved as a table of pieces,
which is joined to the first cell of each task. The task writes them to its own disk before it begins.
"""

import os
import tempfile
import uuid
from collections.abc import Iterable
from functools import cached_property, partial, reduce
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.transport.tasks import CELLS, Batches, Keyed, map_batches, to_cells
from commdet_spark.spark.scratch import Scratch

PIECE_BYTES, _PIECES_A_PLAN = 2**23, 8
# Spark numbers a task's rows in the low bits of `monotonically_increasing_id`.
_ROWS_A_TASK = 2**33


class _Piece(NamedTuple):
    parcel: str
    start: int
    data: np.ndarray


class Parcel:
    """Arrays that will lie one after the other in each task's `file`. It lasts as long as `scratch`."""

    def __init__(self, scratch: Scratch, arrays: Iterable[np.ndarray]) -> None:
        self.starts, self._name, pieces = [0], uuid.uuid4().hex, []
        for array in arrays:
            data, start = np.ascontiguousarray(array).view(np.uint8), self.starts[-1]
            for at in range(0, len(data), PIECE_BYTES):
                pieces.append(_Piece(self._name, start + at, data[at : at + PIECE_BYTES]))
            self.starts.append(start + len(data) + -len(data) % 8)  # each is aligned
        self._count, one_task = len(pieces), scratch.spark.range(1, numPartitions=1)
        # They go up inside functions, as the server keeps what `createDataFrame` sends until the end.
        loads = (pieces[at : at + _PIECES_A_PLAN] for at in range(0, len(pieces), _PIECES_A_PLAN))
        tables = [scratch.cut(map_batches(one_task, partial(_as_cells, load), CELLS)) for load in loads]
        self._table = reduce(lambda some, more: some.union(more), tables)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": None}

    def joined_to(self, cells: DataFrame) -> DataFrame:
        """The cells, in their tasks and order, with the pieces around each task's first cell."""
        # Since these numbers depend on the order, Spark also keeps a sort that it would drop before a join.
        marked = cells.withColumn("_first", F.monotonically_increasing_id() % _ROWS_A_TASK == 0)
        pieces = self._table.select(F.col("cell").alias("_piece"))
        # The first cell itself comes with the one row that has no piece.
        pieces = pieces.union(cells.sparkSession.range(1).select(F.lit(None).cast("binary")))
        # Spark compiles no join on a lambda. A compiled one would hold a copy of all the pieces at once.
        is_first = F.exists(F.array("_first"), lambda first: first)
        joined = marked.join(pieces.hint("broadcast"), is_first, "left")
        return joined.select("key", F.coalesce("_piece", "cell").alias("cell"))

    def taken_from(self, cells: Keyed) -> Keyed:
        """In a task: fill `file`, and give the cells as they were before `joined_to`."""
        rest, first = iter(cells), []
        for key, item in islice(rest, self._count + 1):
            if isinstance(item, _Piece) and item.parcel == self._name:
                self.file.seek(item.start)
                self.file.write(item.data.data)
            else:
                first.append((key, item))
        if len(first) > 1:
            raise RuntimeError("Spark gave a task its cells before the state that they need.")
        self.file.flush()
        return chain(first, rest)

    @cached_property
    def file(self) -> IO[bytes]:
        return task_file()


def task_file() -> IO[bytes]:
    """A file on the executor's own disk, which goes when nothing refers to it."""
    return tempfile.TemporaryFile(dir=os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None)


def _as_cells(pieces: list[_Piece], _: Batches) -> Batches:
    return to_cells(enumerate(pieces))
