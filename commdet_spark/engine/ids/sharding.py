"""Numbering a large graph's ids in Spark, in one pass over its records.

The ids are cut into sorted ranges, the shards. A task takes a chunk of records and sends each shard the ids
that fall in it. A shard sorts what it gets, keeps the distinct ids, and answers each chunk with their ranks.
A vertex's dense index is its rank plus the sizes of the shards before. Ids are compared whole, so no two can
be mistaken for one, and the numbering does not depend on where the ranges were cut.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.engine.ids.sorted_ids import (
    CHANGED,
    SIDES,
    Arcs,
    both_ends,
    bytes_of,
    picked,
    ranked,
    refusing_changes,
    weights_of,
    without_zeros,
)
from commdet_spark.engine.transport.cells import spooling
from commdet_spark.engine.transport.spool import Spool
from commdet_spark.engine.transport.tasks import (
    CELLS,
    Batches,
    Keyed,
    Source,
    from_cells,
    in_chunks,
    map_batches,
    shuffle,
    to_cells,
)
from commdet_spark.errors import InputError, SetupError
from commdet_spark.kernels.labels import group_by
from commdet_spark.kernels.texts import checksum, text_ranges
from commdet_spark.spark.lasting import lasting_scratch
from commdet_spark.spark.scratch import Scratch

SHARD_LOAD = 1_000_000  # about how many ids a shard is sent
_MIXED = (
    "Spark had to repeat a task, and the edges that it read were not those of its first attempt. Run the job "
    "again. If the edges come from a random function or a table that is being written, save them first."
)
# A shard's row has `ids`, `size` and `checksum`. A row with a `cell` is a part of the numbered records.
_SAVED = "key int, cell binary, ids binary, size long, checksum long"
_SAVED_ARROW = pa.schema(
    {"key": pa.int32(), "cell": pa.binary(), "ids": pa.binary(), "size": pa.int64(), "checksum": pa.int64()}
)


class Ranges(NamedTuple):
    """Where the shards of each side begin, but for its first. The `src` side's shards come first."""

    bounds: tuple[pa.Array, ...]

    @property
    def shards(self) -> int:
        return sum(len(bounds) + 1 for bounds in self.bounds)

    @property
    def first_dst(self) -> int:
        """The first shard of the `dst` side. A graph with one side has none, and this is past the end."""
        return len(self.bounds[0]) + 1


class Shards(NamedTuple):
    """The table of the shards and the numbered records, and the scratch that holds it."""

    saved: DataFrame
    scratch: Scratch


class _Chunk(NamedTuple):
    """Records whose ends, sources first, are positions among the `asked` ids that it sent, shard by shard."""

    name: bytes
    ends: np.ndarray
    weights: np.ndarray | None
    asked: int


class _Question(NamedTuple):
    """Ids for a shard. Those of a vertex table come from no chunk, and need no answer."""

    ids: pa.Array
    chunk: bytes = b""
    chunk_key: int = -1


class _Answer(NamedTuple):
    chunk: bytes
    shard: int
    ranks: np.ndarray


def number_in_shards(
    spark: SparkSession, records: Source | None, listed: Source | None, ranges: Ranges
) -> Shards:
    """The saved shards and numbered records of these records and further vertices."""
    scratch = lasting_scratch(spark)
    lasting = Spool(scratch.local_folder())
    with refusing_changes(), spooling(scratch) as spool:

        def sent(table: Source, send: Callable[[Batches, Ranges], Keyed]) -> DataFrame:
            return table(lambda rows: to_cells(send(rows, ranges), spool), CELLS)

        parts = [sent(table, send) for table, send in ((records, _ask), (listed, _list)) if table is not None]
        asked = parts[0] if len(parts) == 1 else parts[0].union(parts[1])
        answer = partial(_answer, ranges=ranges, spool=lasting)
        together = shuffle(asked, ranges.shards, ranges.shards * SHARD_LOAD)
        return Shards(scratch.cut(map_batches(together, answer, _SAVED)), scratch)


def numbered_arcs(cells: Keyed, starts: np.ndarray) -> Iterator[Arcs]:
    """The arcs of saved cells that are sorted by key. `starts` has each shard's first dense index."""
    for _, group in groupby(cells, lambda cell: cell[0]):
        chunks, answers = [], defaultdict(list)
        for _, item in group:
            if isinstance(item, _Chunk):
                chunks.append(item)
            else:
                answers[item.chunk].append(item)
        for chunk in chunks:
            own = sorted(answers.pop(chunk.name, []), key=lambda answer: answer.shard)
            if sum(len(answer.ranks) for answer in own) != chunk.asked:
                raise SetupError(_MIXED)
            vertices = np.concatenate([answer.ranks + np.int32(starts[answer.shard]) for answer in own])
            src, dst = np.split(vertices[chunk.ends], 2)
            yield without_zeros(src, dst, chunk.weights)
        if answers:
            raise SetupError(_MIXED)


