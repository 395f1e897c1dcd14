"""Measures without truth, checked with networkx and the course script's stored scores. No Spark."""

import csv

import networkx as nx
import numpy as np
import pytest

from commdet_spark.engine.transport import state
from commdet_spark.evaluation.passes import WholeGraph, measure
from commdet_spark.evaluation.sampling import Sampling
from commdet_spark.evaluation.structure import ROLES
from commdet_spark.evaluation.subgraphs import subgraph_columns
from commdet_spark.evaluation.truth import agreement, truth_scores
from commdet_spark.kernels.evaluation.cohesion import minimum_cut
from commdet_spark.kernels.evaluation.ties import CROWDED
from commdet_spark.kernels.rows import from_edges
from commdet_spark.membership.packed import Membership


def pack(n, groups):
    pairs = np.array([(v, c) for c, group in enumerate(groups) for v in group])
    return Membership.from_pairs(n, pairs[:, 0], pairs[:, 1])


def measured(graph, groups, **options):
    src, dst, weights = map(np.array, zip(*graph.edges(data="weight", default=1.0), strict=True))
    passes = WholeGraph(from_edges(len(graph), src, dst, weights, False))
    outward = np.bincount(src, weights, len(graph)) if graph.is_directed() else None
    structure = measure(passes, pack(len(graph), groups), outward)
    return structure, structure.columns | subgraph_columns(structure, passes.exchange, **options)


