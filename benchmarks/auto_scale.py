"""Distributed `auto` on the LFR graph of 100M edges, on embedded Spark."""

from benchmarks.harness import Bench
from benchmarks.large import millions, planted_ari, scaled


def run(bench: Bench) -> None:
    size = scaled(100_000_000)
    edges = bench.lfr(size)
    finished, record = bench.detect("auto", edges, "auto-scale", "--engine", "distributed")
    ari = planted_ari(edges, bench.work / "auto-scale")
    ours = f"{finished}, {record['communities']:,} communities"
    bench.record(f"auto, LFR {millions(size)}", ours, "", f"ARI {ari:.3f}", "≥ 0.95", ari >= 0.95)
