"""lais2, spanner, lincom, mcl and the public edge functions, through Spark."""

from itertools import combinations

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from commdet_spark.algorithms.dendrogram.cnm import cnm
from commdet_spark.algorithms.mcl import mcl
from commdet_spark.algorithms.overlap.lais2 import lais2
from commdet_spark.algorithms.sparsify.jaccard import jaccard_weights
from commdet_spark.algorithms.sparsify.lincom import lincom
from commdet_spark.algorithms.sparsify.spanner import spanner, spanner_edges
from commdet_spark.errors import InputError

KARATE = nx.Graph(list(nx.karate_club_graph().edges))


@pytest.fixture(scope="module")
def karate(make_graph):
    return make_graph(KARATE)


@pytest.fixture(scope="module")
def awkward(make_graph):
    """Every awkward shape as a component of one graph with text ids."""
    shapes = [nx.path_graph(2), nx.star_graph(6), nx.complete_graph(5), nx.complete_bipartite_graph(3, 4)]
    graph = nx.disjoint_union_all([*shapes, KARATE, nx.empty_graph(2), nx.Graph([(0, 0)])])
    graph.add_edge(3, 3)
    graph = nx.relabel_nodes(graph, lambda v: f"é{v}")
    return graph, make_graph(graph)


def rows(frame):
    return sorted(tuple(row.values()) for row in frame.toArrow().to_pylist())


def groups(result):
    found = {}
    for row in result.communities.toArrow().to_pylist():
        if row["community"] is not None:
            found.setdefault(row["community"], set()).add(row["id"])
    return list(found.values())


@pytest.mark.parametrize("method", [lais2, spanner, lincom, mcl])
def test_engines_agree_and_no_community_spans_components(awkward, method):
    shape, graph = awkward
    single = method(graph, engine="single")
    assert rows(single.communities) == rows(method(graph, engine="distributed").communities)
    assert {row[0] for row in rows(single.communities)} == set(shape)
    assert all(group <= nx.node_connected_component(shape, min(group)) for group in groups(single))


@pytest.mark.parametrize("method", [lais2, spanner, lincom, mcl])
def test_only_loops_leave_each_vertex_alone(make_graph, method):
    assert sorted(map(sorted, groups(method(make_graph([(1, 1), (2, 2)]))))) == [[1], [2]]


@pytest.mark.parametrize("engine", ["single", "distributed"])
@pytest.mark.parametrize("name", [int, str])
def test_jaccard_weights_equal_networkx(make_graph, engine, name):
    shape = nx.gnp_random_graph(60, 0.1, seed=1, directed=True)
    shape.add_edges_from([(0, v) for v in range(60)])  # a hub, with a loop
    shape = nx.relabel_nodes(shape, name)
    simple = nx.Graph([(u, v) for u, v in shape.edges if u != v])
    expected = sorted(nx.jaccard_coefficient(simple, [sorted(e) for e in simple.edges]))
    assert rows(jaccard_weights(make_graph(shape), engine=engine)) == expected


@pytest.mark.parametrize(("construction", "length"), [("greedy", "hops"), ("baswana-sen", "weight")])
def test_spanner_edges_and_their_complement_split_the_graph(make_graph, construction, length):
    shape = nx.les_miserables_graph()
    graph = make_graph(shape)
    kept = rows(spanner_edges(graph, 3, construction, length=length))
    rest = rows(spanner_edges(graph, 3, construction, length=length, complement=True))
    expected = [(*sorted((u, v)), w if length == "weight" else 1) for u, v, w in shape.edges(data="weight")]
    assert rest and sorted(kept + rest) == sorted(expected)
    built = nx.Graph()
    built.add_weighted_edges_from(kept)
    assert all(nx.dijkstra_path_length(built, u, v) <= 3 * span for u, v, span in rest)


