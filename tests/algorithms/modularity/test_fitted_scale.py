"""CPM, the fitted resolution and the limits on size, in one process. No Spark."""

import random
from dataclasses import replace

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks.planted import email
from commdet_spark.algorithms.modularity import notes
from commdet_spark.algorithms.modularity.evidence import Evidence
from commdet_spark.algorithms.modularity.levels import LocalLevel, volumes
from commdet_spark.algorithms.modularity.objective import objective_for
from commdet_spark.algorithms.modularity.plan import Plan
from commdet_spark.algorithms.modularity.repeat import repeat_search
from commdet_spark.algorithms.modularity.resolution import Start, suggested_by_labels
from commdet_spark.kernels.csr import Block, from_edges, renumber
from commdet_spark.kernels.modularity import moves


def level_of(graph, factor=1.0):
    src, dst, weights = map(np.array, zip(*graph.edges(data="weight", default=1.0), strict=True))
    return LocalLevel(from_edges(len(graph), src, dst, weights * factor, False))


def planted(sizes, rows_each, mixing, weighted=False, seed=0):
    rng, sizes = np.random.default_rng(seed), np.array(sizes)
    truth = np.repeat(np.arange(len(sizes)), sizes)
    src = np.repeat(np.arange(len(truth)), rows_each)
    near = (np.cumsum(sizes) - sizes)[truth[src]] + rng.integers(0, sizes[truth[src]])
    dst = np.where(rng.random(len(src)) < mixing, rng.integers(0, len(truth), len(src)), near)
    weights = rng.exponential(size=len(src)) if weighted else None
    return LocalLevel(from_edges(len(truth), src, dst, weights, False)), truth


def groups(labels):
    return sorted(np.flatnonzero(labels == label).tolist() for label in np.unique(labels))


def cpm(graph, labels, resolution):
    inner = sum(w for u, v, w in graph.edges(data="weight", default=1) if labels[u] == labels[v])
    sizes = np.bincount(labels)
    return inner - resolution * (sizes * (sizes - 1) / 2).sum()


def weighted_graph(seed):
    graph, rng = nx.gnm_random_graph(40, 70, seed=seed), np.random.default_rng(seed)
    graph.add_edges_from([(0, 0), (7, 7)])
    nx.set_edge_attributes(graph, {edge: rng.random() + 0.01 for edge in graph.edges}, "weight")
    return graph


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
        found = Plan("cpm", 0.08, seed=seed).search(level).found
        expected = cpm(graph, found.labels, 0.08) / graph.size("weight")
        assert objective.quality(found.sums) == pytest.approx(expected)
    assert moved > 100


def test_cpm_is_as_high_as_igraphs():
    graph = nx.powerlaw_cluster_graph(2000, 4, 0.6, seed=1)
    random.seed(0)
    for resolution in (0.01, 0.2):
        peer = igraph.Graph(list(graph.edges)).community_leiden("CPM", resolution=resolution, n_iterations=5)
        labels = Plan("cpm", resolution, iterations=5).search(level_of(graph)).found.labels
        assert cpm(graph, labels, resolution) > 0.99 * cpm(graph, np.array(peer.membership), resolution)


def test_under_cpm_a_leaf_stays_out_of_a_community_that_costs_more_than_its_edge():
    labels = Plan("cpm", 0.5).search(level_of(nx.lollipop_graph(6, 1))).found.labels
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
        found = Plan(objective, refine=refine).search(level_of(nx.ring_of_cliques(100, 5), factor)).found
        assert groups(found.labels) == np.arange(500).reshape(100, 5).tolist()
    assert Plan(objective, refine=refine).search(level_of(nx.complete_graph(8))).found.top.level.n == 1


@pytest.mark.parametrize(
    "parts",
    [
        [nx.complete_graph(12)],
        [nx.star_graph(40)],
        [nx.complete_graph(size) for size in (2, 3, 5, 5, 30)],
        [nx.complete_graph(4)] * 2000 + [nx.complete_graph(25), nx.star_graph(200)],
    ],
    ids=["clique", "star", "cliques", "too large for the fitted resolution"],
)
def test_cliques_and_stars_stay_whole(parts):
    labels = Plan().nest(level_of(nx.disjoint_union_all(parts))).labels()
    assert np.bincount(labels).tolist() == [len(part) for part in parts]


@pytest.mark.parametrize(
    ("sizes", "rows_each", "mixing", "weighted", "least"),
    [
        ([30] * 400, 4, 0.2, False, 0.95),
        ([30] * 400, 6, 0.2, True, 0.9),
        ([1500] * 4, 4, 0.1, False, 0.95),
        ([1500] * 4, 6, 0.1, True, 0.9),
        ([1500, 600] + [20] * 1000, 7, 0.1, False, 0.9),
    ],
    ids=["many small", "many small, weighted", "a few large", "a few large, weighted", "uneven"],
)
def test_planted_groups_are_found(sizes, rows_each, mixing, weighted, least):
    level, truth = planted(sizes, rows_each, mixing, weighted)
    nested = Plan().nest(level)
    assert adjusted_rand_score(truth, nested.labels()) > least
    assert not notes.perhaps_chance(Evidence(level).of(nested.scales[0], nested.base))


