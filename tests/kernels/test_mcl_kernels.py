"""Markov clustering against dense arithmetic and Debian's mcl."""

import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import normalized_mutual_info_score

from commdet_spark.algorithms import mcl as markov
from commdet_spark.errors import InputError
from commdet_spark.kernels.mcl import advance, first_walk
from tests.graphs import csr_of


def random_graph(seed, n=40):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(n, rng.choice([0.05, 0.15, 0.6]), seed=seed)
    for u, v in graph.edges:
        graph[u][v]["weight"] = float(rng.integers(1, 9))
    return graph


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
