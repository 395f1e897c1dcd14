"""The three dendrogram methods against networkx, igraph, SciPy and brute force, without Spark."""

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy.cluster import hierarchy

from commdet_spark.algorithms.dendrogram.betweenness import (
    Rule,
    refuse_long_work,
    sampled,
    spread_betweenness,
)
from commdet_spark.algorithms.dendrogram.cnm import merges
from commdet_spark.algorithms.dendrogram.girvan_newman import removals
from commdet_spark.algorithms.dendrogram.linkage import similarities
from commdet_spark.engine.transport.tasks import in_process
from commdet_spark.errors import InputError
from commdet_spark.kernels.dendrogram.joining import join
from commdet_spark.kernels.dendrogram.merges import cut
from commdet_spark.kernels.pieces import edge_list
from commdet_spark.kernels.rows import from_edges
from tests.graphs import csr_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(entity|entities).*gml:RuntimeWarning")

ALL = 10**9
SIMILARITIES = ("jaccard", "katz", "edge-paths", "node-paths")
AWKWARD = {
    "one edge": nx.path_graph(2),
    "one loop": nx.Graph([(0, 0)]),
    "only loops": nx.Graph([(0, 0), (1, 1), (2, 2)]),
    "star": nx.star_graph(7),
    "clique": nx.complete_graph(6),
    "bipartite": nx.complete_bipartite_graph(3, 4),
    "components": nx.disjoint_union_all([nx.cycle_graph(3)] * 20 + [nx.empty_graph(3), nx.path_graph(2)]),
    "extreme weights": nx.Graph(
        [
            (0, 1, {"weight": 1e-250}),
            (1, 2, {"weight": 1e250}),
            (2, 0, {"weight": 1.0}),
            (2, 3, {"weight": 1e-9}),
        ]
    ),
}


def edges_of(graph):
    edges = edge_list(csr_of(graph), graph.is_directed())
    return edges, list(zip(edges.src.tolist(), edges.dst.tolist(), strict=True))


def scattered(seed, directed=False, weighted=True):
    """Two random components, an isolated vertex and a loop."""
    graph = nx.disjoint_union_all(
        [nx.gnm_random_graph(n, m, seed, directed) for n, m in ((14, 30), (1, 0), (8, 13))]
    )
    graph.add_edge(0, 0)
    draws = np.random.default_rng(seed)
    for _, _, attributes in graph.edges(data=True):
        attributes["weight"] = float(draws.integers(1, 5)) if weighted else 1.0
    return graph


def hop_scores(graph):
    return nx.edge_betweenness_centrality(graph, normalized=False)


def current_scores(graph):
    scores = {}
    for members in nx.connected_components(graph):
        if len(members) > 1:
            part = nx.Graph(graph.subgraph(members))
            found = nx.edge_current_flow_betweenness_centrality(part, normalized=False, weight="weight")
            # networkx halves the sum over pairs.
            scores.update({tuple(sorted(edge)): 2 * value for edge, value in found.items()})
    return scores


