"""Graphs large enough to be shared out give the same output on any number of threads."""

import json
import os
import threading

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

import commdet_spark as commdet
from commdet_spark.algorithms.modularity import levels
from commdet_spark.algorithms.modularity.objective import objective_for
from commdet_spark.cli.main import main
from commdet_spark.engine.ids.sorted_ids import ranked
from commdet_spark.kernels import threads
from commdet_spark.kernels.contraction import contract
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.modularity import batches
from commdet_spark.kernels.modularity.score import modularity
from commdet_spark.kernels.rows import from_edges

N, ROWS, GROUP = 60_000, 1_100_000, 60


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 8)
    monkeypatch.setattr(batches, "_LEAST_ARCS", 5000)


def planted(shuffled):
    """With repeated pairs, self-loops, leaves, a hub and fractional weights."""
    rng = np.random.default_rng(0)
    src, anywhere = rng.integers(0, N, (2, ROWS))
    dst = np.where(rng.random(ROWS) < 0.3, anywhere, src - src % GROUP + rng.integers(0, GROUP, ROWS))
    src[:3000], dst[-500:] = 7, N + np.arange(500)
    names = rng.permutation(N + 500) if shuffled else np.arange(N + 500)
    return names[src], names[dst], rng.random(ROWS) + 0.1


@pytest.fixture(scope="module")
def csr():
    return from_edges(N + 500, *planted(shuffled=False), False)


def matrix(csr):
    return sparse.csr_array((csr.weights, csr.indices, csr.indptr), shape=(csr.n, csr.n))


@pytest.mark.parametrize(
    ("method", "options"),
    [("auto", {}), pytest.param("louvain", {"resolution": "auto"}, marks=pytest.mark.slow)],
)
def test_reading_detecting_and_evaluating_give_the_same_bits(method, options, tmp_path):
    src, dst, weights = planted(shuffled=True)
    ids = pa.array([f"vertex number {v}" for v in range(N + 500)])
    table = pa.table({"src": ids.take(src), "dst": ids.take(dst), "weight": weights})
    pq.write_table(table, tmp_path / "edges.parquet", 200_000)
    outputs = []
    for count in (1, 2, 3, 8):
        graph = commdet.read_graph(tmp_path / "edges.parquet", threads=count)
        result = getattr(commdet, method)(graph, threads=count, **options)
        scores = dict(commdet.evaluate(result, graph, chance=False, threads=count))
        outputs.append((result.to_arrow(), result.info | {"seconds": None}, scores))
    assert outputs[1:] == outputs[:1] * 3
    assert outputs[0][1]["communities"] == pytest.approx(N / GROUP, rel=0.02)


def test_a_small_graphs_ladder_and_test_against_chance_do_not_depend_on_threads():
    edges = pa.table(
        dict(zip(("src", "dst"), (ends[3000:18_000] % 1500 for ends in planted(False)[:2]), strict=True))
    )
    outputs = []
    for count in (1, 3):
        result = commdet.auto(edges, threads=count)
        scores = dict(commdet.evaluate(result, edges, threads=count))
        outputs.append((result.to_arrow(), result.info | {"seconds": None}, scores))
    assert outputs[0] == outputs[1] and len(result.info["resolutions_tried"]) > 4


@pytest.mark.parametrize(("directed", "weighted"), [(False, True), (True, False)])
def test_rows_built_in_buckets_are_scipys(directed, weighted):
    src, dst, weights = planted(shuffled=True)
    built = from_edges(N + 600, src, dst, weights if weighted else None, directed)
    wanted = sparse.coo_array(
        (weights if weighted else np.ones(ROWS), (src, dst)), (N + 600, N + 600)
    ).tocsr()
    wanted = wanted if directed else wanted + wanted.T
    wanted.sort_indices()
    assert np.array_equal(built.indptr, wanted.indptr) and np.array_equal(built.indices, wanted.indices)
    assert np.allclose(built.weights, wanted.data)
    backwards = from_edges(N + 600, src[::-1], dst[::-1], weights[::-1] if weighted else None, directed)
    assert np.array_equal(built.weights, backwards.weights)


def test_contraction_in_pieces_is_the_matrix_product(csr):
    labels, count = renumber(np.random.default_rng(1).integers(0, 3000, csr.n).astype(np.int32))
    members = sparse.csr_array((np.ones(csr.n), (np.arange(csr.n), labels)))
    assert abs(matrix(contract(csr, labels, count)) - members.T @ matrix(csr) @ members).max() < 1e-9


