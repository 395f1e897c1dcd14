"""Distributed lpa and evaluate, each beside a distributed modularity search of the same graph."""

from benchmarks.harness import Bench
from benchmarks.large import millions, scaled

DISTRIBUTED = ("--engine", "distributed")


def run(bench: Bench) -> None:
    edges = scaled(10_000_000)
    lfr = bench.lfr(edges)
    for name, graph, truth in (
        ("com-DBLP", bench.dblp_parquet(), bench.dblp.with_name("com-dblp.top5000.cmty.txt")),
        (f"LFR {millions(edges)}", lfr, f"{lfr}.truth"),
    ):
        seconds, labels = {}, {}
        for method in ("leiden", "lpa", "louvain"):
            finished, record = bench.detect(method, graph, "distributed", *DISTRIBUTED)
            seconds[method] = finished.seconds
            labels[method] = f"{method} {finished}, Q {record['modularity']:.4f}"
        bench.at_most(f"lpa, {name}", seconds["lpa"], seconds["leiden"], 2, (labels["lpa"], labels["leiden"]))
        files = bench.work / "distributed", "--edges", graph, "--truth", truth
        scoring = bench.commdet("evaluate", *files, "--json", *DISTRIBUTED)
        bench.at_most(
            f"evaluate, {name}", scoring.seconds, seconds["louvain"], 1, (str(scoring), labels["louvain"])
        )
