"""The kernels of Jaccard weights, spanners and LINCOM against networkx and worked examples."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from commdet_spark.kernels.sparsify.jaccard import jaccard
from commdet_spark.kernels.sparsify.lincom import fragments
from commdet_spark.kernels.sparsify.spanner import baswana_sen, greedy
from tests.graphs import csr_of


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


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_rule_places_every_broker_in_the_fragment_it_covers_most(seed):
    graph = nx.connected_caveman_graph(12, 4)
    graph.add_edges_from(nx.gnm_random_graph(48, 25, seed=seed).edges)
    csr, starts = csr_of(graph), np.arange(48, dtype=np.int32)
    lone, broker = fragments(csr.indptr, csr.indices, starts, 0.66)
    placed, same_brokers = fragments(csr.indptr, csr.indices, starts, 0.66, True)
    # The traversal's own fragments: each broker starts in the one that it leads.
    before = np.where(broker, starts, lone)
    members = {leader: set(np.flatnonzero(before == leader)) for leader in before}
    expected = before.copy()
    for v in np.flatnonzero(broker):
        shares = {
            f: len(m & set(graph[v])) / len(m) for f, m in members.items() if len(m) > 1 or not broker[f]
        }
        best = [f for f, share in shares.items() if 0 < share == max(shares.values())]
        expected[v] = best[0] if len(best) == 1 else v
    assert placed.tolist() == expected.tolist() != lone.tolist()
    assert same_brokers.tolist() == broker.tolist()
