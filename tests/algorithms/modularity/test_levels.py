"""The levels of a search: where it ends in Spark, and how a result numbers them."""

import networkx as nx
import numpy as np
import pytest

from commdet_spark.algorithms.modularity import block_level, multilevel
from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.algorithms.modularity.multilevel import Contracted, iterate, unfold
from commdet_spark.algorithms.modularity.objective import objective_for
from commdet_spark.algorithms.modularity.run import level_columns
from commdet_spark.engine.journal import Journal
from commdet_spark.spark.scratch import Scratch
from tests.graphs import csr_of


@pytest.mark.parametrize("seed", range(5))
def test_each_level_is_numbered_by_size_and_then_by_smallest_member(seed):
    level = LocalLevel(csr_of(nx.gnm_random_graph(300, 400, seed)))
    objective = objective_for("modularity", level.profile.degree)
    passes = iterate(Contracted.finest(level), objective, seed, refine=True).passes
    assert len(passes) > 2
    for labels, column in zip(unfold(passes), level_columns(passes).values(), strict=True):
        members = labels.tolist()
        order = sorted(set(members), key=lambda label: (-members.count(label), members.index(label)))
        assert column[:].tolist() == [order.index(label) for label in members]
        assert np.array_equal(column[20:50], column[:][20:50])


@pytest.mark.parametrize(("weight", "ends_early"), [(1, False), (1e6, True)])
def test_a_search_in_spark_ends_early_only_if_little_is_left_to_gain(
    spark, make_graph, monkeypatch, weight, ends_early
):
    """The path takes several levels. Heavy edges beside it make those worth little."""
    monkeypatch.setattr(block_level, "HANDOVER_ARCS", 0)
    graph = nx.path_graph(64)
    graph.add_weighted_edges_from((v, v + 1, weight) for v in range(64, 6064, 2))
    with Scratch(spark) as scratch:
        level = block_level.BlockLevel(make_graph(graph).blocks(scratch), Journal(), barriers=2)
        objective = objective_for("modularity", level.profile.degree, threshold=0.01)
        found = iterate(Contracted.finest(level), objective, 0)
        monkeypatch.setattr(multilevel, "_SMALL_GAIN", 0)
        longest = iterate(Contracted.finest(level), objective, 0)
    assert (len(found.passes) < len(longest.passes)) == ends_early
    assert objective.quality(found.sums) == pytest.approx(objective.quality(longest.sums), abs=1e-4)


def test_an_early_end_leaves_no_community_in_parts(spark, make_graph, monkeypatch):
    """Leiden takes several levels to put the path together again, and each gains next to nothing."""
    monkeypatch.setattr(block_level, "HANDOVER_ARCS", 0)
    graph = nx.path_graph(64)
    graph.add_weighted_edges_from((v, v + 1, 1e6) for v in range(64, 6064, 2))
    start = np.maximum(np.arange(6064, dtype=np.int32) // 2 - 31, 0)
    with Scratch(spark) as scratch:
        level = block_level.BlockLevel(make_graph(graph).blocks(scratch), Journal(), barriers=2)
        objective = objective_for("modularity", level.profile.degree)
        found = iterate(Contracted.finest(level), objective, 0, start, refine=True)
    assert len(set(found.labels[:64])) == 1
    assert found.passes[-1].communities == 3001 and len(found.passes) <= 4


@pytest.mark.parametrize(("members", "merges"), [(2, False), (50, True)])
def test_contraction_in_spark_is_the_matrix_product_whether_or_not_blocks_merge_first(
    spark, make_graph, monkeypatch, members, merges
):
    graph = nx.gnm_random_graph(200, 900, 0)
    graph.add_weighted_edges_from((u, v, 1 + (u + v) % 7 / 10) for u, v in [*graph.edges, (3, 3)])
    labels = np.arange(200, dtype=np.int32) // members
    monkeypatch.setattr(block_level, "_emit_relabelled" if merges else "_emit_contracted", None)
    with Scratch(spark) as scratch:
        level = block_level.BlockLevel(make_graph(graph).blocks(scratch), Journal(), barriers=2)
        above = level.contract(labels, 200 // members).csr
    arcs, inside = nx.to_numpy_array(graph), np.eye(above.n)[labels]
    arcs[3, 3] *= 2
    found = np.zeros((above.n, above.n))
    found[above.sources(), above.indices] = above.weights
    assert np.allclose(found, inside.T @ arcs @ inside)
