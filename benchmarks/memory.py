"""The memory of the driver and of a Python worker, for Leiden on 50M vertices with UUIDs."""

import json

from benchmarks.harness import Bench, seconds
from benchmarks.large import Groups, millions, scaled
from benchmarks.scale import pinned, submit


def run(bench: Bench) -> None:
    graph, out = Groups(bench.work, scaled(50_000_000)), bench.work / "memory"
    job = "detect", "leiden", graph.edges("UUID"), "-o", out, "--overwrite"
    with pinned(workers=2) as cluster:
        finished, usage = submit(bench, cluster, *job)
    modularity = json.loads((out / "run.json").read_text())["modularity"]
    what, allowed = f"{millions(graph.n)} vertices with UUIDs", 1e9 + 60 * graph.n
    ours = f"{seconds(finished.seconds)}, Q {modularity:.4f}, ARI {graph.ari(out, 'UUID'):.3f}"
    peak = finished.peak_bytes
    bench.record(
        f"{what}: driver", ours, "", f"{peak / 1e9:.2f} GB", f"< {allowed / 1e9:.1f} GB", peak < allowed
    )
    space = usage.per_edge(3 * graph.n)
    bench.record(
        f"{what}: a Python worker",
        space,
        "",
        f"{usage.worker / 1e9:.2f} GB",
        "< 1 GB",
        0 < usage.worker < 1e9,
    )
