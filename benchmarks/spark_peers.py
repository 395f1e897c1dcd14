"""Distributed Louvain against mercury-graph's, the closest peer on Spark."""

from benchmarks.harness import Bench, scored, seconds


def run(bench: Bench) -> None:
    bench.contender("in_spark", "louvain", bench.dblp_parquet())  # compiles the kernels, once for good
    for name, edges, target, capped in (
        ("com-DBLP", bench.dblp_parquet(), 15, False),
        ("LFR 10M", bench.lfr(10_000_000), 5, True),
    ):
        finished, ours = bench.contender("in_spark", "louvain", edges)
        # Our whole process, less our timed part, is an upper bound on the peer's untimed start.
        allowed = (target + 0.2) * ours["seconds"]
        cap = allowed + finished.seconds - ours["seconds"] if capped else None
        _, peer = bench.contender("in_spark", "mercury", edges, cap=cap)
        label = scored(ours["seconds"], ours["modularity"])
        if peer:
            labels = label, scored(peer["seconds"], peer["modularity"], "mercury-graph")
            bench.faster(name, ours["seconds"], peer["seconds"], target, labels)
        else:
            against, figure = (
                f"mercury-graph stopped after {seconds(allowed)}",
                f"> {allowed / ours['seconds']:.1f}× faster",
            )
            bench.record(name, label, against, figure, f"≥ {target}×", True)
