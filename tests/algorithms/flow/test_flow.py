import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from commdet_spark import Graph, InputError, flow, read_graph
from commdet_spark.algorithms.flow import consensus, simulation
from commdet_spark.algorithms.flow.alphas import Bands, ranked, top_count
from commdet_spark.engine.blocks import supersteps
from commdet_spark.engine.transport.arrays import to_frame
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.degrees import profile
from commdet_spark.kernels.flow import NEVER, probability, propagate
from commdet_spark.kernels.rows import from_edges
from tests.graphs import rows_of


@pytest.fixture
def only_supersteps(monkeypatch):
    """The driver never takes over."""
    monkeypatch.setattr(supersteps, "HANDOVER_ARCS", -1)


def spread(csr, alphas, seed, patience, beta=0.25):
    return propagate(*csr, profile(Block(csr)).strength, np.array(alphas, np.int32), beta, seed, patience)


@pytest.mark.parametrize(
    ("strength", "table"),
    [(265, {45: 0.641, 50: 0.659, 55: 0.675, 65: 0.703}), (19, {1: 0.478, 2: 0.569, 3: 0.630})],
)
def test_probabilities_match_the_papers_tables(strength, table):
    for weight, printed in table.items():
        assert probability(weight, strength, 0.25) == pytest.approx(printed, abs=0.0011)


def coin_per_round(edges, alphas, beta, patience, rng):
    """The paper's process, word for word."""
    strength = Counter()
    for u, _, weight in edges:
        strength[u] += weight
    state, now, silent = {alpha: (alpha, 0) for alpha in alphas}, 0, 0
    while silent < patience:
        now += 1
        fired = {}
        for u, v, weight in edges:
            if u in state and v not in state and rng.random() < (weight / strength[u]) ** beta:
                fired.setdefault(v, []).append(state[u][0])
        state |= {v: (labels[rng.integers(len(labels))], now) for v, labels in fired.items()}
        silent = 0 if fired else silent + 1
    return state


def test_labels_and_rounds_are_distributed_as_with_a_coin_per_round():
    edges = [
        (0, 2, 1),
        (0, 3, 9),
        (0, 1, 9),
        (1, 2, 3),
        (1, 4, 1),
        (1, 0, 8),
        (2, 5, 1),
        (3, 5, 1),
        (3, 0, 5),
        (4, 5, 2),
    ]
    src, dst, weights = np.array(edges).T
    csr, rng, trials = from_edges(6, src, dst, weights, True), np.random.default_rng(0), 12_000
    ours, literal = Counter(), Counter()
    for seed in range(trials):
        ours.update(
            enumerate(zip(*(a.tolist() for a in spread(csr, [0, 1], seed, 2, beta=0.8)), strict=True))
        )
        state = coin_per_round(edges, [0, 1], 0.8, 2, rng)
        literal.update((v, state.get(v, (-1, -1))) for v in range(6))
    assert literal[5, (-1, -1)] > 500 and literal[2, (0, 1)] > 500
    for outcome in ours | literal:
        assert abs(ours[outcome] - literal[outcome]) <= 4 * math.sqrt(ours[outcome] + literal[outcome]) + 2


def test_lambda_stops_after_exactly_that_many_silent_rounds():
    star = from_edges(41, np.zeros(40), np.arange(1, 41), None, True)
    for seed in range(30):
        arrival = spread(star, [0], seed, NEVER, beta=0.7)[1]
        for patience in (1, 2, 3, 5):
            now = silent = 0
            while silent < patience:
                now += 1
                silent = 0 if now in arrival else silent + 1
            assert np.array_equal(
                spread(star, [0], seed, patience, beta=0.7)[1], np.where(arrival < now, arrival, -1)
            )


def test_supersteps_stop_on_the_same_round(make_graph, only_supersteps):
    graph = make_graph([(0, leaf) for leaf in range(1, 9)], directed=True)
    options = {"k": 1, "beta": 0.9, "seed": 3}
    arrivals = sorted({row.round for row in rows_of(flow(graph, assign_all=True, **options))})
    longest_silence = int(np.diff(arrivals).max()) - 1
    assert longest_silence >= 1
    stopped = flow(graph, lambda_=longest_silence, engine="distributed", **options)
    assert stopped.info["dormant"] > 0
    assert stopped.info["rounds"] == arrivals[np.diff(arrivals).argmax()] + longest_silence
    assert flow(graph, lambda_=longest_silence + 1, engine="distributed", **options).info["dormant"] == 0


def test_alphas_are_in_both_rankings(make_graph):
    edges = [(0, v, 1.0) for v in (3, 4, 5)] + [(1, 6, 5.0), (1, 7, 5.0), (2, 8, 50.0), (9, 9, 99.0)]
    graph = make_graph(edges, directed=True)
    assert [row.id for row in flow(graph, k=20).communities.where("round = 0").collect()] == [1]
    with pytest.raises(InputError, match="no alpha. Raise -k"):
        flow(graph, k=10)
    assert (top_count(7, 100), top_count(5, 317_080), top_count(0.01, 34)) == (7, 15_854, 1)


def test_the_window_ranks_in_bands_as_a_full_sort_would(spark):
    score = np.random.default_rng(0).integers(0, 4, 3000).astype(float)
    frame = ranked(to_frame(spark, Bands.of(score, 1000, size=128).candidates(np.arange(3000), score)), 1000)
    assert [row.vertex for row in frame.orderBy("rank").collect()] == np.argsort(-score, kind="stable")[
        :1000
    ].tolist()
    assert "SinglePartition" not in frame._jdf.queryExecution().executedPlan().toString()