def test_spanner_names_both_modularities_and_attaches_the_isolated(karate):
    result = spanner(karate)
    found = groups(result)
    sparsified = nx.empty_graph(34)
    sparsified.add_edges_from(row[:2] for row in rows(spanner_edges(karate, complement=True)))
    assert result.info["modularity"] == pytest.approx(nx.community.modularity(KARATE, found))
    assert result.info["sparsified_modularity"] == pytest.approx(nx.community.modularity(sparsified, found))
    assert result.info["sparsified_modularity"] > result.info["modularity"] > 0.35
    assert result.info["reattached"] == nx.number_of_isolates(sparsified) > 0
    assert min(map(len, found)) > 1


def test_an_empty_complement_is_explained(make_graph):
    info = spanner(make_graph(nx.path_graph(9))).info
    assert info["sparsified_modularity"] is None
    assert any("complement is empty" in note for note in info["notes"])


def test_lincom_finds_the_cliques_of_a_ring_and_a_broker_between_each(make_graph):
    shape = nx.ring_of_cliques(5, 6)
    result = lincom(make_graph(shape))
    assert sorted(map(sorted, groups(result))) == [list(range(first, first + 6)) for first in range(0, 30, 6)]
    brokers = [row.id for row in result.communities.where("broker").collect()]
    assert len(brokers) >= 4 and all(shape.degree(v) == 6 for v in brokers)


def test_lais2_grows_a_partition_into_a_cover(spark, make_graph):
    graph = make_graph([*combinations(range(5), 2), *combinations(range(4, 9), 2)])
    ids, names = [*map(str, range(9)), "0", "stranger"], [*"aaaaabbbb", "a", "c"]
    result = lais2(graph, start=spark.createDataFrame(pa.table({"id": ids, "community": names})))
    assert sorted(map(sorted, groups(result))) == [[0, 1, 2, 3, 4], [4, 5, 6, 7, 8]]
    assert result.info["overlapping"] == 1
    assert any("Ignored 1 " in note for note in result.info["notes"])


def test_lais2_counts_equal_clusters_once(spark, make_graph):
    start = spark.createDataFrame(pa.table({"id": [0, 1, 2], "community": [0, 1, 2]}))
    assert groups(lais2(make_graph(nx.complete_graph(4)), "density", start)) == [{0, 1, 2, 3}]


def test_bad_arguments_name_the_remedy(spark, karate):
    with pytest.raises(InputError, match="belong together"):
        lais2(karate, start=spark.createDataFrame(pa.table({"id": [99], "community": [0]})))
    with pytest.raises(InputError, match="id and community"):
        lais2(karate, start=spark.range(3))
    with pytest.raises(InputError, match="hops"):
        spanner_edges(karate, length="miles")


@pytest.mark.parametrize(
    ("name", "size", "paper"),
    [("amazon", "large", 0.104), ("dblp", "small", 0.871), ("youtube", "medium", 0.639)],
)
def test_lais2_beats_the_papers_f_measure(data, make_graph, name, size, paper):
    def pairs(communities):
        return {pair for members in communities for pair in combinations(sorted(map(int, members)), 2)}

    folder = data / f"csc591-{name}"
    graph = make_graph(np.loadtxt(folder / f"{name}.graph.{size}", int, skiprows=1).tolist())
    true = pairs(map(str.split, (folder / f"{name}.comm.{size}").read_text().splitlines()))
    found = pairs(groups(lais2(graph)))
    assert 2 * len(true & found) / (len(true) + len(found)) > paper


def test_mcl_says_when_it_was_stopped_early(karate):
    info = mcl(karate, max_rounds=2).info
    assert (info["rounds"], info["converged"]) == (2, False)
    assert any("--max-rounds" in note for note in info["notes"])


def test_methods_that_are_quadratic_in_a_hub_refuse_a_large_one(make_graph):
    star = make_graph([(0, leaf) for leaf in range(1, 110_001)])
    with pytest.raises(InputError, match=r"hub of 110,000 .* Use leiden"):
        cnm(star)
    with pytest.raises(InputError, match=r"hub of 110,000 .* Use --score conductance"):
        lais2(star, score="density")
    assert lais2(star).info["communities"] == 1
