"""Link Aggregate and IS² against networkx and brute force."""

import networkx as nx
import numpy as np
import pytest

from commdet_spark.kernels.overlap.lais2 import iterative_scan, link_aggregate, pagerank
from tests.graphs import csr_of


def random_graph(seed, n=40):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(n, rng.choice([0.05, 0.15, 0.6]), seed=seed)
    for u, v in graph.edges:
        graph[u][v]["weight"] = float(rng.integers(1, 9))
    return graph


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