def test_departments_that_are_close_to_each_other_are_not_taken_for_fragments(data):
    known = email(data)
    level = LocalLevel(from_edges(known.n, known.src, known.dst, None, False))
    assert min(known.score(Plan(seed=seed).nest(level).labels()) for seed in range(8)) > 0.55


def test_a_graph_without_groups_gets_a_note_and_no_dust_of_fragments():
    level = level_of(nx.gnm_random_graph(2000, 8000, seed=0))
    nested = Plan().nest(level)
    assert notes.perhaps_chance(Evidence(level).of(nested.scales[0], nested.base))
    assert (nested.scales[0].sizes > 1).sum() < 40


@pytest.mark.parametrize("least", [None, 6])
def test_scales_are_nested_connected_and_report_their_true_modularity(least):
    shapes = [
        nx.balanced_tree(3, 4),
        nx.ring_of_cliques(60, 4),
        nx.powerlaw_cluster_graph(600, 2, 0.9, seed=0),
    ]
    for graph in (*shapes, *map(weighted_graph, range(10))):
        level, plan = level_of(graph), Plan(min_community_size=least)
        fresh = plan.nest(level)
        warm = plan.nest(
            level, Start(fresh.labels(), False, fresh.fit.objective.resolution, fresh.fit.suggested)
        )
        for nested in (fresh, warm):
            for i, scale in enumerate(nested.scales):
                found = groups(nested.labels(i))
                assert scale.modularity == pytest.approx(nx.community.modularity(graph, found))
                assert all(nx.is_connected(graph.subgraph(group)) for group in found)
                assert all(len(group) >= (least or 1) or not nx.cut_size(graph, group) for group in found)
                finer = nested.labels(max(i - 1, 0))
                assert len(set(zip(finer, nested.labels(i), strict=True))) == finer.max() + 1


def test_a_small_community_joins_the_neighbour_that_it_is_tied_to_most():
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in (8, 8, 4, 3)])
    graph.add_edges_from([(16, 0), (17, 8), (18, 9)])
    plan = Plan("cpm", 0.5, min_community_size=5)
    assert len(groups(replace(plan, min_community_size=None).partition(level_of(graph))[0])) == 4
    assert groups(plan.partition(level_of(graph))[0]) == [[*range(8)], [*range(8, 20)], [20, 21, 22]]


def test_the_resolution_stands_through_small_changes_and_follows_large_ones():
    first = Plan().nest(planted([30] * 200, 5, 0.2)[0])
    resolution = first.fit.objective.resolution
    for count, follows in ((204, False), (260, True), (600, True)):
        level, truth = planted([30] * count, 5, 0.2, seed=1)
        labels = np.pad(first.labels(), (0, level.n - 6000), constant_values=-1)
        later = Plan().nest(level, Start(labels, False, resolution, first.fit.suggested))
        assert (
            later.fit.objective.resolution > 1.1 * resolution if follows else later.fit.tried == [resolution]
        )
        assert adjusted_rand_score(truth, later.labels()) > 0.95


@pytest.mark.parametrize("refine", [False, True])
def test_the_resolution_limit_is_pointed_out_only_where_it_glues_groups(refine):
    for sizes, glued in (([30] * 300, True), ([100] * 30, False)):
        found = Plan(resolution=1.0, refine=refine).search(planted(sizes, 6, 0.2)[0]).found
        assert (found.top.level.n < len(sizes)) == glued == bool(notes.resolution_limit(found.passes))


def test_a_search_is_repeated_as_its_record_says():
    csr = level_of(nx.ring_of_cliques(100, 5)).csr

    def count(algorithm, **parameters):
        return (
            repeat_search(csr, {"algorithm": algorithm, "parameters": parameters, "edges": 1100}, 0).max() + 1
        )

    assert (
        count("auto") == count("louvain", level=0) == count("leiden", objective="cpm", resolution=0.5) == 100
    )
    assert count("leiden") < 50 and count("auto", min_community_size=6) <= 50


def test_an_earlier_community_that_comes_apart_leaves_no_stray_vertices():
    earlier = np.repeat(np.arange(5, dtype=np.int32), 6)
    earlier[earlier == 3] = 2
    for seed in range(20):
        found = (
            Plan(resolution=1.0, seed=seed).search(level_of(nx.ring_of_cliques(5, 6)), Start(earlier)).found
        )
        assert found.top.level.n == 5


def test_heavy_loops_and_graphs_without_weight_do_not_derail_the_fit():
    looped = nx.Graph([(0, 1), (2, 3), *((v, v, {"weight": 10}) for v in range(4))])
    for objective in ("modularity", "cpm"):
        assert groups(Plan(objective).partition(level_of(looped))[0]) == [[0, 1], [2, 3]]
    empty, alone = LocalLevel(from_edges(3, [], [], None, False)), np.arange(3, dtype=np.int32)
    for start in (None, Start(alone, False, 2.0, 2.0)):
        assert Plan().nest(empty, start).labels().tolist() == [0, 1, 2]
