"""Jaccard edge weights: the share of their neighbours that an edge's ends have in common."""

import logging
import math
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.choice import choose_engine
from commdet_spark.engine.transport.tasks import Spread, map_batches
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.rows import from_edges
from commdet_spark.kernels.shares import even_ranges, task_count
from commdet_spark.kernels.sparsify.jaccard import (
    from_shared,
    jaccard,
    shared_neighbours,
    third_colour_counts,
)
from commdet_spark.reading import GraphSource, as_graph
from commdet_spark.spark.scratch import Scratch

log = logging.getLogger("commdet")

ZERO_ON_TWO_SIDES = (
    "In a bipartite graph the ends of an edge share no neighbour, so every Jaccard coefficient is 0."
)
_BLOCK_EDGES = 4_000_000


class _RowRanges(NamedTuple):
    """A graph, of which task i takes the rows from `bounds[i]` to `bounds[i + 1]`."""

    csr: Csr
    bounds: np.ndarray


def jaccard_weights(graph: GraphSource, *, engine: str = "auto") -> DataFrame:
    """The Jaccard coefficient of each edge, |N(u) ∩ N(v)| / |N(u) ∪ N(v)|, as networkx defines it.

    Directions, weights and self-loops are ignored. In a bipartite graph every coefficient is 0, and a
    warning says so.

    Parameters
    ----------
    graph : Graph, or what `read_graph` takes
    engine : "auto", "single" or "distributed"
        The distributed engine returns a lazy DataFrame and brings nothing to the driver.

    Returns
    -------
    DataFrame
        `src`, `dst` and `jaccard`, with one row per pair of neighbours and `src < dst`. In a bipartite
        graph, `src` is on the `src` side.

    Examples
    --------
    >>> import networkx as nx
    >>> jaccard_weights(read_graph(spark, nx.complete_graph(4))).first()["jaccard"]
    0.5
    """
    graph = as_graph(graph, engine)
    distributed = choose_engine(graph, engine).engine == "distributed"
    if graph.bipartite:
        log.warning(ZERO_ON_TWO_SIDES)
        return graph.edges.select("src", "dst", F.lit(0.0).alias("jaccard"))
    if distributed:
        with Scratch(graph.spark) as scratch:
            scratch.open()  # checks that the executors can run the kernel
        return _by_colour_blocks(graph)
    csr = graph.undirected_csr()
    sources = csr.sources()
    once = sources < csr.indices
    columns = {"src": sources[once], "dst": csr.indices[once], "jaccard": jaccard(csr)[once]}
    return graph.index.to_frame(columns, naming=("src", "dst"))


def spread_jaccard(csr: Csr, spread: Spread) -> np.ndarray:
    """The coefficient of each arc of an undirected graph, with a range of rows to each task."""
    count = task_count(len(csr.indices), 1_000_000)
    parts = spread(_shared_in_range, _RowRanges(csr, even_ranges(np.diff(csr.indptr), count)), count)
    return from_shared(csr, np.concatenate(parts))


def _shared_in_range(work: _RowRanges, task: int) -> np.ndarray:
    return shared_neighbours(work.csr, work.bounds[task], work.bounds[task + 1])


def _by_colour_blocks(graph: Graph) -> DataFrame:
    """Hash the vertices to colours, and make one block of edges for each choice of three colours.

    An edge goes to one block per third colour. There it finds every neighbour of that colour of both its
    ends, so the counts over its blocks add up. A hub's edges spread over the blocks like any others.
    """
    # A block of three different colours, the largest kind, gets 6 / colours² of the edges.
    colours = max(3, math.ceil(math.sqrt(6 * graph.census.rows / _BLOCK_EDGES)))

    def colour(end: str) -> Column:
        return F.pmod(F.xxhash64(end), F.lit(colours)).cast("int")

    pairs = graph.edges.where(F.col("src") != F.col("dst")).select(
        F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")
    )
    if graph.directed:
        pairs = pairs.distinct()  # the two directions of a pair are one edge
    triple = F.array_sort(F.array("src_colour", "dst_colour", "third_colour"))
    block = (triple[0].cast("long") * colours + triple[1]) * colours + triple[2]
    copies = pairs.select(
        "src",
        "dst",
        colour("src").alias("src_colour"),
        colour("dst").alias("dst_colour"),
        F.explode(F.sequence(F.lit(0), F.lit(colours - 1))).alias("third_colour"),
    ).withColumn("block", block)
    kind = pairs.schema["src"].dataType.simpleString()
    by_block = copies.repartition("block").sortWithinPartitions("block")
    counts = map_batches(by_block, _count_by_block, f"src {kind}, dst {kind}, shared long, either long")
    return counts.groupBy("src", "dst").agg((F.sum("shared") / F.sum("either")).alias("jaccard"))


def _count_by_block(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Gather the batches of each block in turn, and count there. The rows come sorted by block."""

    def within_one_block() -> Iterator[pa.RecordBatch]:
        for batch in batches:
            starts = np.flatnonzero(np.diff(batch["block"].to_numpy(), prepend=-1))
            yield from (batch.slice(start, end - start) for start, end in pairwise([*starts, len(batch)]))

    for _, parts in groupby(within_one_block(), lambda part: part["block"][0].as_py()):
        yield from _count_in_block(pa.Table.from_batches(parts)).to_batches(2**18)


def _count_in_block(block: pa.Table) -> pa.Table:
    ends = pa.chunked_array(block["src"].chunks + block["dst"].chunks)
    ids = pc.unique(ends).sort()
    src, dst = np.split(pc.index_in(ends, ids).to_numpy(), 2)
    colours = np.empty(len(ids), np.int32)
    colours[src], colours[dst] = block["src_colour"].to_numpy(), block["dst_colour"].to_numpy()
    csr = from_edges(len(ids), src, dst, None, False)
    total = sum(block[name][0].as_py() for name in ("src_colour", "dst_colour", "third_colour"))
    shared, either = third_colour_counts(csr, colours, total)
    sources = csr.sources()
    once = sources < csr.indices
    return pa.table(
        {
            "src": ids.take(sources[once]),
            "dst": ids.take(csr.indices[once]),
            "shared": shared[once].astype(np.int64),
            "either": either[once],
        }
    )
