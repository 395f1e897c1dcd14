"""CPM, the fitted resolution and the limits on size, in one process. No Spark."""

import random
from dataclasses import replace

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from commdet_spark.algorithms.modularity import notes
from commdet_spark.algorithms.modularity.levels import volumes
from commdet_spark.algorithms.modularity.objective import objective_for
from commdet_spark.algorithms.modularity.resolution import Start, suggested_by_labels
from commdet_spark.algorithms.modularity.settings import Settings
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity import moves
from tests.algorithms.levels import groups, level_of, planted, weighted_graph


def cpm(graph, labels, resolution):
    inner = sum(w for u, v, w in graph.edges(data="weight", default=1) if labels[u] == labels[v])
    sizes = np.bincount(labels)
    return inner - resolution * (sizes * (sizes - 1) / 2).sum()


def test_under_cpm_a_moves_gain_and_a_searchs_quality_equal_the_recomputed_ones():
    moved = 0
    for seed in range(8):
        graph = weighted_graph(seed)
        level = level_of(graph)
        objective = objective_for("cpm", level.profile.degree).at(0.08)
        mass = objective.mass(level.profile.degree, np.ones(level.n))
        labels = renumber(np.random.default_rng(seed).integers(0, 8, level.n).astype(np.int32))[0]
        for vertex in range(level.n):
            before, only, volume = (
                cpm(graph, labels, 0.08),
                np.array([vertex], np.int32),
                volumes(labels, mass),
            )
            gain = moves.move(Block(level.csr), only, mass, labels, volume, objective.scale, 0.0, np.inf)
            labels = renumber(labels)[0]
            assert cpm(graph, labels, 0.08) - before == pytest.approx(gain, abs=1e-9)
            moved += gain > 0
        found = Settings("cpm", 0.08, seed=seed).search(level).clustering
        expected = cpm(graph, found.labels, 0.08) / graph.size("weight")
        assert objective.quality(found.sums) == pytest.approx(expected)
    assert moved > 100


def test_cpm_is_as_high_as_igraphs():
    graph = nx.powerlaw_cluster_graph(2000, 4, 0.6, seed=1)
    random.seed(0)
    for resolution in (0.01, 0.2):
        peer = igraph.Graph(list(graph.edges)).community_leiden("CPM", resolution=resolution, n_iterations=5)
        labels = Settings("cpm", resolution, iterations=5).search(level_of(graph)).clustering.labels
        assert cpm(graph, labels, resolution) > 0.99 * cpm(graph, np.array(peer.membership), resolution)


def test_under_cpm_a_leaf_stays_out_of_a_community_that_costs_more_than_its_edge():
    labels = Settings("cpm", 0.5).search(level_of(nx.lollipop_graph(6, 1))).clustering.labels
    assert groups(labels) == [[0, 1, 2, 3, 4, 5], [6]]


def test_the_suggested_resolution_is_the_logarithmic_mean_of_the_two_densities():
    level, labels = level_of(nx.ring_of_cliques(10, 5)), np.arange(50, dtype=np.int32) // 5
    densities = {"modularity": (200 / 22, 20 / 198), "cpm": (1, 10 / 1125)}
    for name, (inside, between) in densities.items():
        suggested = suggested_by_labels(level, objective_for(name, level.profile.degree), labels)
        assert suggested == pytest.approx((inside - between) / np.log(inside / between))


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("objective", ["modularity", "cpm"])
def test_a_fitted_resolution_finds_every_clique_of_a_ring_in_any_unit_of_weight(objective, refine):
    for factor in (1, 1e-15, 1e15):
        found = (
            Settings(objective, refine=refine).search(level_of(nx.ring_of_cliques(100, 5), factor)).clustering
        )
        assert groups(found.labels) == np.arange(500).reshape(100, 5).tolist()
    assert (
        Settings(objective, refine=refine).search(level_of(nx.complete_graph(8))).clustering.top.level.n == 1
    )


def test_a_small_community_joins_the_neighbour_that_it_is_tied_to_most():
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in (8, 8, 4, 3)])
    graph.add_edges_from([(16, 0), (17, 8), (18, 9)])
    settings = Settings("cpm", 0.5, min_community_size=5)
    level = level_of(graph)
    found, objective, *_ = settings.search(level)
    assert found.top.level.n == 4
    assert groups(settings.merged(level, found.labels, objective)) == [
        [*range(8)],
        [*range(8, 20)],
        [20, 21, 22],
    ]
    capped = replace(settings, max_community_size=11).merged(level, found.labels, objective)
    assert groups(capped) == groups(found.labels)


def test_small_communities_that_choose_the_same_neighbour_do_not_overfill_it():
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in (8, 3, 3, 3)])
    graph.add_edges_from([(0, 8), (1, 11), (2, 14)])
    settings, level = Settings("cpm", 0.5, min_community_size=4, max_community_size=14), level_of(graph)
    found, objective, *_ = settings.search(level)
    assert sorted(np.bincount(settings.merged(level, found.labels, objective))) == [3, 14]


def test_a_fitted_resolution_does_not_cut_large_sparse_groups_along_noise():
    level, truth = planted([1500] * 4, 4, 0.1)
    assert adjusted_rand_score(truth, Settings().search(level).clustering.labels) > 0.95


@pytest.mark.parametrize("refine", [False, True])
def test_the_resolution_limit_is_pointed_out_only_where_it_glues_groups(refine):
    for sizes, glued in (([30] * 300, True), ([100] * 30, False)):
        found = Settings(resolution=1.0, refine=refine).search(planted(sizes, 6, 0.2)[0]).clustering
        assert (found.top.level.n < len(sizes)) == glued == bool(notes.resolution_limit(found.passes))


def test_an_earlier_community_that_comes_apart_leaves_no_stray_vertices():
    earlier = np.repeat(np.arange(5, dtype=np.int32), 6)
    earlier[earlier == 3] = 2
    for seed in range(20):
        found = (
            Settings(resolution=1.0, seed=seed)
            .search(level_of(nx.ring_of_cliques(5, 6)), Start(earlier))
            .clustering
        )
        assert found.top.level.n == 5


def test_heavy_loops_and_graphs_without_weight_do_not_derail_the_fit():
    looped = nx.Graph([(0, 1), (2, 3), *((v, v, {"weight": 10}) for v in range(4))])
    for objective in ("modularity", "cpm"):
        assert groups(Settings(objective).search(level_of(looped)).clustering.labels) == [[0, 1], [2, 3]]