def groups(labels):
    return [set(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]


def divided(graph, paths="hops", sources=ALL, static=False, spread=in_process):
    edges, _ = edges_of(graph)
    rule = Rule(paths, False, sources)
    order = removals(sampled(edges, rule, 0), rule, static, spread)[::-1]
    return join(csr_of(graph), edges.src[order], edges.dst[order])


def merged(graph, resolution=1.0):
    return join(csr_of(graph), *merges(csr_of(graph), resolution, in_process), resolution)


def linked(graph, similarity):
    edges, _ = edges_of(graph)
    scores = similarities(csr_of(graph), edges, similarity, in_process)
    assert np.isfinite(scores).all()
    order = np.argsort(-scores)
    return join(csr_of(graph), edges.src[order], edges.dst[order])


def simple(data, name):
    found = igraph.Graph.Read_GML(str(data / name / f"{name}.gml")).as_undirected().simplify()
    graph = nx.empty_graph(found.vcount())
    graph.add_edges_from(found.get_edgelist())
    return graph


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("paths, weight", [("hops", None), ("lengths", "weight")])
@pytest.mark.parametrize("seed", range(3))
def test_betweenness_equals_networkx(seed, paths, weight, directed):
    graph = scattered(seed, directed)
    edges, pairs = edges_of(graph)
    expected = nx.edge_betweenness_centrality(graph, normalized=False, weight=weight)
    found = spread_betweenness(edges, Rule(paths, directed, ALL), in_process)
    assert found == pytest.approx([expected[pair] for pair in pairs])


def test_lengths_equal_but_for_rounding_tie():
    graph = nx.Graph([(0, 1, {"weight": 0.1}), (1, 2, {"weight": 0.2}), (0, 2, {"weight": 0.3})])
    found = spread_betweenness(edges_of(graph)[0], Rule("lengths", False, ALL), in_process)
    assert found == pytest.approx([1.5, 0.5, 1.5])


@pytest.mark.parametrize("seed", range(3))
def test_current_flow_equals_networkx(seed):
    graph = scattered(seed)
    edges, pairs = edges_of(graph)
    expected = current_scores(graph)
    found = spread_betweenness(edges, Rule("current", False, ALL), in_process)
    assert found == pytest.approx([expected[pair] for pair in pairs])


@pytest.mark.parametrize("paths", ["hops", "current"])
def test_sampled_sources_estimate_without_bias(paths):
    edges, _ = edges_of(scattered(0))
    rule = Rule(paths, False, 6)
    draws = np.array([spread_betweenness(sampled(edges, rule, s), rule, in_process) for s in range(500)])
    assert not np.allclose(draws[0], draws[1])
    exact = spread_betweenness(edges, rule._replace(sources=ALL), in_process)
    assert draws.mean(axis=0) == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(
    "paths, oracle, directed",
    [("hops", hop_scores, False), ("hops", hop_scores, True), ("current", current_scores, False)],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_each_removal_is_the_best_of_the_whole_graph(paths, oracle, directed, weighted):
    graph = scattered(1, directed, weighted)
    edges, pairs = edges_of(graph)
    graph.remove_edge(0, 0)
    for e in removals(edges, Rule(paths, directed, ALL), False, in_process):
        scores = {pair: value / graph.edges[pair]["weight"] for pair, value in oracle(graph).items()}
        highest = max(scores.values())
        assert pairs[e] == min(pair for pair, value in scores.items() if value > highest * (1 - 1e-9))
        graph.remove_edge(*pairs[e])
    assert not graph.edges


def test_static_removes_in_the_first_order():
    graph = scattered(2, weighted=False)
    edges, pairs = edges_of(graph)
    scores = hop_scores(graph)
    order = removals(edges, Rule("hops", False, ALL), True, in_process)
    assert [scores[pairs[e]] for e in order] == pytest.approx(sorted(map(scores.get, pairs), reverse=True))


@pytest.mark.parametrize("paths, sources", [("hops", ALL), ("hops", 4), ("current", ALL)])
@pytest.mark.parametrize("setting", ["_WORTH_A_JOB", "_VISITS_PER_ROUND"])
def test_dividing_the_work_otherwise_changes_nothing(monkeypatch, setting, paths, sources):
    graph, jobs = scattered(3), []

    def counted(*arguments):
        jobs.append(arguments)
        return in_process(*arguments)

    usual = divided(graph, paths, sources, spread=counted)
    assert len(jobs) == 2
    monkeypatch.setitem(removals.__globals__, setting, 100)
    assert np.array_equal(divided(graph, paths, sources, spread=counted), usual)
    assert len(jobs) > 4 or (paths, setting) == ("current", "_WORTH_A_JOB")


@pytest.mark.parametrize("resolution", [0.5, 1.0, 2.0])
@pytest.mark.parametrize("seed", range(3))
def test_each_merge_gains_most(seed, resolution):
    graph = scattered(seed)
    labels, m = np.arange(len(graph)), graph.size("weight")
    degrees = np.array([degree for _, degree in graph.degree(weight="weight")])
    for u, v in zip(*merges(csr_of(graph), resolution, in_process), strict=True):
        volume, gains = np.bincount(labels, degrees), {}
        for a, b, weight in graph.edges(data="weight"):
            if labels[a] != labels[b]:
                pair = frozenset((labels[a], labels[b]))
                chance = resolution * volume[labels[a]] * volume[labels[b]] / (2 * m)
                gains[pair] = gains.get(pair, -chance) + weight
        assert gains[frozenset((labels[u], labels[v]))] == pytest.approx(max(gains.values()))
        labels[labels == labels[v]] = labels[u]
    assert len(set(labels)) == nx.number_connected_components(graph)


def test_cnm_equals_networkx_where_nothing_ties():
    graph = nx.barabasi_albert_graph(300, 3, seed=1)
    weights = np.random.default_rng(0).uniform(1, 2, len(graph.edges))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    tree = merged(graph)
    for count in (200, 100, 20):
        expected = nx.community.greedy_modularity_communities(graph, "weight", cutoff=count, best_n=count)
        assert sorted(groups(cut(tree.left, tree.right, count)), key=min) == sorted(expected, key=min)


@pytest.mark.parametrize(
    "name, modularity, communities",
    [("karate", 0.4013, 5), ("dolphins", 0.5194, 5), ("football", 0.5996, 10), ("lesmis", 0.5381, 11)],
)
def test_girvan_newman_reference_values(data, name, modularity, communities):
    found = divided(simple(data, name)).modularity
    assert found.max() == pytest.approx(modularity, abs=5e-5)
    assert len(found) - found.argmax() == communities


@pytest.mark.parametrize(
    "name, modularity",
    [
        ("karate", 0.3807),
        ("dolphins", 0.4955),
        ("football", 0.5497),
        ("lesmis", 0.5006),
        ("polblogs", 0.4269),
        ("netscience", 0.9551),
        ("celegansneural", 0.3723),
        ("as-22july06", 0.6262),
    ],
)
def test_cnm_reference_values_up_to_ties(data, name, modularity):
    tolerance = 0.007 if name in ("celegansneural", "as-22july06") else 5e-5  # where ties decide
    assert merged(simple(data, name)).modularity.max() == pytest.approx(modularity, abs=tolerance)


@pytest.mark.parametrize("similarity", SIMILARITIES)
@pytest.mark.parametrize("seed", range(3))
def test_similarities_equal_their_definitions(seed, similarity):
    graph = scattered(seed)
    csr, (edges, pairs) = csr_of(graph), edges_of(graph)
    graph.remove_edge(0, 0)
    matrix = nx.to_numpy_array(graph)
    walks = np.linalg.inv(np.eye(len(graph)) - matrix / (2 * np.linalg.eigvalsh(matrix).max()))
    oracle = {
        "jaccard": lambda u, v: next(nx.jaccard_coefficient(graph, [(u, v)]))[2],
        "katz": lambda u, v: walks[u, v],
        "edge-paths": lambda u, v: nx.edge_connectivity(graph, u, v),
        "node-paths": lambda u, v: nx.node_connectivity(graph, u, v),
    }[similarity]
    found = similarities(csr, edges, similarity, in_process)
    assert found == pytest.approx([oracle(*pair) for pair in pairs], rel=1e-4)


@pytest.mark.parametrize("name", [*AWKWARD, "scattered"])
def test_every_dendrogram_suits_scipy_and_knows_its_modularity(name):
    graph = AWKWARD.get(name) or scattered(4)
    trees = [divided(graph), divided(graph, "current"), divided(graph, sources=1), merged(graph)]
    trees += [divided(graph, static=True), *(linked(graph, similarity) for similarity in SIMILARITIES)]
    scaled, n = graph.copy(), len(graph)
    for _, _, attributes in scaled.edges(data=True):
        attributes["weight"] = attributes.get("weight", 1) / graph.size("weight")
    for tree in trees:
        assert len(tree.left) == n - 1
        matrix = np.column_stack(tree[:4])
        for count in range(1, n, 1 + n // 10):
            found = groups(cut(tree.left, tree.right, count))
            by_scipy = groups(hierarchy.fcluster(matrix, count, "maxclust"))
            assert len(found) == count and sorted(found, key=min) == sorted(by_scipy, key=min)
            assert tree.modularity[n - count - 1] == pytest.approx(nx.community.modularity(scaled, found))
            assert tree.size[n - count - 1] in map(len, found)
        components = groups(cut(tree.left, tree.right, nx.number_connected_components(graph)))
        assert sorted(components, key=min) == sorted(nx.connected_components(graph), key=min)


def test_hours_of_work_are_refused_with_a_remedy():
    src = np.repeat(np.arange(20_000), 10)
    ring = from_edges(20_000, src, (src + np.tile(np.arange(1, 11), 20_000)) % 20_000, None, False)
    edges = edge_list(ring)
    with pytest.raises(InputError, match="leiden.*--static"):
        refuse_long_work(edges, Rule("hops", False, ALL), recomputed=True)
    refuse_long_work(edges, Rule("hops", False, ALL), recomputed=False)
    refuse_long_work(edges, Rule("hops", False, 10), recomputed=True)
    with pytest.raises(InputError, match="5,000 vertices"):
        refuse_long_work(edges, Rule("current", False, 2), recomputed=False)
    with pytest.raises(InputError, match="--similarity jaccard"):
        similarities(ring, edges, "node-paths", in_process)


@pytest.mark.parametrize("paths", ["hops", "lengths"])
@pytest.mark.parametrize("sources", [ALL, 40])
@pytest.mark.parametrize("seed", range(3))
def test_betweenness_among_many_leaves_equals_igraph(seed, sources, paths):
    draws = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(30, 4, 0.3, seed=seed)
    graph.add_edges_from((leaf, int(draws.integers(leaf) ** 2 // leaf)) for leaf in range(30, 150))
    graph = nx.relabel_nodes(graph, dict(enumerate(draws.permutation(150).tolist())))
    nx.set_edge_attributes(graph, {edge: float(draws.integers(1, 4)) for edge in graph.edges}, "weight")
    edges, pairs = edges_of(graph)
    found = spread_betweenness(edges, Rule(paths, False, sources), in_process)

    whole = igraph.Graph(pairs)
    lengths = edges.weight.tolist() if paths == "lengths" else None
    k = min(sources, 150)
    expected = whole.edge_betweenness(weights=lengths, sources=range(k))
    assert found == pytest.approx(np.array(expected) * 150 / k)


def test_the_leaves_of_a_hub_share_their_searches():
    n = 300_000
    star = edge_list(
        from_edges(n + 1, np.zeros(n, np.int32), np.arange(1, n + 1, dtype=np.int32), None, False), False
    )
    assert spread_betweenness(star, Rule("hops", False, ALL), in_process) == pytest.approx(np.full(n, n))
