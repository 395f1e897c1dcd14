"""`auto --previous` and `leiden --previous` on com-DBLP after 1% of its edges have changed."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Bench, seconds


def run(bench: Bench) -> None:
    edges, rng = pd.read_parquet(bench.dblp_parquet()), np.random.default_rng(0)
    rewired = rng.choice(len(edges), len(edges) // 100, replace=False)
    edges.loc[rewired, "dst"] = rng.choice(edges["dst"], len(rewired))
    edges.to_parquet(tonight := bench.work / "dblp-changed.parquet")
    for method in ("auto", "leiden"):
        _two_nights(bench, method, tonight)


def _two_nights(bench: Bench, method: str, tonight: Path) -> None:
    _, first = bench.detect(method, bench.dblp_parquet(), "night-0")
    previous = "--previous", bench.work / "night-0"
    _, same = bench.detect(method, bench.dblp_parquet(), "night-same", *previous)
    _, warm = bench.detect(method, tonight, "night-1", *previous)
    _, fresh = bench.detect(method, tonight, "night-fresh")

    changes = sum(same["changes"].values())
    bench.record(f"{method}, nothing changed", f"{changes} changes", "", "", "0", changes == 0)
    what = f"{method}, 1% of edges rewired"
    before, after = (pd.read_parquet(bench.work / name / "communities") for name in ("night-0", "night-1"))
    both = before.merge(after, on="id")
    kept = (both["community_x"] == both["community_y"]).mean()
    resolutions = f"resolution {warm['resolution']:.4g}", f"the night before {first['resolution']:.4g}"
    bench.record(f"{what}: ids kept", *resolutions, f"{kept:.1%}", "≥ 95%", kept >= 0.95)
    gap = warm["modularity"] - fresh["modularity"]
    figures = f"Q {warm['modularity']:.4f}", f"fresh run Q {fresh['modularity']:.4f}", f"{gap:+.4f}"
    bench.record(f"{what}: modularity", *figures, "≥ -0.005", gap >= -0.005)
    times = warm["seconds"]["detect"], fresh["seconds"]["detect"]
    labels = seconds(times[0]), f"fresh run {seconds(times[1])}"
    bench.faster(f"{what}: detection", *times, 2 if method == "leiden" else 1, labels)
