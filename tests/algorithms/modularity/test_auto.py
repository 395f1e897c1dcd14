import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from commdet_spark import InputError, auto, leiden, louvain
from commdet_spark.algorithms.modularity import block_level


def communities(result):
    return {row.id: row.community for row in result.communities.collect()}


def test_the_record_names_the_resolution_and_a_later_run_keeps_it(make_graph):
    ring = nx.ring_of_cliques(60, 5)
    graph = make_graph(ring)
    first = auto(graph)
    assert communities(first) == {v: v // 5 for v in ring} == communities(first.level(0))
    assert first.info["resolution"] in first.info["resolutions_tried"] and first.info["notes"] == []
    assert first.info["passes"][-1]["resolution"] == 1
    assert first.level(first.levels - 1).modularity > first.modularity
    ring.add_edges_from([(0, 100), (300, 7), (300, 8)])
    for tonight in (graph, make_graph(ring)):
        later = auto(tonight, previous=first)
        assert later.info["resolution"] == first.info["resolution"]
        assert not any(later.info["changes"].values())
    assert "detect auto" in leiden(graph).info["notes"][0]


@pytest.mark.parametrize("engine", ["single", "distributed"])
def test_two_sides_that_share_their_numbers_are_grouped(make_graph, engine):
    rng = np.random.default_rng(0)
    users = np.repeat(np.arange(600), 8)
    liked = (users // 20 + 7) % 30 * 10 + rng.integers(0, 10, len(users))
    items = np.where(rng.random(len(users)) < 0.1, rng.integers(0, 300, len(users)), liked)
    rows = [*zip(users.tolist(), items.tolist(), strict=True), (900, 900)]
    graph = make_graph(rows, bipartite=True)
    result = auto(graph, min_community_size=3, engine=engine)
    found = [row for row in result.communities.collect() if row.id != 900]
    truth = [(row.id // 20 + 7) % 30 if row.side == "src" else row.id // 10 for row in found]
    assert len(found) == 900 and adjusted_rand_score(truth, [row.community for row in found]) > 0.95
    assert "1 of the communities and 2 of the vertices" in result.info["notes"][0]
    users = result.communities.where("side = 'src'").selectExpr("id as src", "community")
    assert graph.records.join(users, "src").count() == len(rows)


def test_cpm_and_the_least_size_in_spark(make_graph, monkeypatch):
    monkeypatch.setattr(block_level, "HANDOVER_ARCS", 0)
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in (8, 8, 4)])
    graph.add_edges_from([(16, 0), (17, 8), (18, 9)])
    result = louvain(make_graph(graph), 0.5, objective="cpm", min_community_size=5, engine="distributed")
    assert result.info["passes"][-1]["cpm"] == pytest.approx((28 + 28 + 6) / 2 / 65)
    assert communities(result) == {v: int(v < 8) for v in graph}


def test_options_that_cannot_work_are_explained(make_graph):
    graph = make_graph(nx.barbell_graph(4, 0))
    assert "--resolution auto" in leiden(graph, objective="cpm").info["notes"][0]
    with pytest.raises(InputError, match="above --max-community-size"):
        leiden(graph, min_community_size=5, max_community_size=4)


def test_a_stopped_run_resumes_to_the_same_communities(make_graph, tmp_path, monkeypatch):
    graph, move, calls = make_graph(nx.ring_of_cliques(60, 5)), block_level.BlockLevel._move, []

    def stopping_once(*arguments):
        calls.append(1)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return move(*arguments)

    monkeypatch.setattr(block_level.BlockLevel, "_move", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        auto(graph, engine="distributed", checkpoint=str(tmp_path))
    resumed = auto(graph, engine="distributed", checkpoint=str(tmp_path))
    after_the_stop = len(calls) - 2
    fresh = auto(graph, engine="distributed")
    assert len(calls) - 2 - after_the_stop == after_the_stop + 1  # the first phase of moves was read back
    assert resumed.communities.collect() == fresh.communities.collect() and not list(tmp_path.iterdir())
