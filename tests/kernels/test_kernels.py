"""Identities of the modularity kernels, against networkx. No Spark."""

import networkx as nx
import numpy as np
import pytest

from commdet_spark.algorithms.modularity.levels import LocalLevel, volumes
from commdet_spark.algorithms.modularity.multilevel import Contracted, search, unfold
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.algorithms.modularity.sizes import split_large
from commdet_spark.kernels.components import components
from commdet_spark.kernels.contraction import contract
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity import moves
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.numbering import by_size, cover_by_size
from commdet_spark.kernels.rows import from_edges

SEEDS = range(15)


def random_graph(seed, directed=False, n=60, rows=150):
    """Fractional weights, loops, repeated pairs, leaves and isolated vertices."""
    rng = np.random.default_rng(seed)
    src = rng.integers(0, n - 3, rows)
    dst = np.where(
        rng.random(rows) < 0.7, (src + rng.integers(0, 5, rows)) % (n - 3), rng.integers(0, n - 3, rows)
    )
    weights = rng.random(rows) + 0.01
    oracle = nx.MultiDiGraph() if directed else nx.MultiGraph()
    oracle.add_nodes_from(range(n))
    oracle.add_weighted_edges_from(zip(src.tolist(), dst.tolist(), weights, strict=True))
    return from_edges(n, src, dst, weights, directed), oracle


def csr_of(graph):
    src, dst = np.array(graph.edges).T
    return from_edges(len(graph), src, dst, None, False)


def groups(labels):
    return [set(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]


@pytest.mark.parametrize("directed", [False, True])
def test_modularity_equals_networkx(directed):
    for seed in SEEDS:
        csr, oracle = random_graph(seed, directed)
        labels = np.random.default_rng(seed).integers(0, 6, csr.n).astype(np.int32)
        for resolution in (0.4, 1, 2.5):
            expected = nx.community.modularity(oracle, groups(labels), resolution=resolution)
            assert modularity(csr, labels, resolution) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("columns", [1, 200, 60_000, 2**24 + 9, 2**30])
def test_rows_of_any_length_are_sorted_and_merged_whatever_bytes_their_columns_take(columns):
    rng, lengths = np.random.default_rng(columns), [0, 1, 63, 64, 65, 3000]
    rows = [rng.choice(rng.integers(0, columns, 2000), length) for length in lengths]
    built = from_edges(6, np.repeat(np.arange(6), lengths), np.concatenate(rows), None, True)
    targets, repeats = zip(*(np.unique(row, return_counts=True) for row in rows), strict=True)
    assert np.diff(built.indptr).tolist() == [len(each) for each in targets]
    assert np.array_equal(built.indices, np.concatenate(targets))
    assert np.array_equal(built.weights, np.concatenate(repeats))


def test_rows_are_sorted_and_no_bit_depends_on_the_input_order():
    rng = np.random.default_rng(0)
    src, dst = rng.integers(0, 4, 20_000), rng.integers(0, 700, 20_000)
    weights, order = 10 ** rng.uniform(-8, 8, 20_000), rng.permutation(20_000)
    first = from_edges(700, src, dst, weights, True)
    second = from_edges(700, src[order], dst[order], weights[order], True)
    assert all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))
    dense = np.zeros((700, 700))
    np.add.at(dense, (src, dst), weights)
    assert np.array_equal(first.indices, np.nonzero(dense)[1])
    assert first.weights == pytest.approx(dense[dense > 0])


def test_predicted_gain_equals_the_recomputed_change():
    moved = 0
    for seed in SEEDS:
        csr, _ = random_graph(seed)
        degree, total = LocalLevel(csr).profile.degree, csr.weights.sum()
        labels = np.random.default_rng(seed).integers(0, 8, csr.n).astype(np.int32)
        for vertex in range(csr.n):
            before, only = modularity(csr, labels, 1.7), np.array([vertex], np.int32)
            gain = moves.move(
                Block(csr), only, degree, labels, volumes(labels, degree), 1.7 / total, 0.0, np.inf
            )
            labels = renumber(labels)[0]
            assert modularity(csr, labels, 1.7) - before == pytest.approx(2 * gain / total, abs=1e-12)
            moved += gain > 0
    assert moved > 100


def test_contraction_keeps_modularity():
    for seed in SEEDS:
        csr, _ = random_graph(seed)
        rng = np.random.default_rng(seed)
        fine, count = renumber(rng.integers(0, 20, csr.n).astype(np.int32))
        coarse = rng.integers(0, 4, count).astype(np.int32)
        assert modularity(contract(csr, fine, count), coarse, 0.6) == pytest.approx(
            modularity(csr, coarse[fine], 0.6)
        )


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("resolution", [0.5, 1.0, 3.0])
def test_levels_nest_and_report_their_true_modularity(refine, resolution):
    for seed in SEEDS:
        csr, oracle = random_graph(seed)
        objective = Objective(resolution, csr.weights.sum())
        graph = Contracted.finest(LocalLevel(csr))
        passes = search(graph, objective, seed, refine=refine, iterations=3 if refine else 1).passes
        reached = [objective.quality(each.sums) for each in passes]
        for quality, labels in zip(reached, unfold(passes), strict=True):
            assert quality == pytest.approx(
                nx.community.modularity(oracle, groups(labels), resolution=resolution)
            )
            if refine:
                assert all(nx.is_connected(oracle.subgraph(group)) for group in groups(labels))
        assert np.all(np.diff(reached) > -1e-12)
        peer = nx.community.louvain_communities(oracle, resolution=resolution, seed=seed)
        assert reached[-1] > nx.community.modularity(oracle, peer, resolution=resolution) - 0.025


def test_components_equal_networkx():
    csr, oracle = random_graph(1, rows=50)
    found = groups(components(csr, np.zeros(csr.n, np.int32)))
    assert sorted(map(sorted, found)) == sorted(map(sorted, nx.connected_components(oracle)))


def test_splitting_undoes_the_resolution_limit_and_leaves_cliques_whole():
    csr = csr_of(nx.ring_of_cliques(60, 5))
    level, objective = LocalLevel(csr), Objective(1.0, csr.weights.sum())
    merged = search(Contracted.finest(level), objective, 0).labels
    assert np.bincount(merged).max() > 5
    for limit in (5, 2):
        split = split_large(level, objective, 0, merged, limit, refine=False)
        assert sorted(map(sorted, groups(split))) == np.arange(300).reshape(60, 5).tolist()


def test_a_high_threshold_ends_the_first_phase_sooner():
    csr = csr_of(nx.powerlaw_cluster_graph(2000, 4, 0.3, seed=1))
    hasty, thorough = (
        search(Contracted.finest(LocalLevel(csr)), Objective(1.0, csr.weights.sum(), t), 0).passes[0]
        for t in (1.0, 0.0)
    )
    assert hasty.sums.modularity() < thorough.sums.modularity()


def test_numbering_is_by_falling_size_then_smallest_member():
    assert by_size(np.array([9, 4, -1, 4, 7, 7, 2, 2, 2])).tolist() == [3, 1, -1, 1, 2, 2, 0, 0, 0]
    vertices, communities = np.array([5, 6, 1, 6, 2, 3, 4]), np.array([0, 0, 1, 1, 8, 8, 8])
    assert cover_by_size(vertices, communities).tolist() == [2, 2, 1, 1, 0, 0, 0]
