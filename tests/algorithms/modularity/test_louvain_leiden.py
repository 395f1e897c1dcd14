import statistics

import networkx as nx
import numpy as np
import pytest

from commdet_spark import Graph, InputError, leiden, louvain, read_graph
from commdet_spark.algorithms.modularity import block_level

# igraph 1.0, the median of 10 runs: Louvain, Leiden.
REFERENCE = {"dolphins": (0.5192, 0.5272), "football": (0.6044, 0.6046), "celegansneural": (0.3931, 0.4009)}


def groups(result, column="community"):
    members = {}
    for row in result.communities.collect():
        members.setdefault(row[column], set()).add(row.id)
    return list(members.values())


def weighted_rows():
    rng = np.random.default_rng(0)
    edges = list(nx.planted_partition_graph(8, 20, 0.3, 0.02, seed=0).edges)
    edges += edges[::3] * 2 + [(v, v) for v in range(0, 160, 7)] + [(v, v + 160) for v in range(20)]
    return [(u, v, float(rng.random())) for u, v in edges]


@pytest.mark.parametrize("method", [louvain, leiden])
def test_distributed_rounds_are_exact_good_and_independent_of_the_layout(spark, method, monkeypatch):
    monkeypatch.setattr(block_level, "HANDOVER_ARCS", 300)  # so that more than one level runs in Spark
    rows, schema = weighted_rows(), "src long, dst long, weight double"
    oracle = nx.MultiGraph()
    oracle.add_weighted_edges_from(rows)
    options = {"resolution": 1.3, "seed": 1, **({"iterations": 1} if method is leiden else {})}
    first = Graph.from_edges(spark.createDataFrame(rows, schema))
    second = Graph.from_edges(spark.createDataFrame(rows[::-1], schema).repartition(7))
    result, single = method(first, engine="distributed", **options), method(first, engine="single", **options)
    assert (
        method(second, engine="distributed", **options).communities.collect() == result.communities.collect()
    )
    assert method(second, engine="single", **options).communities.collect() == single.communities.collect()
    assert result.modularity == pytest.approx(nx.community.modularity(oracle, groups(result)))
    assert result.info["passes"][-1]["modularity"] > single.info["passes"][-1]["modularity"] - 0.02
    for level, each in enumerate(result.info["passes"]):
        communities = groups(result.level(level))
        assert each["communities"] == len(communities)
        assert each["modularity"] == pytest.approx(
            nx.community.modularity(oracle, communities, resolution=1.3)
        )
        assert method is louvain or all(nx.is_connected(oracle.subgraph(members)) for members in communities)


def test_a_community_too_large_for_one_task_is_still_refined_into_connected_parts(make_graph, monkeypatch):
    monkeypatch.setattr(block_level, "BLOCK_ARCS", 20)
    oracle = nx.ring_of_cliques(4, 12)
    result = leiden(make_graph(oracle), engine="distributed", iterations=1, blocks=3)
    assert result.info["passes"][0]["communities"] > 4
    assert sorted(map(sorted, groups(result))) == np.arange(48).reshape(4, 12).tolist()


def test_directions_are_added_and_modularity_is_the_directed_one(make_graph):
    oracle = nx.DiGraph(nx.planted_partition_graph(3, 12, 0.5, 0.03, seed=2, directed=True))
    both = make_graph(list(oracle.edges))
    result = louvain(make_graph(oracle))
    assert result.communities.collect() == louvain(both).communities.collect()
    for each in (result, louvain(make_graph(oracle), engine="distributed")):
        assert each.modularity == pytest.approx(nx.community.modularity(oracle, groups(each)))


def test_choosing_a_level(make_graph):
    graph = make_graph(nx.ring_of_cliques(40, 4))
    whole, finest = louvain(graph), louvain(graph, level=0)
    assert groups(finest) == groups(whole, "level_0") and len(groups(finest)) == 40 > len(groups(whole))
    assert whole.level(0).modularity == finest.modularity < whole.modularity
    with pytest.raises(InputError, match=f"--level 0 to {whole.levels - 1}"):
        louvain(graph, level=9)


@pytest.mark.parametrize("engine", ["single", "distributed"])
def test_large_communities_are_split_and_the_rest_reported(make_graph, engine):
    oracle = nx.disjoint_union(nx.ring_of_cliques(30, 4), nx.complete_graph(7))
    result = louvain(make_graph(oracle), max_community_size=4, engine=engine)
    assert result.info["passes"][-1]["communities"] < 31 == result.info["communities"]
    assert result.info["unsplit"] == [7] and "7 vertices" in result.info["notes"][0]


@pytest.mark.parametrize("name", REFERENCE)
def test_quality_is_igraphs(spark, data, name):
    graph = read_graph(spark, str(data / name / f"{name}.gml"), directed=False, unweighted=True)
    for method, expected, slack in zip((louvain, leiden), REFERENCE[name], (0.005, 0.003), strict=True):
        assert statistics.median(method(graph, seed=seed).modularity for seed in range(5)) >= expected - slack
