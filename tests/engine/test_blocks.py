import os
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest

from commdet_spark import auto, leiden, lpa
from commdet_spark.algorithms.modularity import block_level
from commdet_spark.algorithms.modularity.objective import Objective
from commdet_spark.engine.blocks.adjacency import block_count
from commdet_spark.engine.journal import Journal
from commdet_spark.engine.transport import cells, state
from commdet_spark.kernels.degrees import Profile
from commdet_spark.spark.scratch import Scratch


@pytest.fixture(params=["mounted", "remote"])
def folder(request, monkeypatch):
    """Both ways in which cells travel: as files of the scratch folder, and inside Spark's rows."""
    if request.param == "remote":
        monkeypatch.setattr(Scratch, "local_folder", lambda scratch: None)
    return request.param


@pytest.fixture(scope="module")
def oracle():
    graph = nx.random_partition_graph([40] * 150, 0.3, 0.0004, seed=0)
    graph.add_edges_from((v, v + 6000) for v in range(0, 300, 3))
    graph.add_edges_from((v, v) for v in range(0, 6000, 70))
    weights = np.random.default_rng(0).random(graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


@pytest.fixture(scope="module")
def graph(make_graph, oracle):
    return make_graph(oracle)


@pytest.fixture(scope="module")
def expected(graph):
    return leiden(graph, engine="distributed", iterations=1).communities.collect()


@pytest.mark.slow
def test_paged_state_gives_the_same_communities(graph, expected, folder, monkeypatch):
    monkeypatch.setattr(state, "PAGED_ABOVE", 0)
    monkeypatch.setattr(state, "PAGE_BYTES", 2**14)
    assert leiden(graph, engine="distributed", iterations=1).communities.collect() == expected


@pytest.mark.parametrize(("method", "options"), [(auto, {}), (lpa, {}), (leiden, {"max_community_size": 60})])
@pytest.mark.slow
def test_paged_state_changes_no_other_pass(graph, method, options, monkeypatch):
    whole = method(graph, engine="distributed", **options)
    monkeypatch.setattr(state, "PAGED_ABOVE", 0)
    in_pages = method(graph, engine="distributed", **options)
    assert in_pages.communities.collect() == whole.communities.collect()
    assert in_pages.modularity == whole.modularity


@pytest.mark.parametrize(("heavy", "kind"), [(1, np.uint8), (300, np.float32), (0.1, np.float64)])
def test_the_driver_keeps_degrees_in_the_narrowest_type_that_is_exact(spark, make_graph, heavy, kind):
    ring = nx.cycle_graph(40)
    ring.add_weighted_edges_from([(5, 5, 2), (22, 23, heavy)])
    with Scratch(spark) as scratch:
        rows = make_graph(ring).blocks(scratch).profile
    assert rows.kept_degree.dtype == kind and rows.degree.dtype == np.float64
    assert rows.degree.tolist() == [degree for _, degree in ring.degree(weight="weight")]
    ring.remove_edge(5, 5)
    assert rows.strength.tolist() == [degree for _, degree in ring.degree(weight="weight")]


@pytest.mark.parametrize("kind", [np.uint8, np.int32, np.float64])
@pytest.mark.parametrize("length", [1, 4096, 70_001])
def test_a_paged_file_gives_what_the_array_does(tmp_path, monkeypatch, kind, length):
    monkeypatch.setattr(state, "PAGE_BYTES", 2**12)
    monkeypatch.setattr(state, "_STRETCH_BITS", 10)
    draw = np.random.default_rng(length)
    array = (255 * draw.random(length)).astype(kind)
    array.tofile(tmp_path / "array")
    in_pages = state._PagedFile(array, str(tmp_path / "array"))
    for indexes in (draw.integers(0, length, 5000), np.array([length - 1, 0], np.int32), np.arange(0)):
        assert np.array_equal(in_pages.take(indexes), array[indexes])
    with pytest.raises(IndexError):
        in_pages.take(np.array([length]))


def test_a_pass_among_some_vertices_sees_their_rows_only(spark, graph, folder):
    whole, among = graph.csr(), np.arange(5, graph.num_vertices, 7)
    with Scratch(spark) as scratch:
        blocks = graph.blocks(scratch, 3)
        part, kept = blocks.collect(among), np.isin(whole.sources(), among)
        assert np.array_equal(part.sources(), whole.sources()[kept])
        assert np.array_equal(part.indices, whole.indices[kept])
        assert np.array_equal(part.weights, whole.weights[kept])
        if folder == "mounted":
            assert any(name.startswith("cells-") for name in os.listdir(scratch.local_folder()))
            blocks.drop()
            assert not any(name.startswith("cells-") for name in os.listdir(scratch.local_folder()))


def test_another_iteration_is_worth_it_only_while_moves_would_gain(spark, graph, expected):
    found = np.array([row.community for row in sorted(expected)], np.int32)
    spoiled = np.where(np.arange(len(found)) % 11 == 0, np.roll(found, 1000), found)
    with Scratch(spark) as scratch:
        level = block_level.BlockLevel(graph.blocks(scratch), Journal(), barriers=6)
        degree = level.profile.degree
        objective = Objective(1.0, float(degree.sum()))
        assert level.is_worth_repeating(spoiled, degree, objective)
        assert not level.is_worth_repeating(found, degree, objective)


@contextmanager
def result_limit(spark, size):
    settings = spark.sparkContext._jsc.sc().conf()
    before = settings.get("spark.driver.maxResultSize")
    settings.set("spark.driver.maxResultSize", str(size))
    try:
        yield
    finally:
        settings.set("spark.driver.maxResultSize", before)


def test_results_over_the_drivers_limit_arrive_all_the_same(spark, graph, folder, monkeypatch):
    monkeypatch.setattr(cells, "result_limit", lambda spark: 1_000_000)
    with Scratch(spark) as scratch:
        blocks = graph.blocks(scratch)
        with result_limit(spark, 1_000_000):
            found = blocks.map(lambda block, size: np.random.default_rng(block.first).random(size), 30_000)
    assert len(found) == 8
    for seed, values in enumerate(found):
        assert np.array_equal(values, np.random.default_rng(seed).random(30_000))


def test_refinement_groups_are_balanced_by_arcs_however_skewed_the_degrees():
    n, groups = 100_000, 64
    neighbours = np.where(np.arange(n) < 100, 100_000, 1).astype(np.int32)
    labels = np.arange(n, dtype=np.int32) // 2
    pieces, _, group = block_level._assign_groups(labels, neighbours, groups, 0)
    assert np.array_equal(pieces, labels)
    assert np.bincount(group[pieces], neighbours + 1).max() < 2 * (neighbours + 1).sum() / groups


def test_arcs_are_counted_past_2_to_the_31():
    neighbours = np.full(4, 2**30, np.int32)
    assert Profile(None, None, neighbours, None, 3, 0.0, 0).arcs == 2**32 + 3
    pieces, slices, group = block_level._assign_groups(np.arange(4, dtype=np.int32), neighbours, 256, 0)
    assert slices.tolist() == [135] * 4 and group[pieces].tolist() == [0, 64, 128, 192]


def test_a_block_of_a_sparse_graph_has_under_a_million_rows():
    assert 30_000_000 / block_count(50_000_000, 30_000_000) < 1_000_000
    assert block_count(300_000_000, 50_000_000) == block_count(300_000_000, 1)
