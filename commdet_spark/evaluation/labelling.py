"""A result or a truth, matched to a graph's vertices and packed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from commdet_spark.engine.arrays import positions
from commdet_spark.errors import InputError
from commdet_spark.evaluation.membership import Membership
from commdet_spark.results import Result
from commdet_spark.spark.versions import to_arrow


class Labelling(NamedTuple):
    """Community c is called `names[c]`. Vertices without one are `dormant` if listed so, else unlisted."""

    membership: Membership
    names: pa.Array
    dormant: np.ndarray
    unmatched_ids: int

    @property
    def unlisted(self) -> int:
        return int(((self.membership.per_vertex == 0) & ~self.dormant).sum())

    def without(self, largest: int, named: Sequence[Any]) -> Labelling:
        """Without the `largest` communities and those `named`."""
        kept = np.ones(len(self.names), bool)
        kept[self.membership.largest_first()[:largest]] = False
        if named:
            texts = self.names.cast(pa.string())
            for name in named:
                place = pc.index(texts, str(name)).as_py()
                if place < 0:
                    raise InputError(
                        f"The truth has no community {str(name)!r} in this graph. "
                        f"Give names as it has them, such as {', '.join(texts[:3].to_pylist())}."
                    )
                kept[place] = False
        if not kept.any():
            raise InputError(f"All {len(kept):,} true communities would be left out. Drop fewer.")
        return self._replace(membership=self.membership.of_communities(kept), names=self.names.filter(kept))


def fetch(source: Result | DataFrame, role: str) -> pa.Table:
    """The columns `id` and `community`, packed on the driver."""
    frame = source.communities if isinstance(source, Result) else source
    if not isinstance(frame, DataFrame):
        raise InputError(
            f"The {role} is a {type(frame).__name__}. Give a result or a Spark DataFrame, "
            "such as read_result or read_membership returns."
        )
    if not {"id", "community"} <= {*frame.columns}:
        raise InputError(f"The {role} has the columns {', '.join(frame.columns)}. It needs id and community.")
    for field in frame.select("id", "community").schema:
        if field.dataType.typeName() in ("array", "map", "struct"):
            raise InputError(
                f"The {field.name} column of the {role} is {field.dataType.simpleString()}. "
                "Give one row per vertex and community, as `explode` makes."
            )
    return to_arrow(frame.select("id", "community"))


def match(table: pa.Table, ids: pa.Array, role: str) -> Labelling:
    """Communities are numbered in the order of their names, so the order of the rows changes nothing."""
    vertices = positions(ids, table["id"])
    known = vertices >= 0
    if not known.any():
        theirs = ", ".join(map(repr, table["id"][:3].to_pylist())) or "none"
        raise InputError(
            f"No id in the {role} is a vertex of the graph: it has {theirs} and the graph has "
            f"{', '.join(map(repr, ids[:3].to_pylist()))}. Check that the two belong together."
        )
    labels = table["community"]
    if pa.types.is_null(labels.type):
        labels = labels.cast(pa.int64())
    placed = known & ~pc.is_null(labels, nan_is_null=True).to_numpy()
    labels = labels.filter(placed)
    names = pc.unique(labels).sort()
    numbers = pc.index_in(labels, names).to_numpy()
    membership = Membership.from_pairs(len(ids), vertices[placed], numbers)
    dormant = np.zeros(len(ids), bool)
    dormant[vertices[known]] = True
    dormant &= membership.per_vertex == 0
    return Labelling(membership, names, dormant, len(pc.unique(table["id"].filter(~known))))
