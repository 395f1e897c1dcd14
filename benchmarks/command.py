"""The whole `auto` command on 10M edges in Parquet: beside a script around each peer, and with UUIDs."""

import compileall
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import ROOT, Bench, Finished
from benchmarks.large import as_ids, found_modularity, planted_ari, scaled

EDGES = 10_000_000
# Each script's title, how many times faster we should be, and how often it runs. The best run counts.
PEERS = {
    "networkit": ("NetworKit's ParallelLeiden", 2, 4),
    "libreville": ("sc-cluster-libreville", 1, 4),
    "icebug": ("icebug's ParallelLeidenView", 1, 1),
    "graspologic": ("graspologic-native", 1, 1),
    "igraph": ("igraph", 1, 1),
}
ICEBUG = "icebug==13.5"


def run(bench: Bench) -> None:
    """COMMDET_BENCH_PEERS names the peers to run, with commas, if not all."""
    edges, out = bench.lfr(scaled(EDGES)), bench.work / "command"
    uuids = _with_uuids(edges)
    compileall.compile_dir(ROOT / "commdet_spark", quiet=1)  # as pip does, for the peers too

    def ours(source: Path) -> Finished:
        return bench.detect("auto", source, out.name)[0]

    def shown(finished: Finished) -> str:
        return f"{finished}, Q {found_modularity(edges, out):.4f}, ARI {planted_ari(edges, out):.3f}"

    # The two take turns, so that a slow spell of the machine meets both. The first runs may have to compile.
    runs = []
    for _ in range(4):
        text, text_ari = ours(uuids), planted_ari(edges, out, "UUID")
        runs.append((text, ours(edges)))
    text, whole = map(min, zip(*runs, strict=True))
    with_text, label = f"{text}, ARI {text_ari:.3f}", shown(whole)
    bench.at_most("`detect auto`, UUIDs", text.seconds, whole.seconds, 1.6, (with_text, f"integers {label}"))
    out = bench.work / "script"
    for name in os.environ.get("COMMDET_BENCH_PEERS", ",".join(PEERS)).split(","):
        title, target, repeats = PEERS[name]
        env = {"PYTHONPATH": str(_icebug(bench))} if name == "icebug" else None
        words = sys.executable, "-m", "benchmarks.peer_scripts", name, edges, out
        theirs = _best(partial(bench.command, *words, env=env), repeats)
        against = f"{title} {shown(theirs)}"
        bench.faster("`detect auto`, integers", whole.seconds, theirs.seconds, target, (label, against))


def _best(command: Callable[[], Finished], runs: int) -> Finished:
    return min(command() for _ in range(runs))


def _with_uuids(edges: Path) -> Path:
    path = edges.with_name(f"{edges.name}-uuid.parquet")
    if not path.exists():
        table = pq.read_table(edges)
        ids = as_ids(np.arange(max(ends.to_numpy().max() for ends in table.columns) + 1), "UUID")
        pq.write_table(pa.table({name: ids.take(table[name]) for name in table.column_names}), path)
    return path


def _icebug(bench: Bench) -> Path:
    """It takes NetworKit's module name and pins pyarrow, so it lives in a folder of its own."""
    folder = bench.work / "icebug"
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--target", folder, ICEBUG], check=True)
    return folder
