"""The kernels of lais2, spanner, lincom and mcl against networkx, brute force and Debian's mcl."""

import shutil
import subprocess
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import normalized_mutual_info_score

from commdet_spark.algorithms import mcl as markov
from commdet_spark.errors import InputError
from commdet_spark.kernels.csr import from_edges
from commdet_spark.kernels.mcl import advance, first_walk
from commdet_spark.kernels.overlap.lais2 import iterative_scan, link_aggregate, pagerank
from commdet_spark.kernels.sparsify.jaccard import jaccard
from commdet_spark.kernels.sparsify.lincom import fragments
from commdet_spark.kernels.sparsify.spanner import baswana_sen, greedy


def csr_of(graph):
    src, dst, weights = np.array(list(graph.edges(data="weight", default=1)), float).T
    return from_edges(len(graph), src, dst, weights, False)


def random_graph(seed, n=40):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(n, rng.choice([0.05, 0.15, 0.6]), seed=seed)
    for u, v in graph.edges:
        graph[u][v]["weight"] = float(rng.integers(1, 9))
    return graph


def by_length(seed):
    """A graph and its sorted edges. Whole lengths make ties, and every other seed has zeros."""
    graph = random_graph(seed)
    for u, v in graph.edges:
        graph[u][v]["weight"] -= seed % 2
    edges = sorted(graph.edges(data="weight"), key=lambda edge: edge[2])
    src, dst, lengths = np.array(edges).T.copy()
    return graph, edges, src.astype(np.int32), dst.astype(np.int32), lengths


@pytest.mark.parametrize("seed", range(6))
def test_jaccard_equals_networkx_and_ignores_loops(seed):
    simple = random_graph(seed)
    looped = nx.Graph([*simple.edges, (0, 0), (7, 7)])
    looped.add_nodes_from(simple)
    csr = csr_of(looped)
    arcs = list(zip(csr.sources().tolist(), csr.indices.tolist(), strict=True))
    assert jaccard(csr).tolist() == [0 if u == v else x for u, v, x in nx.jaccard_coefficient(simple, arcs)]


@pytest.mark.parametrize("stretch", [1, 2, 3, 5])
@pytest.mark.parametrize("seed", range(10))
def test_greedy_is_the_textbook_spanner(seed, stretch):
    graph, edges, src, dst, lengths = by_length(seed)
    built, expected = nx.empty_graph(len(graph)), []
    for u, v, length in edges:
        expected.append(v not in nx.single_source_dijkstra_path_length(built, u, cutoff=stretch * length))
        if expected[-1]:
            built.add_edge(u, v, weight=length)
    assert greedy(len(graph), src, dst, lengths, float(stretch)).tolist() == expected


@pytest.mark.parametrize("stretch", [1, 3, 4, 5, 2**61])
@pytest.mark.parametrize("seed", range(12))
def test_baswana_sen_keeps_the_stretch(seed, stretch):
    graph, edges, src, dst, _ = by_length(seed)
    kept = baswana_sen(len(graph), src, dst, stretch, seed)
    built = nx.empty_graph(len(graph))
    built.add_weighted_edges_from(edge for edge, keep in zip(edges, kept, strict=True) if keep)
    distance = dict(nx.all_pairs_dijkstra_path_length(built))
    assert all(distance[u][v] <= stretch * length for u, v, length in edges)


def test_baswana_sen_thins_a_clique_to_its_size_bound():
    src, dst = (ends.astype(np.int32) for ends in np.triu_indices(200, 1))
    order = np.random.default_rng(0).permutation(len(src))
    assert baswana_sen(200, src[order], dst[order], 3, 0).sum() < 2 * 200**1.5


def test_lincom_stops_at_the_bridge():
    csr = csr_of(nx.barbell_graph(5, 0))
    leader, broker = fragments(csr.indptr, csr.indices, np.arange(10, dtype=np.int32), 0.66)
    assert leader.tolist() == [0] * 5 + [5] * 5
    assert np.flatnonzero(broker).tolist() == [5]


def test_lincom_places_a_lone_broker_in_the_fragment_it_covers_most():
    # 4 and 5 are both reached as brokers. 5 is visited first and takes the far clique, so 4 is left alone,
    # touching one of the four vertices on its left and two of the five on its right.
    graph = nx.Graph(
        [*combinations(range(4), 2), (3, 4), (3, 5), (4, 6), (4, 7), *combinations(range(5, 10), 2)]
    )
    csr = csr_of(graph)
    leader, broker = fragments(csr.indptr, csr.indices, np.arange(10, dtype=np.int32), 0.6)
    assert np.flatnonzero(broker).tolist() == [4, 5]
    assert leader.tolist() == [0] * 4 + [5] * 6


def quality(graph, members, score):
    if score == "density":
        return 2 * graph.subgraph(members).size("weight") / max(len(members), 1)
    volume = nx.volume(graph, members, "weight")
    return 1 - nx.cut_size(graph, members, weight="weight") / volume if volume else 0


def masses(graph, score):
    return np.array([graph.degree(v, "weight") if score == "conductance" else 1 for v in graph], float)


