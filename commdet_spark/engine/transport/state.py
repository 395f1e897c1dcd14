"""The driver's state on its way to the tasks of one job.

Most state reaches each task whole. An array with an entry per vertex of a large graph is paged instead: it
lies in a file, and a task picks the entries that it needs from one page at a time.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import IO, Any, Generic, NamedTuple, cast

import numpy as np
from pyspark import Broadcast, cloudpickle
from pyspark.sql import DataFrame

from commdet_spark.engine.transport.parcels import Parcel, task_file
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.tasks import (
    Batches,
    Keyed,
    State,
    from_cells,
    map_batches,
    sharing,
)
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.lookups import as_asked, by_stretch, take_from_page
from commdet_spark.kernels.subgraphs import LocalView, local_view
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.session import is_connect

# Up to this many entries, it is faster to give each task the whole array.
PAGED_ABOVE = 12_000_000
PAGE_BYTES = 2**26
_STRETCH_BITS = 18  # so many entries stay in a core's cache
# Under Spark Connect, state of up to this size rides in the plan. Two such states fit in its 128 MiB.
PLAN_BYTES = 56 * 2**20


class Paged:
    """An array of which a task loads only what it takes. It must be a field of a named tuple."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def take(self, indexes: np.ndarray) -> np.ndarray:
        return self.array.take(indexes)


Lookup = np.ndarray | Paged


def paged(array: np.ndarray) -> Lookup:
    """The array in the form that suits its length, for tasks that only `take` from it."""
    return Paged(array) if len(array) > PAGED_ABOVE else array


class Labels(NamedTuple):
    """The state of a pass that needs only a label for each vertex."""

    labels: Lookup

    @classmethod
    def of(cls, labels: np.ndarray) -> "Labels":
        return cls(paged(labels))


def view_of(block: Block, labels: Lookup, count: int) -> LocalView:
    """The block with only those of the labels, all below `count`, that it touches."""
    return local_view(block, labels.take(np.concatenate([block.vertices(), block.csr.indices])), count)


class _PagedFile(Paged):
    """The task's side of a paged array: a file in the scratch folder, a broadcast per page, or a parcel."""

    def __init__(self, array: np.ndarray, source: str | list[Broadcast] | Parcel, start: int = 0) -> None:
        self._kind, self._length, self._source, self._start = array.dtype, len(array), source, start
        self._page = PAGE_BYTES // array.itemsize

    def __len__(self) -> int:
        return self._length

    def take(self, indexes: np.ndarray) -> np.ndarray:
        bits = min(_STRETCH_BITS, self._page.bit_length() - 1)
        ordered, bounds = by_stretch(indexes, self._length, bits)
        values = np.empty(len(indexes), self._kind)
        for start in range(0, self._length, self._page):
            size = min(self._page, self._length - start)
            here = slice(bounds[start >> bits], bounds[((start + size - 1) >> bits) + 1])
            if here.start < here.stop:
                page = np.memmap(self._file, self._kind, "r", self._start + start * self._kind.itemsize, size)
                take_from_page(np.asarray(page), start, ordered[here], values[here])
        return as_asked(values, indexes, bounds, bits)

    @cached_property
    def _file(self) -> str | IO[bytes]:
        if isinstance(self._source, str):
            return self._source
        if isinstance(self._source, Parcel):
            return self._source.file
        file = task_file()
        for page in self._source:
            file.write(page.value.data)
            vars(page).pop("_value", None)  # or the worker would keep each page that it has read
        file.flush()
        return file


class Sent(Generic[State]):
    """A function that gives the state, which each task puts together once. It must run in `transform`."""

    def __init__(
        self, load: Callable[[], State], pages: dict[str, Paged], parcel: Parcel | None = None
    ) -> None:
        self._load, self._pages, self.parcel = load, pages, parcel

    def __call__(self) -> State:
        return self._state

    @cached_property
    def _state(self) -> State:
        return _replaced(self._load(), self._pages)


def transform(
    cells: DataFrame, function: Callable[[Keyed], Batches], schema: str, *needed: Sent
) -> DataFrame:
    """A lazy table of the rows that `function` makes of each task's cells. It may ask for these states."""
    parcels = [sent.parcel for sent in needed if sent.parcel]
    for parcel in parcels:
        cells = parcel.joined_to(cells)

    def task(batches: Batches) -> Batches:
        items: Keyed = from_cells(batches)
        for parcel in reversed(parcels):
            items = parcel.taken_from(items)
        return function(items)

    return map_batches(cells, task, schema)


@contextmanager
def sending(scratch: Scratch, state: State) -> Iterator[Sent[State]]:
    """Yield a function that gives tasks the state: through the scratch folder if they have it mounted."""
    spark, spool = scratch.spark, Spool(scratch.local_folder(), mapped=True)
    fields = ((name, getattr(state, name)) for name in getattr(state, "_fields", ()))
    arrays = {name: field.array for name, field in fields if isinstance(field, Paged)}
    rest = _replaced(state, dict.fromkeys(arrays))
    with ExitStack() as stack:
        if is_connect(spark):
            yield _to_server(stack.enter_context(Scratch(spark)), rest, arrays)
            return
        stack.callback(spool.clear)
        pages = {name: _publish(scratch, spool, array, stack) for name, array in arrays.items()}
        if spool.folder is None:
            yield Sent(stack.enter_context(sharing(spark, rest)), pages)
            return
        [[(_, cell)]] = spool.batches([(0, rest)])
        yield Sent(lambda: pickle.loads(cell), pages)


def _to_server(scratch: Scratch, rest: State, arrays: dict[str, np.ndarray]) -> Sent[State]:
    pickled = cloudpickle.dumps(rest)
    if len(pickled) + sum(array.nbytes for array in arrays.values()) <= PLAN_BYTES:
        return Sent(lambda: pickle.loads(pickled), {name: Paged(array) for name, array in arrays.items()})
    parcel = Parcel(scratch, [np.frombuffer(pickled, np.uint8), *arrays.values()])
    starts = zip(arrays.items(), parcel.starts[1:], strict=False)
    pages: dict[str, Paged] = {name: _PagedFile(array, parcel, start) for (name, array), start in starts}

    def load() -> State:
        parcel.file.seek(0)
        return pickle.load(parcel.file)

    return Sent(load, pages, parcel)


def _replaced(state: State, fields: dict[str, Any]) -> State:
    return cast(Any, state)._replace(**fields) if fields else state


def _publish(scratch: Scratch, spool: Spool, array: np.ndarray, stack: ExitStack) -> Paged:
    if spool.folder is not None:
        with spool.new_file() as file:
            array.tofile(file)
        return _PagedFile(array, file.name)
    size, pages = PAGE_BYTES // array.itemsize, []
    for start in range(0, len(array), size):
        pages.append(scratch.spark.sparkContext.broadcast(np.ascontiguousarray(array[start : start + size])))
        stack.callback(pages[-1].destroy)
    return _PagedFile(array, pages)
