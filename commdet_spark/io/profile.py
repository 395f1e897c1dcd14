"""Describe a graph as it was read: what was merged or dropped, its degrees, and the engine it would get."""

from typing import Any

from pyspark.sql import functions as F

from commdet_spark.engine.choice import choose_engine
from commdet_spark.graph import Graph


def profile(graph: Graph) -> dict[str, Any]:
    """The figures of `commdet inspect`. A degree counts merged edges, in and out, and a self-loop twice."""
    src, dst = F.col("src"), F.col("dst")
    forward, backward = F.col("forward").cast("int"), F.col("backward").cast("int")
    # In a bipartite graph no pair is the reverse of another, and equal ids are two vertices.
    ascends, descends = (F.lit(True), F.lit(False)) if graph.bipartite else (src <= dst, src > dst)
    low, high = F.when(ascends, src).otherwise(dst), F.when(ascends, dst).otherwise(src)
    pairs = (
        graph.records.where(F.col("weight") > 0)
        .groupBy(low.alias("low"), high.alias("high"))
        .agg(F.bool_or(ascends).alias("forward"), F.bool_or(descends).alias("backward"))
    )
    ends = pairs.select(
        F.posexplode(F.array("low", "high")).alias("side", "id"),
        (forward + backward if graph.directed else F.lit(1)).alias("edges"),
        (forward * backward).alias("mutual"),
        ((F.col("low") == F.col("high")) & F.lit(not graph.bipartite)).cast("int").alias("loop"),
    )
    degrees = ends.groupBy(*graph.key).agg(*(F.sum(name).alias(name) for name in ("edges", "mutual", "loop")))
    counts = [F.count("*").alias("vertices"), F.sum("mutual").alias("mutual"), F.sum("loop").alias("loop")]
    spread = sorted(degrees.groupBy(F.col("edges").alias("degree")).agg(*counts).collect())
    vertices, census = graph.num_vertices, graph.census
    histogram = [(row.degree, row.vertices) for row in spread]
    isolated = vertices - sum(count for _, count in histogram)
    histogram = [(0, isolated)] * (isolated > 0) + histogram
    edges = sum(degree * count for degree, count in histogram) // 2
    repeats = census.rows - census.zero_weights - edges
    choice = choose_engine(graph)
    return {
        **{name: value for name, value in graph.source.items() if name != "options"},
        "directed": graph.directed,
        "bipartite": graph.bipartite,
        "weighted": not census.unit or (repeats > 0 and not graph.unweighted),
        "vertices": vertices,
        "edges": edges,
        "rows": census.rows,
        "repeats": repeats,
        "pairs_both_ways": sum(row.mutual for row in spread) // 2,
        "self_loops": sum(row.loop for row in spread) // 2,
        "zero_weights": census.zero_weights,
        "isolated": isolated,
        "degree": {
            "min": histogram[0][0],
            "median": (_ranked(histogram, (vertices - 1) // 2) + _ranked(histogram, vertices // 2)) / 2,
            "mean": 2 * edges / vertices,
            "max": histogram[-1][0],
        },
        "estimated_memory_bytes": choice.needed_bytes,
        "engine": choice.engine,
        "engine_reason": choice.reason,
    }


def _ranked(histogram: list[tuple[int, int]], rank: int) -> int:
    for degree, count in histogram:
        rank -= count
        if rank < 0:
            return degree
    return histogram[-1][0]
