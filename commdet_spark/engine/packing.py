"""Edge rows with the user's ids, packed into blocks."""

import logging
from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame

from commdet_spark.engine.blocks import Blocks, block_count, route
from commdet_spark.engine.tasks import CELLS, map_batches, sharing, to_cells
from commdet_spark.engine.vertices import SortedIds
from commdet_spark.kernels.csr import flattened
from commdet_spark.spark.scratch import Scratch

log = logging.getLogger("commdet")

_PACKED_ROWS = 2_000_000


def pack(
    scratch: Scratch,
    records: DataFrame,
    ids: SortedIds,
    *,
    rows: int,
    directed: bool,
    flat: bool,
    count: int | None,
) -> Blocks:
    """Index, merge and save `rows` records of (src, dst[, weight]). `flat` makes each pair weigh 1."""
    arcs = rows if directed else 2 * rows
    n, blocks = len(ids.ids), count or block_count(arcs)
    log.info("Packing %s edge rows into %d blocks", f"{rows:,}", blocks)
    with sharing(scratch.spark, ids) as fetch:

        def send(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for table in _rebatch(batches):
                src, dst, weights = fetch().arcs(table)
                yield from to_cells(route((src, dst, weights), blocks))
                if not directed:
                    yield from to_cells(route((dst, src, weights), blocks))

        finish = partial(flattened, directed=directed) if flat else None
        routed = map_batches(records, send, CELLS)
        return Blocks.from_routed(scratch, routed, n=n, count=blocks, arcs=arcs, finish=finish)


def _rebatch(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, rows = [], 0
    for batch in batches:
        held.append(batch)
        rows += len(batch)
        if rows >= _PACKED_ROWS:
            yield pa.Table.from_batches(held)
            held, rows = [], 0
    if rows:
        yield pa.Table.from_batches(held)