@pytest.mark.parametrize("resolution", [1.0, 3000.0])
def test_moves_in_batches_gain_what_they_say_and_as_much_as_moves_in_turn(csr, resolution, monkeypatch):
    level, alone = levels.LocalLevel(csr), np.arange(csr.n, dtype=np.int32)
    mass, labels = level.profile.degree, alone.copy()
    objective = objective_for("modularity", mass).at(resolution)
    gain = batches.move(csr, 0, mass, labels, mass, objective.scale, 0.0, objective.least_gain)
    reached, before = (modularity(csr, each, resolution) for each in (labels, alone))
    assert 2 * gain / objective.total == pytest.approx(reached - before)
    monkeypatch.setattr(levels, "_SHARED_ARCS", np.inf)
    assert reached > modularity(csr, level.move(alone, mass, objective, 0), resolution) - 0.005


@pytest.mark.parametrize("vertices", [5, 30, 1200])
def test_moves_in_batches_take_fewer_runs_than_there_are_batches_or_threads(vertices, monkeypatch):
    monkeypatch.setattr(batches, "_LEAST_ARCS", 1)
    csr, found = (
        from_edges(vertices, *(ends[:9000] % vertices for ends in planted(True)[:2]), None, False),
        [],
    )
    mass = levels.LocalLevel(csr).profile.degree
    for count in (1, 8):
        found.append(labels := np.arange(vertices, dtype=np.int32))
        with threads.at_most(count):
            gain = batches.move(csr, 0, mass, labels, mass, 0.5 / mass.sum(), 0.0, 0.0)
    before = modularity(csr, np.arange(vertices), 0.5)
    assert 2 * gain / mass.sum() == pytest.approx(modularity(csr, labels, 0.5) - before)
    assert gain > 0 and np.array_equal(*found)


def test_a_thread_that_fails_with_a_piece_in_hand_leaves_none_waiting(csr, monkeypatch):
    sweep, first, taken = batches._sweep, threading.Lock(), threading.Event()

    def failing(*arguments):
        if first.acquire(blocking=False):
            arguments[-1][batches._TAKEN] += 1
            taken.set()
            raise MemoryError
        taken.wait()
        sweep(*arguments)

    monkeypatch.setattr(batches, "_sweep", failing)
    mass = levels.LocalLevel(csr).profile.degree
    with pytest.raises(MemoryError):
        batches.move(csr, 0, mass, np.arange(csr.n, dtype=np.int32), mass, 1 / mass.sum(), 0.0, 0.0)
    pool = threads._pool(os.getpid(), 7)
    everyone = threading.Barrier(7, timeout=60)
    assert len(list(pool.map(lambda _: everyone.wait(), range(7)))) == 7


def test_refinement_by_community_gives_the_parts_of_the_whole_graphs(csr, monkeypatch):
    level, labels = levels.LocalLevel(csr), np.arange(csr.n, dtype=np.int32) // 150
    labels[N:] = -1
    arguments = labels, level.profile.degree, objective_for("modularity", level.profile.degree), 0
    shared = level.refine(*arguments)
    monkeypatch.setattr(levels, "_SHARED_ARCS", np.inf)
    assert np.array_equal(shared, level.refine(*arguments)) and len(np.unique(shared)) < N / 2


@pytest.mark.parametrize("kind", ["text", "number"])
def test_many_ids_are_ranked_as_numpy_ranks_them(kind):
    rng = np.random.default_rng(2)
    values = rng.integers(-(2**62), 2**62, 150_000) >> rng.integers(0, 63, 150_000)
    values = rng.choice(values.astype(str) if kind == "text" else values, 700_000)
    column = pa.chunked_array([pa.array(values.tolist())])
    with threads.at_most(1 if kind == "text" else 2):  # in several waves
        ids, ranks = ranked(column[5:])
    wanted, places = np.unique(values[5:], return_inverse=True)
    assert ids.to_pylist() == wanted.tolist() and np.array_equal(ranks, places)


def test_the_flag_and_the_job_files_key_bound_the_command(tmp_path, monkeypatch, capsys):
    seen, move = [], levels.LocalLevel.move
    monkeypatch.setattr(levels.LocalLevel, "move", lambda *a: seen.append(threads.thread_count()) or move(*a))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n3,1\n3,4\n")
    (tmp_path / "job.toml").write_text('algorithm = "louvain"\nedges = "edges.csv"\nthreads = 3\n')
    for flags, most in (([], 3), (["--threads", "2"], 2)):
        seen.clear()
        assert main(["detect", "--config", "job.toml", "-o", "out", "--overwrite", *flags]) == 0
        assert max(seen) == most
    assert "threads" not in json.loads((tmp_path / "out" / "run.json").read_text())["parameters"]
    assert main(["detect", "--config", "job.toml", "-o", "other", "--threads", "0"]) == 2
    assert "--threads cannot be 0" in capsys.readouterr().err
