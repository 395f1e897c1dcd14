"""Pregel-style supersteps on GraphFrames.

The arcs are a saved DataFrame and the vertex state is packed arrays on the driver. A superstep joins the
two by a GraphFrames motif, aggregates the messages in Spark and returns at most one per vertex. No plan
builds on the one before, so the thousandth superstep costs what the first did. GraphFrames' own `Pregel`
would shuffle and cache all arcs on every call and rewrite every vertex in every round.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.engine.arrays import to_frame
from commdet_spark.engine.blocks import Blocks
from commdet_spark.kernels.csr import Block
from commdet_spark.spark.jars import graphframe
from commdet_spark.spark.versions import to_arrow

# Larger vertex tables are joined by a shuffle, as their hash table would strain a small driver.
BROADCAST_ROWS = 2_000_000

State = Mapping[str, np.ndarray]


class Supersteps:
    """Arcs with `src`, `dst` and one long column `value`, as `arcs_of(block, shared)` gives them."""

    def __init__(
        self, blocks: Blocks, arcs_of: Callable[[Block, Any], dict[str, np.ndarray]], shared: Any
    ) -> None:
        self._scratch, self._n = blocks.scratch, blocks.n
        self._arcs = blocks.to_rows(arcs_of, shared, "src int, dst int, value long")
        self.size = blocks.profile.arcs

    def send(
        self,
        vertices: State,
        motif: str,
        aggregate: Callable[[DataFrame], DataFrame],
        receivers: np.ndarray | None = None,
    ) -> tuple[np.ndarray, ...]:
        """Match a motif among these vertices, and return the columns of the aggregated matches.

        With `receivers`, only the arcs into those take part.
        """
        arcs = self._arcs if receivers is None else self._among(self._arcs, "dst", receivers)
        table = to_frame(self._scratch.spark, vertices)
        table = table.hint("broadcast" if len(vertices["id"]) <= BROADCAST_ROWS else "shuffle_hash")
        messages = to_arrow(aggregate(graphframe(table, arcs).find(motif)))
        return tuple(column.to_numpy() for column in messages.columns)

    def narrow(self, senders: np.ndarray, receivers: np.ndarray) -> None:
        """Drop all arcs but those between these vertices."""
        wider = self._arcs
        self._arcs = self._scratch.cut(self._among(self._among(wider, "dst", receivers), "src", senders))
        self.size = self._arcs.count()
        self._scratch.drop(wider)

    def drop(self) -> None:
        self._scratch.drop(self._arcs)

    def _among(self, arcs: DataFrame, end: str, vertices: np.ndarray) -> DataFrame:
        """The arcs with this end in a set, which as a bitmap is small enough to broadcast at any size."""
        member = np.zeros(-(-self._n // 64) * 64, np.bool_)
        member[vertices] = True
        bits = np.packbits(member, bitorder="little").view(np.int64)
        words = to_frame(self._scratch.spark, {"word": np.arange(len(bits), dtype=np.int32), "bits": bits})
        is_member = (F.shiftright(end, 6) == F.col("word")) & (F.getbit("bits", F.col(end) % 64) == 1)
        return arcs.join(F.broadcast(words), is_member, "left_semi")
