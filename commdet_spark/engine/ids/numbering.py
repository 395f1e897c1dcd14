"""Choosing how a graph's vertices are numbered. Every way gives the same numbers."""

import logging
from contextlib import closing, nullcontext
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import LongType

from commdet_spark.engine import relations as R
from commdet_spark.engine.ids.bitmaps import bitmap_ids, span
from commdet_spark.engine.ids.index import BitmapIndex, DriverIndex, VertexIndex
from commdet_spark.engine.ids.saved_records import SavedRecords
from commdet_spark.engine.ids.sharded_index import ShardedIndex
from commdet_spark.engine.ids.sharding import Ranges, number_in_shards
from commdet_spark.engine.ids.sorted_ids import (
    SIDES,
    Arcs,
    IdArray,
    SortedIds,
    ranked,
    weights_of,
    without_zeros,
)
from commdet_spark.engine.transport.arrays import sorted_distinct
from commdet_spark.engine.transport.tasks import map_batches, source_of
from commdet_spark.errors import SetupError
from commdet_spark.records import values as V
from commdet_spark.records.ids import key_columns
from commdet_spark.records.values import Rows
from commdet_spark.spark.scratch import check_executors
from commdet_spark.spark.versions import to_arrow

log = logging.getLogger("commdet")

# Counted in mentions, of which an edge row has two: the most whose ids the driver holds, and a shard's share.
DRIVER_MENTIONS = 4_000_000
SHARD_MENTIONS = 1_000_000
_SAMPLES_PER_SHARD, _MOST_SHARDS = 200, 4096


def mentions_of(records: Rows | None, listed: Rows | None, bipartite: bool) -> Rows:
    """A row with `id`, and `side` if there are sides, for each end of a record and each listed vertex."""
    tables = [] if listed is None else [R.pick(listed, key_columns(bipartite))]
    if records is not None:
        sides = [{"side": V.constant(records, side)} if bipartite else {} for side in SIDES]
        ends = [{"id": V.column(records, end)} | side for end, side in zip(SIDES, sides, strict=True)]
        tables.insert(0, R.stacked(records, ends))
    return R.union(*tables)


def number_keys(keys: Rows, session: SparkSession | None) -> VertexIndex:
    """The numbering of the vertices that a table names by `id` and perhaps `side`, once or several times."""
    bipartite = "side" in V.names_of(keys)
    return _held(session, keys, bipartite) if V.on_driver(keys) else number_in_spark(None, 0, keys, bipartite)


def number_in_spark(
    records: DataFrame | None, rows: int, listed: DataFrame | None, bipartite: bool
) -> VertexIndex:
    """The numbering of the ends of `rows` records, and of the listed vertices."""
    mentions = mentions_of(records, listed, bipartite)
    spark, count = mentions.sparkSession, 2 * rows + (0 if listed is None else int(listed.count()))
    is_whole = isinstance(mentions.schema["id"].dataType, LongType)
    if (is_small := count <= DRIVER_MENTIONS) or not _can_run_tasks(spark):
        # So few numbers are fetched sooner than Spark can drop their repeats. Texts may be of any length.
        return _held(spark, to_arrow(mentions if is_small and is_whole else mentions.distinct()), bipartite)

    log.info("Numbering the vertices")
    # Every chunk of records writes to every shard, so past a point the shards grow and not their number.
    per_shard = max(SHARD_MENTIONS, count // _MOST_SHARDS)
    share = min(1.0, _SAMPLES_PER_SHARD / per_shard)
    saved = SavedRecords.if_mounted(records) if is_whole and records is not None else None
    samples = _samples(records, saved, listed, share, bipartite)
    ends = None if records is None else partial(map_batches, records.select(*SIDES))
    if is_whole and (ids := bitmap_ids(saved.map_batches if saved else ends, listed, samples)):
        return BitmapIndex(spark, ids, saved)
    source = saved.map_batches if saved else None if records is None else source_of(records)
    kind = pa.int64() if is_whole else pa.large_string()
    ranges = Ranges(tuple(_bounds(side.cast(kind), max(1, round(per_shard * share))) for side in samples))
    keys = None if listed is None else source_of(mentions_of(None, listed, bipartite))
    with closing(saved) if saved else nullcontext():
        return ShardedIndex(number_in_shards(spark, source, keys, ranges), ranges)


def _samples(
    records: DataFrame | None,
    saved: SavedRecords | None,
    listed: DataFrame | None,
    share: float,
    bipartite: bool,
) -> list[pa.ChunkedArray]:
    """About this share of each side's mentions."""
    more = None if listed is None else listed.sample(share, seed=0)
    if saved is None:
        some = None if records is None else records.sample(share, seed=0)
        return _by_side(to_arrow(mentions_of(some, more, bipartite)), bipartite)
    held = None if more is None else to_arrow(mentions_of(None, more, bipartite))
    return _by_side(mentions_of(saved.sample(share), held, bipartite), bipartite)


def number_on_driver(
    spark: SparkSession | None, records: pa.Table, listed: pa.Table | None, bipartite: bool
) -> tuple[VertexIndex, Arcs]:
    """The numbering of records and listed vertices that the driver holds, and the records' arcs."""
    sides = [records[side].chunks for side in SIDES]
    sides = sides if bipartite else [sides[0] + sides[1]]
    if listed is not None:
        sides = [own + more.chunks for own, more in zip(sides, _by_side(listed, bipartite), strict=True)]
    mentions = [pa.chunked_array(chunks) for chunks in sides]
    if pa.types.is_integer(mentions[0].type) and all(span(side) <= 8 * len(side) for side in mentions):
        ids = SortedIds(tuple(IdArray(sorted_distinct(side)) for side in mentions))
        return DriverIndex(spark, ids), ids.arcs(records)
    distinct, ranks = zip(*map(ranked, mentions), strict=True)
    rows = len(records)
    dst = ranks[1][:rows] + np.int32(len(distinct[0])) if bipartite else ranks[0][rows : 2 * rows]
    arcs = without_zeros(ranks[0][:rows], dst, weights_of(records))
    return DriverIndex(spark, SortedIds(tuple(map(IdArray, distinct)))), arcs


def _held(session: SparkSession | None, mentions: pa.Table, bipartite: bool) -> VertexIndex:
    sides = _by_side(mentions, bipartite)
    return DriverIndex(session, SortedIds(tuple(IdArray(sorted_distinct(side)) for side in sides)))


def _can_run_tasks(spark: SparkSession) -> bool:
    """The single engine needs nothing of the executors, so neither may counting a graph's vertices."""
    try:
        check_executors(spark)
    except SetupError:
        return False
    return True


def _by_side(table: pa.Table, bipartite: bool) -> list[pa.ChunkedArray]:
    if not bipartite:
        return [table["id"]]
    return [table["id"].filter(pc.equal(table["side"], side)) for side in SIDES]


def _bounds(sample: pa.ChunkedArray, step: int) -> pa.Array:
    """Every `step`-th id of a sample in sorted order: shards then get about equal shares of the mentions."""
    return pc.unique(sample.take(pc.sort_indices(sample)[step::step]))
