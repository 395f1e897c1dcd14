"""How communities are numbered."""

from typing import Any

import numpy as np

from commdet_spark.kernels.labels import count_by, renumber, sum_by


def by_size(labels: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """Communities counted from 0 by falling size, ties by smallest member. Negative labels become -1.

    With `sizes`, each member stands for that many vertices.
    """
    dense, count = renumber(np.require(labels, np.int32, ["C", "W"]))
    rank = np.full(count + 1, -1, np.int32)
    totals = count_by(dense, count) if sizes is None else sum_by(dense, sizes, count)
    rank[np.argsort(np.negative(totals, out=totals), kind="stable")] = np.arange(count, dtype=np.int32)
    return rank[dense]


def cover_by_size(vertices: np.ndarray, communities: np.ndarray) -> np.ndarray:
    """The same numbering for memberships. Communities that tie there keep their given order."""
    sizes = sizes_of(communities)
    smallest = np.full(len(sizes), vertices.max(initial=0))
    np.minimum.at(smallest, communities, vertices)
    return np.argsort(np.lexsort((smallest, -sizes))).astype(np.int32)[communities]


def common_parts(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Dense labels that vertices share if they share both of these. In `other`, -1 is a label too."""
    pairs = one.astype(np.int64) * (int(other.max()) + 2) + other
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)


def sizes_of(labels: np.ndarray) -> np.ndarray:
    """The number of vertices with each label from 0 up."""
    return count_by(np.require(labels, np.int32, ["C", "W"]), int(labels.max(initial=-1)) + 1)


def sizes_in_brief(numbered: np.ndarray) -> dict[str, Any]:
    """The counts that a run's record gives, from labels numbered by size."""
    sizes = sizes_of(numbered)
    return {"communities": len(sizes), "dormant": int((numbered < 0).sum()), "largest": sizes[:10].tolist()}
