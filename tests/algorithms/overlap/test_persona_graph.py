"""Personas against a brute-force networkx version, in one process and in Spark."""

import networkx as nx
import numpy as np
import pytest

from commdet_spark.algorithms.overlap.persona_graph import Splitting, split_in_process, split_in_spark
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.overlap import personas as kernels
from commdet_spark.spark.scratch import Scratch
from tests.graphs import csr_of


def random_graph(seed, n=60):
    """Weighted, with ties, loops and a hub."""
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(n, [0.04, 0.12, 0.25][seed % 3], seed=seed)
    graph.add_edges_from([(7, int(v)) for v in rng.choice(n, n // 2)] + [(3, 3), (7, 7)])
    for u, v in graph.edges:
        graph[u][v]["weight"] = float(rng.choice([1, 2, 0.1]))
    return graph


def brute_force(graph, cap, seed):
    """The owner of each persona, the persona graph's arcs, the lone edges, and how many the cap took."""
    simple = nx.Graph(graph)
    simple.remove_edges_from(list(nx.selfloop_edges(simple)))
    capped = simple.copy()
    for v in simple:
        ranked = sorted(simple[v], key=lambda u, v=v: (simple[v][u]["weight"], mix(seed, *sorted((u, v)))))
        capped.remove_edges_from((v, u) for u in ranked[:-cap])
    owners, persona = [], {}
    for v in sorted(capped):
        for component in sorted(nx.connected_components(capped.subgraph(capped[v])), key=min):
            if len(component) > 1:
                persona |= {(v, u): len(owners) for u in component}
                owners.append(v)
    arcs = sorted((persona[v, u], persona[u, v], simple[v][u]["weight"]) for v, u in persona)
    lone = sorted((*sorted(e), w) for *e, w in simple.edges(data="weight") if tuple(e) not in persona)
    return owners, arcs, lone, len(simple.edges) - len(capped.edges)


def described(personas, csr):
    arcs = [] if csr is None else list(zip(csr.sources(), csr.indices, csr.weights, strict=True))
    assert 2 * personas.triangle_edges == len(arcs)
    owners = np.repeat(np.arange(len(personas.counts)), personas.counts).tolist()
    return owners, arcs, sorted(zip(*personas.lone, strict=True)), personas.capped_edges


@pytest.mark.parametrize("cap", [2, 9, 2000])
@pytest.mark.parametrize("seed", range(9))
def test_personas_equal_brute_force(seed, cap):
    graph = random_graph(seed)
    assert described(*split_in_process(csr_of(graph), Splitting(cap, seed, True))) == brute_force(
        graph, cap, seed
    )


def test_forward_rows_may_come_in_any_portions():
    block = Block(csr_of(random_graph(1)))
    usable = block.sources() != block.csr.indices
    whole = kernels.forward_rows(block, usable, np.diff(block.csr.indptr).astype(np.int32))
    rows = [
        kernels.Rows(whole.vertices[v : v + 1], np.array([0, len(heads)]), heads)
        for v, heads in enumerate(np.split(whole.indices, whole.indptr[1:-1]))
    ]
    portions = [kernels.stacked(rows[first::3][::-1]) for first in (2, 0, 1)]
    at_once, in_turn = (kernels.ego_components(block, usable, parts, 60) for parts in ([whole], portions))
    assert at_once[0].tolist() == in_turn[0].tolist() and at_once[1].max() > 1


@pytest.mark.parametrize(("cap", "count"), [(2000, 3), (9, 70)])
def test_spark_gives_the_same_personas_for_any_blocks(spark, make_graph, cap, count):
    graph = nx.disjoint_union_all([random_graph(seed) for seed in range(3)])
    with Scratch(spark) as scratch:
        personas, blocks = split_in_spark(make_graph(graph).blocks(scratch, count), Splitting(cap, 4, True))
        assert described(personas, blocks.collect()) == brute_force(graph, cap, 4)
