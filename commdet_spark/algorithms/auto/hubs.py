"""Setting aside what would set the scale and belongs to no group: crowds around hubs, and staples."""

import math

import numpy as np

from commdet_spark.algorithms.auto.weights import inner_by_vertex
from commdet_spark.algorithms.modularity.levels import Level, volumes
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.degrees import Profile

# So many leaves are no crowd, however small the graph.
_FEW = 20


def crowds(profile: Profile) -> np.ndarray:
    """Which vertices know only a hub, along with more than √m others. They would make it one huge mass."""
    leaves = profile.sole_neighbour >= 0
    hubs = profile.sole_neighbour[leaves]
    leaves[leaves] = np.bincount(hubs)[hubs] > max(math.sqrt(profile.arcs / 2), _FEW)
    return leaves


def are_hubs(neighbours: np.ndarray) -> np.ndarray:
    """Which vertices have over √2m neighbours, and ten times the mean."""
    arcs = int(neighbours.sum(dtype=np.int64))
    return neighbours > max(math.sqrt(arcs), 10 * arcs / len(neighbours))


def staples(whole: Profile, level: Level, labels: np.ndarray) -> np.ndarray:
    """The hubs that are the heart of no group.

    Such a hub's community holds, beyond chance, under a third as much of its weight as is usual in the graph.
    Unless the hub has a crowd, that is also under three times what chance would put there.
    """
    hubs = are_hubs(whole.neighbours)
    strength = level.profile.strength
    others = ~hubs & (strength > 0)
    if not hubs.any() or not others.any():
        return np.zeros(level.n, np.bool_)
    inner = inner_by_vertex(level, labels)[1]
    expected = strength * (volumes(labels, strength)[labels] / strength.sum())
    usual = (inner - expected)[others].sum() / strength[others].sum()
    has_crowd = level.profile.neighbours < whole.neighbours / 2
    return hubs & (inner - expected < strength * usual / 3) & (has_crowd | (inner < 3 * expected))


def leaders_of(whole: Level, searched: Level, crowds: np.ndarray, staples: np.ndarray) -> np.ndarray:
    """Whose community each vertex shares: its own or, if it lost all edges, its heaviest neighbour's."""
    leaders = np.arange(whole.n, dtype=np.int32)
    alone = (searched.profile.neighbours == 0) & (whole.profile.neighbours > 0) & ~staples
    alone[whole.profile.sole_neighbour[crowds]] = False
    for vertices, heaviest in whole.scan(_heaviest_neighbours, alone):
        leaders[vertices] = heaviest
    return leaders


def _heaviest_neighbours(block: Block, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sources, (_, targets, weights) = block.sources(), block.csr
    arcs = np.flatnonzero(wanted[sources] & (sources != targets))
    arcs = arcs[np.lexsort((targets[arcs], -weights[arcs], sources[arcs]))]
    first = arcs[np.diff(sources[arcs], prepend=-1) > 0]
    return sources[first], targets[first]