def random_graph(random, directed=False):
    n = int(random.integers(8, 40))
    graph = nx.gnm_random_graph(n, int(random.integers(n, 6 * n)), int(random.integers(10**6)), directed)
    graph.add_edges_from((v, v) for v in random.choice(n, 3).tolist())
    nx.set_edge_attributes(graph, {edge: random.uniform(0.1, 3) for edge in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("directed", [False, True])
def test_modularity_and_coverage_equal_networkx(directed):
    for seed in range(60):
        random = np.random.default_rng(seed)
        graph = random_graph(random, directed)
        labels = np.r_[0, random.integers(-1, 4, len(graph) - 1)]
        groups = [set(np.flatnonzero(labels == c).tolist()) for c in set(labels) - {-1}]
        resolution = random.uniform(0.5, 2)
        scores = measured(graph, groups)[0].scores(resolution)
        groups += [{v} for v in graph if labels[v] < 0]
        assert scores["modularity"] == pytest.approx(
            nx.community.modularity(graph, groups, "weight", resolution)
        )
        inside = sum(graph.subgraph(group).size("weight") for group in groups)
        assert scores["coverage"] == pytest.approx(inside / graph.size("weight"))


def test_each_community_of_a_cover_scores_as_in_networkx(monkeypatch):
    for seed in range(60):
        monkeypatch.setattr(state, "PAGED_ABOVE", 0 if seed % 3 else 10**6)
        random = np.random.default_rng(seed)
        graph = random_graph(random)
        n = len(graph)
        groups = [set(random.choice(n, random.integers(2, n), replace=False).tolist()) for _ in range(5)]
        structure, columns = measured(graph, groups, bundle_edges=[30, 10**6][seed % 2])
        starts, central = structure.central_members()
        for c, group in enumerate(groups):
            sub = nx.Graph(graph.subgraph(group))
            ranked = sorted(group, key=lambda v, sub=sub: (-sub.degree(v, "weight"), v))
            assert central[starts[c] : starts[c + 1]].tolist() == ranked[:5]
            inner, boundary = sub.size("weight"), nx.cut_size(graph, group, weight="weight")
            sub.remove_edges_from(list(nx.selfloop_edges(sub)))
            expected = {
                "size": len(group),
                "inner_edges": sub.size(),
                "inner_weight": inner,
                "boundary_weight": boundary,
                "conductance": boundary / nx.volume(graph, group, "weight"),
                "separability": inner / (boundary or 1),
                "density": nx.density(sub),
                "clustering": nx.transitivity(sub),
                "cohesiveness": nx.edge_connectivity(sub) / (len(group) - 1),
                "components": nx.number_connected_components(sub),
            }
            assert {key: columns[key][c] for key in expected} == pytest.approx(expected)

        member = np.array([[v in group for group in groups] for v in range(n)], float)
        member = np.c_[member, np.diag(member.sum(1) == 0)]
        adjacency = nx.to_numpy_array(graph, range(n))
        adjacency += np.diag(np.diag(adjacency))
        degree, total, share = adjacency.sum(1), adjacency.sum(), member / member.sum(1, keepdims=True)
        scores = structure.scores()
        surplus = adjacency - np.outer(degree, degree) / total
        assert scores["extended_modularity"] == pytest.approx((surplus * (share @ share.T)).sum() / total)
        assert scores["coverage"] == pytest.approx(adjacency[member @ member.T > 0].sum() / total)
        assert scores["modularity"] is None


def test_minimum_cuts_below_the_least_degree():
    below = 0
    for seed in range(150):
        graph = nx.planted_partition_graph(2 + seed % 3, 8, 0.8, 0.03, seed)
        if nx.is_connected(graph):
            edges = np.random.default_rng(seed).permutation(len(graph))[np.array(graph.edges)]
            cut = minimum_cut(len(graph), edges.astype(np.int32))
            assert cut == nx.edge_connectivity(graph)
            below += 1 < cut < min(degree for _, degree in graph.degree)
    assert below > 10


def test_large_communities_are_left_out_and_marked():
    graph = nx.disjoint_union_all([nx.cycle_graph(12), nx.complete_graph(6), nx.complete_graph(3)])
    _, columns = measured(graph, [range(12), range(12, 18), range(18, 21)], limit=10, task_edges=14)
    assert columns["too_large"].tolist() == [True, True, False]
    np.testing.assert_equal(columns["cohesiveness"], [np.nan, np.nan, 1])
    np.testing.assert_equal(columns["clustering"], [0, np.nan, 1])
    np.testing.assert_equal(columns["components"], [1, np.nan, 1])


def test_roles():
    graph = nx.disjoint_union(nx.complete_graph(5), nx.complete_graph(5))
    graph.add_edges_from([(10, 0), (10, 1), (10, 5), (10, 6), (11, 2), (12, 3), (13, 4), (13, 9)])
    structure, _ = measured(graph, [[0, 1, 2, 3, 4, 10, 11], range(5, 10)])
    assert [ROLES[role] for role in structure.roles()] == ["core"] * 10 + ["hub", "outlier", "outlier", "hub"]


@pytest.mark.parametrize("name", ["amazon", "dblp", "youtube"])
def test_the_course_scripts_scores_are_reproduced(data, name):
    def lines(pattern):
        (path,) = (data / f"csc591-{name}").glob(pattern)
        return path.read_text().splitlines()

    (n, _), *edges = ([int(word) for word in line.split()] for line in lines("*.graph.small"))
    found, truth = (
        [[int(word) for word in line.split()] for line in lines(pattern)]
        for pattern in ("student_run/*_output.txt", "*.comm.small")
    )
    graph = nx.empty_graph(n)
    graph.add_edges_from(edges)

    scores, _ = truth_scores(pack(n, found), np.zeros(n, bool), pack(n, truth), False, Sampling())
    (stored,) = csv.reader(lines("student_run/*.pmetrics.csv")[1:])
    keys = "true_positives false_positives false_negatives true_negatives recall precision f_measure"
    keys += " specificity rand onmi_one_direction"
    assert [scores[key] for key in keys.split()] == pytest.approx(list(map(float, stored)), abs=1e-7, rel=0)

    _, columns = measured(graph, found)
    stored = list(csv.DictReader(lines("student_run/*.gmetrics.csv")))
    for title in ("Density", "ClusteringCoeff", "Conductance", "Cohesiveness", "Separability"):
        expected = [float(row[title]) for row in stored]
        np.testing.assert_allclose(columns[title.lower().removesuffix("coeff")], expected, atol=1e-7, rtol=0)


def test_a_hub_in_very_many_communities():
    graph = nx.windmill_graph(CROWDED + 50, 3)
    groups = [[0, v, v + 1] for v in range(1, len(graph), 2)]
    structure, columns = measured(graph, groups)
    for name, value in {"inner_edges": 3, "clustering": 1, "cohesiveness": 1, "components": 1}.items():
        assert (columns[name] == value).all(), name
    assert structure.scores()["coverage"] == 1
    assert structure.ties.touched.tolist() == [len(groups)] + [1] * (len(graph) - 1)


def test_the_sampled_agreement_of_covers_is_near_the_exact_one():
    random = np.random.default_rng(0)
    groups = [random.choice(300, 30, replace=False) for _ in range(60)]
    first, second = pack(300, groups[:40]), pack(300, groups[15:])
    sampled, exact = agreement(first, second, limit=0), agreement(first, second)
    assert sampled != exact and sampled == pytest.approx(exact, abs=0.01)
