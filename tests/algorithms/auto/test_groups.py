"""How `auto` weighs a graph and chooses its scale, in one process. No Spark."""

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks.planted import email
from commdet_spark.algorithms.auto import scale
from commdet_spark.algorithms.auto.evidence import Evidence
from commdet_spark.algorithms.auto.groups import Request, find_groups
from commdet_spark.algorithms.auto.hints import Examples
from commdet_spark.algorithms.auto.record import describe
from commdet_spark.algorithms.auto.stability import agreement
from commdet_spark.algorithms.auto.weights import tempering_power
from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.algorithms.modularity.resolution import Start
from commdet_spark.kernels.rows import from_edges
from tests.algorithms.levels import groups, level_of, planted, weighted_graph


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """A large graph's scales come from one search, and its stability from some of its communities."""
    if request.param == "large":
        monkeypatch.setattr(scale, "SMALL_ARCS", 0)
        monkeypatch.setattr(scale, "_SAMPLED_ARCS", 20_000)


def run(level, earlier=None, **options):
    """The labels, the columns and the record. `earlier` is what this returned before."""
    request, start = Request(**options), None
    if earlier:
        start = Start(
            np.pad(earlier[0], (0, level.n - len(earlier[0])), constant_values=-1), False, earlier[2]
        )
    found = find_groups(level, request, start)
    columns, record = describe(level, found, request)
    return found.labels, {name: column[:] for name, column in columns.items()}, record


def with_edges(level, src, dst, weights=1.0):
    rows, (_, targets, given) = level.csr.sources(), level.csr
    up = rows < targets
    src, dst = np.r_[rows[up], src], np.r_[targets[up], dst]
    weights = np.r_[given[up], np.broadcast_to(weights, len(src) - up.sum())]
    return LocalLevel(from_edges(max(src.max(), dst.max()) + 1, src, dst, weights, False))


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
def test_cliques_and_stars_stay_whole(parts, either_size):
    labels = run(level_of(nx.disjoint_union_all(parts)))[0]
    assert [len(group) for group in groups(labels)] == [len(part) for part in parts]


@pytest.mark.parametrize(
    ("sizes", "rows_each", "mixing", "weighted", "least"),
    [
        ([30] * 200, 4, 0.2, False, 0.95),
        ([30] * 200, 6, 0.2, True, 0.95),
        ([1000] * 4, 4, 0.1, False, 0.95),
        ([1000] * 4, 6, 0.1, True, 0.95),
        ([1500, 600] + [20] * 500, 7, 0.1, False, 0.9),
    ],
    ids=["many small", "many small, weighted", "a few large", "a few large, weighted", "uneven"],
)
def test_planted_groups_are_found(sizes, rows_each, mixing, weighted, least, either_size):
    level, truth = planted(sizes, rows_each, mixing, weighted)
    labels, _, record = run(level)
    assert adjusted_rand_score(truth, labels) > least and record["notes"] == []


def test_departments_that_are_close_to_each_other_are_not_taken_for_fragments(data):
    known = email(data)
    level = LocalLevel(from_edges(known.n, known.src, known.dst, None, False))
    assert np.mean([known.score(run(level, seed=seed)[0]) for seed in range(4)]) > 0.55


def test_a_graph_without_groups_gets_a_note_and_no_dust_of_fragments(either_size):
    labels, _, record = run(level_of(nx.gnm_random_graph(2000, 8000, seed=0)))
    assert "may have no groups" in record["notes"][0] and (np.bincount(labels) > 1).sum() < 40


