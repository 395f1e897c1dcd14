"""From 1M to 100M edges on the distributed engine, submitted to two single-core workers."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import psutil

from benchmarks.harness import ROOT, Bench, Finished, seconds
from benchmarks.large import millions, planted_ari, planted_modularity, scaled
from benchmarks.usage import Usage, watching
from scripts.standalone import Cluster, standalone

SIZES = (1_000_000, 10_000_000, 100_000_000)
DRIVER_BYTES = 3e9


@contextmanager
def pinned(workers: int) -> Iterator[Cluster]:
    """Single-core workers. Left alone, a worker's JVM and its Python process would take a core each."""
    with standalone(workers=workers, cores=1, memory="4g") as cluster:
        for pid, core in zip(cluster.worker_pids, sorted(os.sched_getaffinity(0)), strict=False):
            for thread in psutil.Process(pid).threads():
                os.sched_setaffinity(thread.id, {core})
        yield cluster


def submit(bench: Bench, cluster: Cluster, *job: Any) -> tuple[Finished, Usage]:
    """The workers are no children of spark-submit, so the peak memory is the driver's: JVM and Python."""
    settings = {
        "spark.driver.memory": "900m",
        # The driver only plans, and its optimising compiler would take the workers' cores.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.executor.memory": "4g",
        "spark.executor.extraJavaOptions": "-XX:+UseSerialGC",  # one core has no use for G1's threads
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": 4,
    }
    python = {"COMMDET_PYTHON": sys.executable, "PYSPARK_PYTHON": sys.executable}
    script = ROOT / "scripts" / "submit.sh"
    with watching(cluster, bench.work) as usage:
        options = [f"--conf={name}={value}" for name, value in (settings | usage.settings).items()]
        words = "--master", cluster.url, *options, *job, "--engine", "distributed"
        return bench.command(script, *words, env=python), usage


def run(bench: Bench) -> None:
    sizes = {millions(scaled(edges)): scaled(edges) for edges in SIZES}
    graphs, largest = {name: bench.lfr(edges) for name, edges in sizes.items()}, list(sizes)[-1]
    runs: dict[str, dict[str, tuple[Finished, Usage]]] = {"flow": {}, "leiden": {}, "evaluate": {}}
    labels: dict[tuple[str, str], str] = {}

    def detect(cluster: Cluster, method: str, name: str) -> tuple[Finished, Usage]:
        out = bench.work / f"scale-{method}"
        finished, usage = submit(bench, cluster, "detect", method, graphs[name], "-o", out, "--overwrite")
        labels[method, name] = f"{finished}, ARI {planted_ari(graphs[name], out):.3f}"
        return finished, usage

    out = bench.work / "scale-leiden"
    with pinned(workers=2) as cluster:
        for name, edges in graphs.items():
            for method in ("flow", "leiden"):
                runs[method][name] = detect(cluster, method, name)
            scoring = "evaluate", out, "--edges", edges, "--truth", f"{edges}.truth", "--json"
            runs["evaluate"][name] = submit(bench, cluster, *scoring)
            labels["evaluate", name] = str(runs["evaluate"][name][0])
    for job, by_size in runs.items():
        for (small, (before, _)), (large, (after, _)) in pairwise(by_size.items()):
            both = labels[job, large], f"{small} {labels[job, small]}"
            bench.at_most(f"{job}, LFR {large}", after.seconds, before.seconds, 12, both)
        finished, usage = by_size[largest]
        taken = f"{usage.per_edge(sizes[largest])}; a worker's Python {usage.worker / 1e9:.1f} GB"
        peak = finished.peak_bytes
        cells = taken, "", f"driver {peak / 1e9:.2f} GB", "< 3 GB", peak < DRIVER_BYTES
        bench.record(f"{job}, LFR {largest}: space", *cells)

    on_two = json.loads((out / "run.json").read_text())
    found, planted = on_two["modularity"], planted_modularity(edges)
    figures = f"Q {found:.4f}", f"planted truth Q {planted:.4f}", f"{found - planted:+.4f}"
    bench.record(f"leiden, LFR {largest}: modularity", *figures, "≥ -0.01", found >= planted - 0.01)

    with pinned(workers=1) as cluster:
        alone, _ = detect(cluster, "leiden", largest)
    on_one = json.loads((out / "run.json").read_text())
    for what, two, one in (
        ("the whole job", runs["leiden"][largest][0].seconds, alone.seconds),
        ("detection", on_two["seconds"]["detect"], on_one["seconds"]["detect"]),
    ):
        both = f"two workers {seconds(two)}", f"one worker {seconds(one)}"
        bench.faster(f"leiden, LFR {largest}: {what}", two, one, 1.6, both)