def test_pagerank_equals_networkx():
    graph = random_graph(3)
    graph.add_node(40)
    rank = pagerank(csr_of(graph), masses(graph, "conductance"))
    assert rank / rank.sum() == pytest.approx(
        list(nx.pagerank(graph, tol=1e-12, max_iter=999).values()), abs=1e-7
    )


@pytest.mark.parametrize("score", ["conductance", "density"])
@pytest.mark.parametrize("seed", range(4))
def test_link_aggregate_equals_recomputing_every_score(seed, score):
    graph = random_graph(seed, 25)
    order, expected = np.random.default_rng(seed).permutation(25), []
    for v in order.tolist():
        better = [c for c in expected if quality(graph, c | {v}, score) > quality(graph, c, score) + 1e-9]
        for cluster in better:
            cluster.add(v)
        if not better:
            expected.append({v})
    vertices, clusters = link_aggregate(csr_of(graph), masses(graph, score), order)
    assert [set(vertices[clusters == c]) for c in range(clusters.max() + 1)] == expected


@pytest.mark.parametrize("score", ["conductance", "density"])
@pytest.mark.parametrize("seed", range(4))
def test_iterative_scan_ends_at_a_local_optimum(seed, score):
    graph = random_graph(seed, 25)
    seeds = np.split(np.arange(25), [1, 5, 14])
    for before, after in zip(seeds, iterative_scan(csr_of(graph), masses(graph, score), seeds), strict=True):
        cluster = set(after.tolist())
        reached = quality(graph, cluster, score)
        assert cluster
        assert reached >= quality(graph, set(before.tolist()), score)
        assert all(quality(graph, cluster ^ {v}, score) <= reached + 1e-9 for v in graph)


@pytest.mark.parametrize("keep", [3, 40])
@pytest.mark.parametrize("seed", range(6))
def test_an_mcl_round_equals_dense_arithmetic(seed, keep):
    graph = random_graph(seed)
    matrix = nx.to_numpy_array(graph)
    np.fill_diagonal(matrix, np.maximum(matrix.max(axis=1), 1))
    squared = np.linalg.matrix_power(matrix / matrix.sum(axis=1, keepdims=True), 2)
    sizes, columns, values, _ = advance(first_walk(csr_of(graph)), 0, 40, 1600, 1.7, 0.0, keep)
    for row, end, size in zip(squared, np.cumsum(sizes), sizes, strict=True):
        kept = row[columns[end - size : end]]
        assert np.sort(kept) == pytest.approx(np.sort(row[row > 0])[-keep:], rel=1e-5)
        assert values[end - size : end] == pytest.approx(kept**1.7 / (kept**1.7).sum(), rel=1e-4)


@pytest.mark.parametrize("options", [{"inflation": 1e9}, {"prune": 1.0}, {"prune": 0.0}, {"keep": 1}])
def test_mcl_separates_components_under_extreme_settings(options):
    graph = nx.disjoint_union(nx.karate_club_graph(), nx.complete_graph(4))
    graph[0][1]["weight"], graph[32][33]["weight"] = 1e200, 1e-200
    labels = markov.cluster(csr_of(graph), **options).labels
    assert labels[0] == labels[1] or options == {"keep": 1}
    assert not set(labels[:34]) & set(labels[34:])


def test_mcl_refuses_a_matrix_beyond_memory(monkeypatch):
    monkeypatch.setattr(markov, "memory_bytes", lambda: 48 * 2000)
    csr = csr_of(nx.star_graph(99))
    with pytest.raises(InputError, match="Lower --keep"):
        markov.cluster(csr)
    assert markov.cluster(csr, keep=10).labels.max() == 0


@pytest.mark.skipif(not shutil.which("mcl"), reason="Debian's mcl is not installed")
@pytest.mark.parametrize("inflation", [1.5, 2.0, 4.0])
@pytest.mark.parametrize("name", ["football", "dblp", "lesmis"])
def test_mcl_agrees_with_debians(data, name, inflation):
    if name == "dblp":
        graph = nx.Graph(np.loadtxt(data / "csc591-dblp/dblp.graph.small", int, skiprows=1).tolist())
    elif name == "football":
        text = (data / "football/football.gml").read_text().replace("directed 0", "multigraph 1")
        graph = nx.Graph(nx.parse_gml(text, label="id"))
    else:
        graph = nx.les_miserables_graph()
    graph = nx.convert_node_labels_to_integers(graph)
    lines = "".join(f"{u}\t{v}\t{weight}\n" for u, v, weight in graph.edges(data="weight", default=1))
    command = ["mcl", "-", "--abc", "-I", str(inflation), "-o", "-"]
    output = subprocess.run(command, input=lines, capture_output=True, text=True, check=True).stdout
    theirs = {int(v): number for number, line in enumerate(output.splitlines()) for v in line.split()}
    ours = markov.cluster(csr_of(graph), inflation).labels
    assert normalized_mutual_info_score([theirs[v] for v in range(len(graph))], ours) >= 0.95