def test_engines_agree_whatever_the_row_order_and_partitions(spark, monkeypatch):
    monkeypatch.setattr(simulation, "BROADCAST_ROWS", 30)
    rng = np.random.default_rng(1)
    rows = [(f"v{rng.integers(150)}", f"v{rng.integers(150)}", rng.random()) for _ in range(700)]
    schema = "src string, dst string, weight double"
    first = Graph.from_edges(spark.createDataFrame(rows, schema), directed=True)
    second = Graph.from_edges(spark.createDataFrame(rows[::-1], schema).repartition(5), directed=True)
    expected = rows_of(flow(first, k=10, seed=4, engine="single"))
    assert rows_of(flow(second, k=10, seed=4, engine="single")) == expected
    assert rows_of(flow(second, k=10, seed=4, engine="distributed")) == expected
    assert rows_of(flow(first, k=10, seed=5)) != expected


@pytest.mark.slow
def test_200_supersteps_do_not_get_heavier(make_graph, monkeypatch, only_supersteps):
    """A step slows down when its plan grows, so this measures the plans, which unlike times are exact."""
    plans, aggregate = [], simulation._best_offers

    def measured(messages):
        plans.append(len(messages._jdf.queryExecution().analyzed().toString().splitlines()))
        return aggregate(messages)

    monkeypatch.setattr(simulation, "_best_offers", measured)
    result = flow(make_graph([(v, v + 1) for v in range(200)], directed=True), k=0.1, engine="distributed")
    assert [row.round for row in rows_of(result)] == list(range(201))
    assert len(plans) == 200 and set(plans) == {plans[0]}


def test_plain_joins_and_the_hand_over_give_the_same_flow(make_graph, monkeypatch, caplog):
    monkeypatch.setattr(supersteps, "has_graphframes", lambda spark: False)
    monkeypatch.setattr(simulation, "HANDOVER_SHARE", 0.6)
    graph = make_graph(nx.gnm_random_graph(300, 500, seed=1))
    with caplog.at_level("INFO", "commdet"):
        found = flow(graph, k=10, beta=0.9, lambda_=1, engine="distributed")
    assert all(words in caplog.text for words in ("plain joins", "Flow round 1", "in one process"))
    assert rows_of(found) == rows_of(flow(graph, k=10, beta=0.9, lambda_=1))
    assert found.info["dormant"] > nx.number_of_isolates(nx.gnm_random_graph(300, 500, seed=1))


def test_the_majority_is_taken_in_chunks_and_ties_go_to_the_first_run(monkeypatch):
    monkeypatch.setattr(consensus, "CHUNK_OUTCOMES", 60)
    rng = np.random.default_rng(0)
    alpha, arrival = rng.choice(np.array([-1, 3, 49], np.int32), (7, 50)), rng.integers(9, size=(7, 50))
    agreed, share = consensus.most_frequent(map(simulation.Spread, alpha, arrival), 50)
    for v, column in enumerate(alpha.T.tolist()):
        [(winner, votes)] = Counter(column).most_common(1)
        assert (agreed.alpha[v], share[v]) == (winner, votes / 7)
        assert agreed.arrival[v] == arrival[column.index(winner), v]


def test_auto_k_takes_the_best_rung_and_refine_improves_on_it(make_graph):
    graph = make_graph(nx.planted_partition_graph(6, 25, 0.5, 0.05, seed=1))
    auto = flow(graph, k="auto")
    best = max(auto.info["ladder"], key=lambda rung: rung["modularity"])
    assert len(auto.info["ladder"]) > 4
    assert auto.info["k"] == best["k"] and flow(graph, k=best["k"]).modularity == auto.modularity
    assert "--refine" in auto.info["notes"][0]
    assert flow(graph, k="auto", refine=True).modularity > auto.modularity + 0.15


def test_confidence_is_the_share_of_runs_that_agree(make_graph):
    # Vertex 2 lies halfway between the alphas 0 and 1. Every other vertex can be reached by one only.
    graph = make_graph([(0, 2), (1, 2), (0, 3), (1, 4)], directed=True)
    rows = rows_of(flow(graph, k=40, runs=400, assign_all=True))
    assert [row.confidence for row in rows if row.id != 2] == [1.0] * 4
    assert 0.5 <= rows[2].confidence < 0.6


def test_a_run_resumes_from_its_saved_supersteps(make_graph, tmp_path, monkeypatch, only_supersteps):
    graph, aggregate, calls = (
        make_graph([(v, v + 1) for v in range(5)], directed=True),
        simulation._best_offers,
        [],
    )

    def failing_once(messages):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return aggregate(messages)

    monkeypatch.setattr(simulation, "_best_offers", failing_once)
    with pytest.raises(KeyboardInterrupt):
        flow(graph, engine="distributed", checkpoint=str(tmp_path))
    last = max(tmp_path.rglob("*.npz"))
    last.write_bytes(last.read_bytes()[:40])
    resumed = flow(graph, engine="distributed", checkpoint=str(tmp_path))
    assert len(calls) == 4 + 3  # two whole steps were read; the torn one and two more were computed
    assert rows_of(resumed) == rows_of(flow(graph))
    assert not list(tmp_path.iterdir())


def test_email_eu_core_leaves_a_few_dormant(spark, data):
    graph = read_graph(spark, str(data / "email-Eu-core" / "email-Eu-core.txt.gz"), directed=True)
    result = flow(graph)
    assert 0.03 < result.info["dormant"] / result.info["vertices"] < 0.06
    assert flow(graph, refine=True).modularity > 0.35 > 0.15 > result.modularity
