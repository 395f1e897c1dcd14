"""Default Leiden on both engines, on a sparse graph of 10M vertices, where later iterations gain most."""

from benchmarks.harness import Bench
from benchmarks.large import Groups, millions, scaled
from benchmarks.real_ids import VERTICES


def run(bench: Bench) -> None:
    graph, labels, found = Groups(bench.work, scaled(VERTICES)), [], []
    for engine in ("distributed", "single"):
        finished, record = bench.detect("leiden", graph.edges("dense"), "engines", "--engine", engine)
        found.append(record["modularity"])
        ari = graph.ari(bench.work / "engines", "dense")
        labels.append(f"{engine} {finished}, Q {found[-1]:.4f}, ARI {ari:.3f}")
    gap = found[0] - found[1]
    what = f"{millions(graph.n)} vertices in groups of 50"
    bench.record(what, *labels, f"{gap:+.4f}", "≥ -0.005", gap >= -0.005)
