"""What a second core gains in detection, and what one core loses against the last commit without threads."""

import os
import time
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq

import commdet_spark as commdet
from benchmarks.harness import ROOT, Bench, seconds
from benchmarks.large import planted_ari, scaled
from benchmarks.releases import detect_with, unpack_release

EDGES = 10_000_000
BEFORE_THREADS = "f111382"
RUNS = 2


class Timed(NamedTuple):
    seconds: float
    label: str


def run(bench: Bench) -> None:
    edges, before = bench.lfr(scaled(EDGES)), unpack_release(bench.work, BEFORE_THREADS)
    allowed, out = sorted(os.sched_getaffinity(0)), bench.work / "versus"

    def timed(method: str, code: Path, cores: int) -> Timed:
        os.sched_setaffinity(0, allowed[:cores])
        record = detect_with(bench, code, method, edges)[1]
        os.sched_setaffinity(0, allowed)
        took = record["seconds"]["detect"]
        return Timed(
            took, f"{seconds(took)}, Q {record['modularity']:.4f}, ARI {planted_ari(edges, out):.3f}"
        )

    for method in ("auto", "leiden"):
        # The settings take turns, and the best run of each counts: the first may have had to compile.
        settings, runs, tables = [(before, 1), (ROOT, 1), (ROOT, 2)], [], []
        for code, cores in settings * RUNS:
            runs.append(timed(method, code, cores))
            tables += [pq.read_table(out / "communities")] if code == ROOT else []
        old, one, two = (min(runs[i :: len(settings)]) for i in range(len(settings)))
        bench.faster(f"`{method}`, two cores", two.seconds, one.seconds, 1.5, (two.label, f"one {one.label}"))
        labels = one.label, f"{BEFORE_THREADS} {old.label}"
        bench.at_most(f"`{method}`, one core", one.seconds, old.seconds, 1.1, labels)
        same = all(table.equals(tables[0]) for table in tables)
        found = "identical" if same else "different"
        bench.record(f"`{method}`, output on one core and two", "", "", found, "identical", same)
        bench.record(f"`{method}`, serial share", "", "", f"{_serial_share(method, edges):.0%}", "", None)


def _serial_share(method: str, edges: Path) -> float:
    """The share of two threads' processor time during which the other core had nothing to do."""
    detect, graph = getattr(commdet, method), commdet.read_graph(edges)
    detect(graph)
    wall, busy = time.perf_counter(), time.process_time()
    detect(graph, threads=2)
    wall, busy = time.perf_counter() - wall, time.process_time() - busy
    return (2 * wall - busy) / busy
