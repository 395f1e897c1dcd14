"""Jaccard edge weights: the share of their neighbours that an edge's ends have in common."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.arrays import to_frame
from commdet_spark.engine.choice import choose_engine
from commdet_spark.engine.tasks import Spread
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Csr, from_edges
from commdet_spark.kernels.shares import even_ranges, task_count
from commdet_spark.kernels.sparsify.jaccard import (
    from_shared,
    jaccard,
    shared_neighbours,
    third_colour_counts,
)
from commdet_spark.spark.scratch import Scratch

_BLOCK_EDGES = 4_000_000


def jaccard_weights(graph: Graph, *, engine: str = "auto") -> DataFrame:
    """The Jaccard coefficient of each edge, |N(u) ∩ N(v)| / |N(u) ∪ N(v)|, as networkx defines it.

    Directions, weights and self-loops are ignored.

    Parameters
    ----------
    graph : Graph
    engine : "auto", "single" or "distributed"
        The distributed engine returns a lazy DataFrame and brings nothing to the driver.

    Returns
    -------
    DataFrame
        `src`, `dst` and `jaccard`, with one row per pair of neighbours and `src < dst`.
    """
    if choose_engine(graph, engine).engine == "distributed":
        with Scratch(graph.spark) as scratch:
            scratch.open()  # checks that the executors can run the kernel
        return _by_colour_blocks(graph)
    csr = graph.undirected_csr()
    sources = csr.sources()
    once = sources < csr.indices
    ends = {"src": graph.ids.take(sources[once]), "dst": graph.ids.take(csr.indices[once])}
    return to_frame(graph.spark, {**ends, "jaccard": jaccard(csr)[once]})


def spread_jaccard(csr: Csr, spread: Spread) -> np.ndarray:
    """The coefficient of each arc of an undirected graph, with a range of rows to each task."""
    count = task_count(len(csr.indices), 1_000_000)
    parts = spread(_shared_in_range, (csr, even_ranges(np.diff(csr.indptr), count)), count)
    return from_shared(csr, np.concatenate(parts))


def _shared_in_range(shared: tuple[Csr, np.ndarray], task: int) -> np.ndarray:
    csr, bounds = shared
    return shared_neighbours(csr, bounds[task], bounds[task + 1])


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
    copies = pairs.select(
        "src",
        "dst",
        colour("src").alias("src_colour"),
        colour("dst").alias("dst_colour"),
        F.explode(F.sequence(F.lit(0), F.lit(colours - 1))).alias("third_colour"),
    ).withColumn("block", F.array_sort(F.array("src_colour", "dst_colour", "third_colour")))
    kind = pairs.schema["src"].dataType.simpleString()
    counts = copies.groupBy("block").applyInArrow(
        _count_in_block, f"src {kind}, dst {kind}, shared long, either long"
    )
    return counts.groupBy("src", "dst").agg((F.sum("shared") / F.sum("either")).alias("jaccard"))


def _count_in_block(block: pa.Table) -> pa.Table:
    ends = pa.chunked_array(block["src"].chunks + block["dst"].chunks)
    ids = pc.unique(ends).sort()
    src, dst = np.split(pc.index_in(ends, ids).to_numpy(), 2)
    colours = np.empty(len(ids), np.int32)
    colours[src], colours[dst] = block["src_colour"].to_numpy(), block["dst_colour"].to_numpy()
    csr = from_edges(len(ids), src, dst, None, False)
    shared, either = third_colour_counts(csr, colours, sum(block["block"][0].as_py()))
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