def _ask(batches: Batches, ranges: Ranges) -> Keyed:
    context = TaskContext.get()
    assert context is not None
    for number, records in enumerate(in_chunks(batches)):
        key = ranges.shards + (context.partitionId() * 1021 + number) % 2**30
        sides = [both_ends(records)] if len(ranges.bounds) == 1 else [records[side] for side in SIDES]
        shard_of, values = _shards_of(sides, ranges)
        # Should a repeated task read other rows, the checksum keeps them from taking the first's answers.
        name = b"%d %d %d" % (context.partitionId(), number, _in_order_checksum(values))
        ends, asked = np.empty(len(values), np.int32), 0
        for shard, places in _by_shard(shard_of, ranges):
            ids, codes = _without_repeats(picked(values, places))
            ends[places] = codes + np.int32(asked)
            asked += len(ids)
            yield shard, _Question(ids, name, key)
        yield key, _Chunk(name, ends, weights_of(records), asked)


def _in_order_checksum(values: pa.Array) -> int:
    offsets, data = bytes_of(values)
    return zlib.crc32(data[offsets[0] : offsets[-1]].data, zlib.crc32(offsets.data))


def _without_repeats(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The ids to send, and each value's place among them.

    Finding repeats costs more than sending them, unless there are many, as when a hub is among the ids.
    """
    first = values[:1024]
    if len(pc.unique(first)) > 0.75 * len(first):
        return values, np.arange(len(values), dtype=np.int32)
    encoded = pc.dictionary_encode(values)
    return encoded.dictionary, np.asarray(encoded.indices)


def _list(batches: Batches, ranges: Ranges) -> Keyed:
    for rows in in_chunks(batches):
        sides = [rows["id"]]
        if len(ranges.bounds) == 2:
            sides = [rows["id"].filter(pc.equal(rows["side"], side)) for side in SIDES]
        shard_of, values = _shards_of(sides, ranges)
        for shard, places in _by_shard(shard_of, ranges):
            yield shard, _Question(pc.unique(picked(values, places)))


def _shards_of(sides: Sequence[pa.ChunkedArray], ranges: Ranges) -> tuple[np.ndarray, pa.Array]:
    """The shard of each value, and the values of all sides as one array."""
    kind, found, chunks = ranges.bounds[0].type, [], []
    for side, (values, bounds) in enumerate(zip(sides, ranges.bounds, strict=True)):
        if values.null_count:
            raise InputError(CHANGED)
        for chunk in values.cast(kind).chunks:
            chunks.append(chunk)
            if pa.types.is_integer(kind):
                shard = np.searchsorted(np.asarray(bounds), np.asarray(chunk), "right").astype(np.int32)
            else:
                shard = text_ranges(*bytes_of(chunk), *bytes_of(bounds))
            found.append(shard + np.int32(side * ranges.first_dst))
    return np.concatenate(found), pa.concat_arrays(chunks)


def _by_shard(shard_of: np.ndarray, ranges: Ranges) -> Iterator[tuple[int, np.ndarray]]:
    order, bounds = group_by(shard_of, ranges.shards)
    for shard in np.flatnonzero(np.diff(bounds)):
        yield int(shard), order[bounds[shard] : bounds[shard + 1]]


def _answer(cells: Batches, ranges: Ranges, spool: Spool) -> Batches:
    for batch in spool.batches(_answer_rows(from_cells(cells), ranges)):
        rows = [row | {"ids" if "size" in row else "cell": cell} for row, cell in batch]
        yield pa.RecordBatch.from_pylist(rows, _SAVED_ARROW)
    pa.default_memory_pool().release_unused()  # the tasks that follow use NumPy's memory, not Arrow's


def _answer_rows(cells: Keyed, ranges: Ranges) -> Iterator[tuple[dict[str, Any], Any]]:
    """The plain columns of each saved row, and the object for its cell."""
    for key, group in groupby(cells, lambda cell: cell[0]):
        if key >= ranges.shards:
            yield from (({"key": key}, chunk) for _, chunk in group)
            continue
        questions = [question for _, question in group]
        ids, ranks = ranked(pa.concat_arrays([question.ids for question in questions]))
        parts = np.split(ranks, np.cumsum([len(question.ids) for question in questions])[:-1])
        for question, part in zip(questions, parts, strict=True):
            if question.chunk:
                yield {"key": question.chunk_key}, _Answer(question.chunk, key, part)
        total = checksum(*bytes_of(ids), int(key >= ranges.first_dst))
        yield {"key": key, "size": len(ids), "checksum": total}, ids
