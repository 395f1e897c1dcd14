"""Distributed lpa and evaluate, each beside a distributed modularity search of the same graph."""

from pathlib import Path

from benchmarks.harness import Bench
from benchmarks.large import millions, scaled

DISTRIBUTED = ("--engine", "distributed")


def jobs(bench: Bench, graph: Path, truth: Path) -> tuple[dict[str, float], dict[str, str]]:
    """The seconds of each command, and how to describe its run."""
    seconds, labels = {}, {}
    for method in ("leiden", "lpa", "louvain"):
        finished, record = bench.detect(method, graph, "distributed", *DISTRIBUTED)
        seconds[method] = finished.seconds
        labels[method] = f"{method} {finished}, Q {record['modularity']:.4f}"
    files = bench.work / "distributed", "--edges", graph, "--truth", truth
    scoring = bench.commdet("evaluate", *files, "--json", *DISTRIBUTED)
    return seconds | {"evaluate": scoring.seconds}, labels | {"evaluate": str(scoring)}


def run(bench: Bench) -> None:
    edges = scaled(10_000_000)
    lfr = bench.lfr(edges)
    dblp = bench.dblp_parquet(), bench.dblp.with_name("com-dblp.top5000.cmty.txt")
    jobs(bench, *dblp)  # none is timed while it compiles its kernels
    for name, files in (("com-DBLP", dblp), (f"LFR {millions(edges)}", (lfr, Path(f"{lfr}.truth")))):
        seconds, labels = jobs(bench, *files)
        for job, base, target in (("lpa", "leiden", 2), ("evaluate", "louvain", 1)):
            bench.at_most(f"{job}, {name}", seconds[job], seconds[base], target, (labels[job], labels[base]))
