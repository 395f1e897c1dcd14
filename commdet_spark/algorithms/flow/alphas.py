"""Alpha detection: the top k% by out-degree, intersected with the top k% by weighted out-degree."""

import math
from fractions import Fraction

import numpy as np
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from commdet_spark.algorithms.detection import Run
from commdet_spark.engine.arrays import to_frame
from commdet_spark.spark.versions import to_arrow

_BAND = 100_000


def top_count(k: float, n: int) -> int:
    """k% of n, rounded up. As floats, 7% of 100 would round up to 8."""
    return math.ceil(Fraction(str(k)) * n / 100)


def worst_ranks(run: Run, top: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted vertices that are within `top` of both rankings, and the worse of each one's two ranks."""
    scores = run.profile.neighbours.astype(np.float64), run.profile.strength
    if not run.distributed:
        worst = np.maximum(*(_ranks(score, top) for score in scores))
        return np.flatnonzero(worst <= top).astype(np.int32), worst[worst <= top]
    by_degree, by_strength = (ranked(run.graph.spark, score, top) for score in scores)
    both = by_degree.join(by_strength.withColumnRenamed("rank", "other"), "vertex", "inner")
    table = to_arrow(both.select("vertex", F.greatest("rank", "other").alias("rank"))).sort_by("vertex")
    return np.array(table["vertex"], np.int32), table["rank"].to_numpy()


def ranked(spark: SparkSession, score: np.ndarray, top: int, band_size: int = _BAND) -> DataFrame:
    """`vertex` and `rank` of the `top` highest scores, ties by vertex.

    A window without a partition would sort every vertex in one task. So sampled splitters cut the order into
    bands of about `band_size`, and the window ranks within the bands that reach the top.
    """
    key = -score + 1j * np.arange(len(score))  # complex numbers sort by one part, then the other
    sample = np.sort(key[:: max(band_size // 64, 1)])
    band = np.searchsorted(sample[:: min(band_size, 64)], key, side="right")
    sizes = np.bincount(band)
    ahead = (np.cumsum(sizes) - sizes)[band]
    vertices = np.flatnonzero(ahead < top)
    candidates = to_frame(spark, {"vertex": vertices, "score": score[vertices], "ahead": ahead[vertices]})
    within_band = Window.partitionBy("ahead").orderBy(F.desc("score"), "vertex")
    rank = F.col("ahead") + F.row_number().over(within_band)
    return candidates.select("vertex", rank.alias("rank")).where(F.col("rank") <= top)


def _ranks(score: np.ndarray, top: int) -> np.ndarray:
    candidates = np.flatnonzero(score >= np.partition(score, -top)[-top])
    ranks = np.full(len(score), top + 1)
    ranks[candidates[np.argsort(-score[candidates], kind="stable")]] = 1 + np.arange(len(candidates))
    return ranks
