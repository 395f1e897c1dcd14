"""Leiden on 1.1 billion edges, which is past 2**31 arcs. It needs about 60 GB of disk."""

from benchmarks.harness import Bench
from benchmarks.large import millions, planted_ari, planted_modularity, scaled
from benchmarks.usage import watching

DEGREE = 60


def run(bench: Bench) -> None:
    vertices = 2 * scaled(1_100_000_000) // DEGREE
    edges = bench.work / f"planted-{vertices}"
    if not edges.exists():
        bench.commdet("generate", "planted", "-o", edges, "--vertices", vertices, "--degree", DEGREE)
    with watching(None, bench.work) as usage:
        settings = [word for name, value in usage.settings.items() for word in ("--conf", f"{name}={value}")]
        finished, record = bench.detect("leiden", edges, "billion", "--engine", "distributed", *settings)
    found, planted = record["modularity"], planted_modularity(edges)
    ours = f"{finished}, Q {found:.4f}, ARI {planted_ari(edges, bench.work / 'billion'):.3f}"
    what = f"leiden, {millions(record['edges'])} edges"
    figures = ours, f"planted truth Q {planted:.4f}", f"{found - planted:+.4f}"
    bench.record(what, *figures, "≥ -0.01", found >= planted - 0.01)
    worker = f"Python: a worker {usage.worker / 1e9:.2f} GB, the driver {usage.driver / 1e9:.2f} GB"
    bench.record(f"{what}: space", usage.per_edge(record["edges"]), "", worker, "", None)
