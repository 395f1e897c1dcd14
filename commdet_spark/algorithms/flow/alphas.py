"""Alpha detection: the top k% by out-degree, intersected with the top k% by weighted out-degree."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from commdet_spark.algorithms.detection import Run
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.degrees import Profile, profile
from commdet_spark.spark.versions import to_arrow

CANDIDATES = "vertex int, score double, ahead long"
_BAND = 100_000
_CHUNK = 2**20


def top_count(k: float, n: int) -> int:
    """k% of n, rounded up. As floats, 7% of 100 would round up to 8."""
    return math.ceil(Fraction(str(k)) * n / 100)


def worst_ranks(run: Run, top: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted vertices that are within `top` of both rankings, and the worse of each one's two ranks."""
    if not run.distributed:
        worst = np.maximum(*(_ranks(_scores(run.profile, weighted), top) for weighted in (False, True)))
        return np.flatnonzero(worst <= top).astype(np.int32), worst[worst <= top]
    degrees, strengths = (
        run.blocks().rows(
            _candidates, _Ranking(weighted, Bands.of(_scores(run.profile, weighted), top)), CANDIDATES
        )
        for weighted in (False, True)
    )
    with degrees as by_degree, strengths as by_strength:
        other = ranked(by_strength, top).withColumnRenamed("rank", "other")
        both = ranked(by_degree, top).join(other, "vertex", "inner")
        table = to_arrow(both.select("vertex", F.greatest("rank", "other").cast("int").alias("rank")))
    table = table.sort_by("vertex")
    return np.array(table["vertex"], np.int32), table["rank"].to_numpy()


def ranked(candidates: DataFrame, top: int) -> DataFrame:
    """`vertex` and `rank` of the `top` highest scores, ties by vertex, among `Bands.candidates`."""
    within_band = Window.partitionBy("ahead").orderBy(F.desc("score"), "vertex")
    rank = F.col("ahead") + F.row_number().over(within_band)
    return candidates.select("vertex", rank.alias("rank")).where(F.col("rank") <= top)


class Bands(NamedTuple):
    """A ranking cut into bands, since a window without a partition would sort every vertex in one task.

    `splitters` are the sort keys at which bands begin, and `ahead` counts the vertices before each band.
    """

    splitters: np.ndarray
    ahead: np.ndarray
    top: int

    @classmethod
    def of(cls, score: np.ndarray, top: int, size: int = _BAND) -> "Bands":
        """Bands of about `size` vertices, from a sample of the scores."""
        sampled = np.arange(0, len(score), max(size // 64, 1))
        splitters = np.sort(_sort_key(sampled, score[sampled]))[:: min(size, 64)]
        sizes = np.zeros(len(splitters) + 1, np.int64)
        for first in range(0, len(score), _CHUNK):
            part = score[first : first + _CHUNK]
            bands = np.searchsorted(splitters, _sort_key(first + np.arange(len(part)), part), side="right")
            sizes += np.bincount(bands, minlength=len(sizes))
        return cls(splitters, np.cumsum(sizes) - sizes, top)

    def candidates(self, vertices: np.ndarray, score: np.ndarray) -> dict[str, np.ndarray]:
        """The columns `CANDIDATES` for those of these vertices whose band reaches the top."""
        ahead = self.ahead[np.searchsorted(self.splitters, _sort_key(vertices, score), side="right")]
        kept = ahead < self.top
        return {"vertex": vertices[kept], "score": score[kept].astype(np.float64), "ahead": ahead[kept]}


class _Ranking(NamedTuple):
    weighted: bool
    bands: Bands


def _candidates(block: Block, ranking: _Ranking) -> dict[str, np.ndarray]:
    return ranking.bands.candidates(block.vertices(), _scores(profile(block), ranking.weighted))


def _scores(rows: Profile, weighted: bool) -> np.ndarray:
    return rows.strength if weighted else rows.neighbours


def _sort_key(vertices: np.ndarray, score: np.ndarray) -> np.ndarray:
    return -score + 1j * vertices  # complex numbers sort by one part, then the other


def _ranks(score: np.ndarray, top: int) -> np.ndarray:
    candidates = np.flatnonzero(score >= np.partition(score, -top)[-top])
    ranks = np.full(len(score), top + 1)
    ranks[candidates[np.argsort(-score[candidates], kind="stable")]] = 1 + np.arange(len(candidates))
    return ranks