def test_groups_that_show_only_in_a_complete_graphs_weights_have_evidence():
    src, dst = np.triu_indices(120, 1)
    weights = np.where(src // 30 == dst // 30, 0.9, 0.7) + np.random.default_rng(0).normal(0, 0.02, len(src))
    labels, _, record = run(LocalLevel(from_edges(120, src, dst, weights, False)))
    assert groups(labels) == groups(np.arange(120) // 30) and record["notes"] == []


def test_the_evidence_is_the_gain_in_likelihood_less_the_naming():
    level = level_of(nx.ring_of_cliques(2, 30))
    found = find_groups(level, Request())
    edges, inside = 2 * 435 + 2, 870 / 872
    gain = inside * np.log(2 * inside) + (1 - inside) * np.log(2 * (1 - inside))
    naming = np.log(float(np.prod(np.arange(31.0, 61) / np.arange(1, 31))) / 2) + np.log(30) / 2
    density = 2 * edges / (60 * 59)
    assert Evidence(level).of(found.levels[0]) == pytest.approx(edges / (1 - density) * gain - naming)


def test_agreement_is_the_adjusted_rand_index():
    one, other = np.random.default_rng(0).integers(0, 5, (2, 200))
    other[:120] = one[:120]
    assert agreement(one, other) == pytest.approx(adjusted_rand_score(one, other))


@pytest.mark.parametrize("spread", [0.1, 1, 3])
def test_the_tempering_power_is_the_largest_that_makes_weights_even_in_any_unit(spread):
    weights = np.random.default_rng(0).lognormal(0, spread, 5000)
    exact = max(
        a for a in np.arange(21) / 20 if (weights**a).mean() ** 2 >= 2 / 3 * (weights ** (2 * a)).mean()
    )
    for unit in (1e-200, 1, 1e200):
        path = from_edges(5001, np.arange(5000), np.arange(1, 5001), weights * unit, False)
        assert tempering_power(LocalLevel(path)) == exact


def test_weights_are_ignored_where_they_hide_the_groups_and_kept_where_they_show_them():
    level, truth = planted([25] * 60, 6, 0.3)
    src, dst = level.csr.sources(), level.csr.indices
    for outside, power in ((3.0, 0), (0.5, 1)):
        weights = np.where(truth[src] == truth[dst], 1, outside)
        labels, _, record = run(LocalLevel(level.csr._replace(weights=weights)))
        assert adjusted_rand_score(truth, labels) > 0.97 and record["weight_power"] == power


def test_a_processor_and_its_one_time_payers_do_not_set_the_scale(either_size):
    level, truth = planted([10] * 60, 4, 0.1)
    payers = np.r_[np.arange(0, 600, 7), np.arange(601, 6601)]
    labels, _, record = run(with_edges(level, np.full(len(payers), 600), payers))
    assert adjusted_rand_score(truth, labels[:600]) > 0.95
    assert (labels == labels[600]).sum() == 6001 and (record["staples"], record["crowd_vertices"]) == (
        1,
        6000,
    )


def test_a_hub_that_is_the_heart_of_a_group_stays_in_it():
    level, truth = planted([300] + [20] * 100, 3, 0.1)
    fans = np.r_[np.arange(1, 300), np.arange(2300, 2700)]
    labels, _, record = run(with_edges(level, np.zeros(len(fans), int), fans))
    assert record["staples"] == 0 and (labels[fans] == labels[0]).mean() > 0.95


def test_tiny_components_do_not_set_the_scale():
    level, truth = planted([400] * 3, 5, 0.2)
    triangles = 1200 + np.arange(9000).reshape(-1, 3)
    labels = run(with_edges(level, triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()))[0]
    assert adjusted_rand_score(truth, labels[:1200]) > 0.95


def two_tiers():
    """6 departments, each of 8 teams of 12."""
    rng, src = np.random.default_rng(0), np.repeat(np.arange(576), 8)
    reach = rng.choice([12, 96, 576], len(src), p=[0.65, 0.3, 0.05])
    return LocalLevel(from_edges(576, src, src // reach * reach + rng.integers(reach), None, False))


@pytest.mark.parametrize("size", [12, 96])
def test_each_tier_is_a_level_and_can_be_asked_for(size, either_size):
    level, truth = two_tiers(), np.arange(576) // size
    assert max(adjusted_rand_score(truth, column) for column in run(level)[1].values()) > 0.95
    assert adjusted_rand_score(truth, run(level, communities=576 // size)[0]) > 0.95
    examples = Examples(np.arange(2 * size), truth[: 2 * size])
    assert adjusted_rand_score(truth, run(level, examples=examples)[0]) > 0.9


@pytest.mark.parametrize("least", [None, 6])
def test_levels_are_nested_connected_and_report_their_true_figures(least, either_size):
    shapes = nx.balanced_tree(3, 4), nx.ring_of_cliques(60, 4), nx.powerlaw_cluster_graph(600, 2, 0.9, seed=0)
    for graph in (*shapes, nx.barabasi_albert_graph(900, 1, seed=1), *map(weighted_graph, range(5))):
        level = level_of(graph)
        fresh = run(level, min_community_size=least)
        for _, columns, record in (fresh, run(level, fresh, min_community_size=least)):
            facts = dict(zip(columns, record["passes"] + record["finer"], strict=True))
            ladder = sorted(columns, key=lambda name: int(name[6:]) * (1 if "level" in name else -1))
            for finer, name in zip([ladder[0], *ladder], ladder, strict=False):
                found = groups(columns[name])
                assert len(found) == facts[name]["communities"] == columns[name].max() + 1
                assert all(nx.is_connected(graph.subgraph(group)) for group in found)
                assert len(set(zip(columns[finer], columns[name], strict=True))) == columns[finer].max() + 1
                if "level" in name:
                    assert facts[name]["modularity"] == pytest.approx(nx.community.modularity(graph, found))
                    assert all(len(group) >= (least or 1) or not nx.cut_size(graph, group) for group in found)


def test_the_resolution_stands_through_small_changes_and_follows_large_ones():
    first = run(planted([30] * 100, 5, 0.2)[0])
    for count, follows in ((102, False), (130, True), (300, True)):
        level, truth = planted([30] * count, 5, 0.2, seed=1)
        labels, _, record = run(level, first)
        assert (record["resolution"] != first[2]["resolution"]) == follows
        assert adjusted_rand_score(truth, labels) > 0.95


def test_a_ring_among_old_vertices_is_found_that_night_and_the_rest_stays(either_size):
    level, _ = planted([100] * 20, 6, 0.1)
    first, ring = run(level), np.arange(12) * 170
    src, dst = np.triu_indices(12, 1)
    labels = run(with_edges(level, ring[src], ring[dst], 2.0), first)[0]
    assert np.flatnonzero(labels == labels[0]).tolist() == ring.tolist()
    assert adjusted_rand_score(np.delete(first[0], ring), np.delete(labels, ring)) > 0.995


def test_a_large_group_that_was_rejoined_stays_whole_the_next_night():
    level = level_of(
        nx.disjoint_union_all([nx.ring_of_cliques(800, 4), nx.gnm_random_graph(300, 6000, seed=1)])
    )
    first = run(level)
    assert groups(run(with_edges(level, [0], [3300]), first)[0]) == groups(first[0])
    assert len({*first[0][3200:]}) == 1


def test_a_graph_without_weight_has_every_vertex_alone():
    empty = LocalLevel(from_edges(3, [], [], None, False))
    first = run(empty)
    assert len(groups(first[0])) == len(groups(run(empty, first)[0])) == 3
