"""The test against chance, on kernels alone: random graphs must fail it, and graphs with groups pass."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from benchmarks.harness import Bench, seconds
from commdet_spark.algorithms.auto.groups import Request, find_groups
from commdet_spark.algorithms.auto.record import describe
from commdet_spark.algorithms.modularity.levels import LocalLevel
from commdet_spark.algorithms.modularity.settings import Settings
from commdet_spark.evaluation.chance import Verdict, against_chance
from commdet_spark.evaluation.null_model import SAMPLE_EDGES
from commdet_spark.evaluation.passes import WholeGraph, measure
from commdet_spark.evaluation.searched import Searched
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.labels import renumber
from commdet_spark.kernels.rows import from_edges
from commdet_spark.membership.packed import Membership

# Rows drawn for each random graph. Those of the last two sizes are tested on a sample.
SIZES = (400,) * 48 + (1500,) * 32 + (6000,) * 8 + (30_000,) * 4 + (120_000,) * 4 + (300_000,) * 4


class Trial(NamedTuple):
    verdict: Verdict
    search_seconds: float
    test_seconds: float


def trial(csr: Csr, algorithm: str, src_count: int | None = None, sample: int = SAMPLE_EDGES) -> Trial:
    start, level = time.process_time(), LocalLevel(csr)
    if algorithm == "auto":
        groups = find_groups(level, Request(seed=1))
        labels, record = groups.labels, describe(level, groups, Request(seed=1))[1]
    else:
        labels, record = Settings(resolution=1.0, seed=1).search(level).clustering.labels, {}
    searched = time.process_time()
    passes, membership = WholeGraph(csr), Membership.from_pairs(csr.n, np.arange(csr.n), renumber(labels)[0])
    structure = measure(passes, membership, None, src_count)
    record |= {"algorithm": algorithm, "vertices": csr.n, "communities": membership.count, "seconds": {}}
    verdict = against_chance(structure, Searched.of(structure, passes, record), record, 0, sample)
    return Trial(verdict, searched - start, time.process_time() - searched)


def simple(ends: np.ndarray, weights: np.random.Generator | None = None) -> Csr:
    """The graph of an (m, 2) array, without loops, repeats or unused numbers. Weights have a heavy tail."""
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
    numbers, dense = np.unique(ends.ravel(), return_inverse=True)
    amounts = None if weights is None else weights.lognormal(0, weights.uniform(1, 2.5), len(ends))
    return from_edges(len(numbers), dense[0::2], dense[1::2], amounts, False)


def with_hubs(ends: np.ndarray, n: int, random: np.random.Generator) -> np.ndarray:
    """With as many edges again to a few merchants, and perhaps a crowd that pays the largest only once."""
    fame = 1 / np.arange(1, random.integers(3, 13))
    paid = n + random.choice(len(fame), len(ends), p=fame / fame.sum())
    crowd = n + len(fame) + np.arange(n * random.integers(2))
    return np.r_[ends, np.c_[random.integers(n, size=len(ends)), paid], np.c_[crowd, np.full(len(crowd), n)]]


def hub_graph(seed: int, mixing: float, weighted: bool) -> Csr:
    """Groups of 20 beside hubs. At mixing 1 there are none."""
    random = np.random.default_rng(seed)
    n = 20 * int(random.integers(20, 150))
    src = random.integers(n, size=5 * n)
    near, anywhere = src // 20 * 20 + random.integers(20, size=len(src)), random.integers(n, size=len(src))
    ends = np.c_[src, np.where(random.random(len(src)) < mixing, anywhere, near)]
    return simple(with_hubs(ends, n, random), random if weighted else None)


def random_graphs() -> Iterator[Csr]:
    """Chung and Lu's, sparse and dense, with even and power-law degrees, and some with hubs or weights."""
    for i, rows in enumerate(SIZES):
        random = np.random.default_rng(i)
        degree = random.uniform(2.5, 5) if i % 2 else random.uniform(0.4, 0.8) * min(rows**0.5, 150)
        n = round(2 * rows / degree)
        pull = np.arange(1, n + 1) ** (-1 / random.uniform(1.2, 1.8) if i // 2 % 2 else 0.0)
        ends = random.choice(n, (rows, 2), p=pull / pull.sum())
        yield simple(with_hubs(ends, n, random) if i % 5 < 2 else ends, random if i % 3 == 0 else None)


def graphs_with_groups(bench: Bench) -> Iterator[tuple[str, Csr]]:
    import networkit

    football = nx.parse_gml(
        (bench.data / "football" / "football.gml").read_text().replace("directed 0", "multigraph 1"), "id"
    )
    yield "football", simple(np.array(list(football.edges())))
    yield "com-DBLP", simple(pd.read_csv(bench.dblp, sep="\t", comment="#", header=None).to_numpy())
    networkit.setSeed(1, False)
    lfr = networkit.generators.LFRGenerator(100_000)
    lfr.generatePowerlawDegreeSequence(20, 200, -2)
    lfr.generatePowerlawCommunitySizeSequence(20, 1000, -1)
    lfr.setMu(0.6)
    yield "LFR at mixing 0.6", simple(np.array(list(lfr.generate().iterEdges())))


def run(bench: Bench) -> None:
    for algorithm in ("leiden", "auto"):
        verdicts = [trial(csr, algorithm).verdict.significant for csr in random_graphs()]
        passed = verdicts.count(True)
        told = f"{passed} significant, {verdicts.count(None)} undecided"
        bench.record(f"{algorithm}, {len(verdicts)} random graphs", told, "", passed, "≤ 5", passed <= 5)
    planted = [trial(hub_graph(i, 0.2 + i / 100, i % 2 == 1), "auto").verdict.significant for i in range(20)]
    passed = planted.count(True)
    bench.record("auto, 20 planted graphs with hubs", f"{passed} significant", "", passed, "20", passed == 20)
    for name, csr in graphs_with_groups(bench):
        for algorithm in ("leiden", "auto"):
            (chance, significant, _, found), searching, testing = trial(csr, algorithm)
            bench.record(
                f"{algorithm}, {name}",
                f"Q {found:.3f}, found in {seconds(searching)}",
                f"chance {chance:.3f}, in {seconds(testing)}",
                {True: "significant", False: "not significant", None: "undecided"}[significant],
                "significant",
                bool(significant),
            )
