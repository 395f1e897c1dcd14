"""ego-split: its accuracy beside lais2 and NetworKit's LFM, hubs, and growth on the distributed engine.

`python -m benchmarks overlap` runs all three parts, and `python -m benchmarks.overlap PART` one of them.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from scipy.sparse import csr_array

import commdet_spark as commdet
from benchmarks.harness import ROOT, Bench, Row, seconds
from benchmarks.large import millions, scaled
from benchmarks.scale import pinned, submit

SIZES = (3_000_000, 30_000_000)
HUB_NEIGHBOURS = 1_000_000
WORKER_BYTES = 1e9
# Two groups of 40 for each vertex, pairs joined with chance 0.4, and 5% more edges at random.
DEGREE, MIXING = 2 * 39 * 0.4 * 1.05, 0.05 / 1.05


def best_f1(found: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """Each true group's F1 with its best match, averaged; and the same for each found group."""
    found = found.dropna(subset="community")
    n = max(found["id"].max(), truth["id"].max()) + 1
    true, mine = (
        csr_array(
            (np.ones(len(rows)), (pd.factorize(rows["community"])[0], rows["id"])),
            (rows["community"].nunique(), n),
        )
        for rows in (truth, found)
    )
    f1 = (true @ mine.T).tocoo()
    f1.data *= 2 / (true.sum(axis=1)[f1.row] + mine.sum(axis=1)[f1.col])
    return float(f1.max(axis=1).toarray().mean()), float(f1.max(axis=0).toarray().mean())


def planted(bench: Bench, vertices: int) -> Path:
    """The graph of two groups to a vertex. It is generated once, with its truth beside it."""
    path = bench.work / f"overlapping-{vertices}"
    if not path.exists():
        shape = "--vertices", vertices, "--community-size", 40, "--degree", DEGREE, "--mixing", MIXING
        bench.commdet("generate", "overlapping", "-o", path, *shape)
    return path


def own_cover(spark: SparkSession, method: Callable, edges: Path, engine: str = "single") -> pd.DataFrame:
    return method(commdet.read_graph(spark, str(edges)), engine=engine).communities.toPandas()


def lfm_cover(edges: Path) -> pd.DataFrame:
    """Lancichinetti, Fortunato and Kertész's method, with NetworKit's defaults."""
    import networkit

    networkit.setSeed(0, False)
    ids, ends = np.unique(pd.read_parquet(edges).to_numpy(), return_inverse=True)
    graph = networkit.Graph(len(ids))
    graph.addEdges(tuple(np.ascontiguousarray(end) for end in ends.reshape(-1, 2).T))
    search = networkit.community.LFM(graph, networkit.scd.LFMLocal(graph))
    cover = search.run().getCover()
    rows = [(ids[v], community) for v in range(len(ids)) for community in cover.subsetsOf(v)]
    return pd.DataFrame(rows, columns=["id", "community"])


def accuracy(bench: Bench) -> None:
    """Every method goes from a Parquet file to a table of memberships in memory, with its defaults."""
    groups = planted(bench, 20_000)
    lines = (bench.data / "com-dblp" / "com-dblp.top5000.cmty.txt").read_text().splitlines()
    top = [(int(v), community) for community, line in enumerate(lines) for v in line.split()]
    cases = [
        ("two planted groups to a vertex", groups, pd.read_parquet(f"{groups}.truth"), 0.95),
        ("com-DBLP's top 5,000", bench.dblp_parquet(), pd.DataFrame(top, columns=["id", "community"]), 0.62),
    ]
    spark = commdet.start_spark()
    try:
        ours = {e: partial(own_cover, spark, commdet.ego_split, engine=e) for e in ("single", "distributed")}
        peers = {"lais2": partial(own_cover, spark, commdet.lais2), "NetworKit's LFM": lfm_cover}
        small = planted(bench, 500)
        for method in (*ours.values(), *peers.values()):
            method(small)  # loads the compiled code, which the times leave out
        for name, edges, truth, target in cases:
            scores, shown = {}, {}
            for who, method in (ours | peers).items():
                took, cover = bench.time(partial(method, edges))
                scores[who], other_way = best_f1(cover, truth)
                # Where the truth lists only some of the groups, most found ones can have no match.
                both = f" ({other_way:.3f} for the found groups)" if edges == groups else ""
                shown[who] = f"{seconds(took)}, F1 {scores[who]:.3f}{both}"
            for engine, peer in zip(ours, peers, strict=True):
                cells = shown[engine], f"{peer} {shown[peer]}", f"F1 {scores[engine]:.3f}", f"≥ {target}"
                bench.record(f"ego-split, {engine} engine, {name}", *cells, scores[engine] >= target)
    finally:
        spark.stop()


def hubs(bench: Bench) -> None:
    """A web crawl, and cliques of five whose members all have one further neighbour in common."""
    members = np.arange(scaled(HUB_NEIGHBOURS) // 5 * 5).reshape(-1, 5)
    src, dst = (members[:, end].ravel() for end in np.triu_indices(5, 1))
    hub = np.full(members.size, members.size)
    path = bench.work / "cliques-and-hub.parquet"
    pd.DataFrame({"src": np.append(src, hub), "dst": np.append(dst, members)}).to_parquet(path)
    graphs = {"cnr-2000": bench.data / "cnr-2000" / "cnr-2000.txt.xz", f"a hub of {members.size:,}": path}
    for name, edges in graphs.items():
        for engine in ("single", "distributed"):
            finished, record = bench.detect("ego-split", edges, "ego-hubs", "--engine", engine)
            found = f"{record['communities']:,} communities, {record['capped_vertices']:,} capped"
            met = edges != path or record["communities"] == len(members)
            bench.record(f"ego-split, {engine} engine, {name}", found, "", str(finished), "finishes", met)


def growth(bench: Bench) -> None:
    """The whole job on a standalone cluster of two single-core workers."""
    graphs = {size: planted(bench, round(2 * size / DEGREE)) for size in map(scaled, SIZES)}
    out, labels, times = bench.work / "ego-growth", [], []
    with pinned(workers=2) as cluster:
        for size, edges in graphs.items():
            finished, usage = submit(bench, cluster, "detect", "ego-split", edges, "-o", out, "--overwrite")
            f1 = best_f1(pd.read_parquet(out / "communities"), pd.read_parquet(f"{edges}.truth"))[0]
            labels.append(f"{millions(size)}: {finished}, F1 {f1:.3f}")
            times.append(finished.seconds)
    bench.at_most("ego-split, ten times the edges", times[1], times[0], 12, labels[::-1])
    cells = usage.per_edge(size), "", f"a worker's Python {usage.worker / 1e9:.2f} GB", "< 1 GB"
    bench.record(f"ego-split, {millions(size)} edges: space", *cells, usage.worker < WORKER_BYTES)


PARTS = {"accuracy": accuracy, "hubs": hubs, "growth": growth}


def run(bench: Bench) -> None:
    for part in PARTS.values():
        part(bench)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.overlap", description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--data", type=Path, default=ROOT / "out" / "data", help="the real graphs")
    parser.add_argument("--work", type=Path, default=ROOT / "out" / "benchmarks", help="graphs and results")
    given = parser.parse_args()
    if not given.data.is_dir():
        sys.exit(f"There is no folder {given.data}. Name the one with the real graphs by --data.")
    bench = Bench(given.data.resolve(), given.work.resolve())
    PARTS[given.part](bench)
    # The section's saved rows keep those of the other parts.
    saved, measured = bench.work / "overlap.json", {row.what for row in bench.rows}
    earlier = [Row(**row) for row in json.loads(saved.read_text())] if saved.exists() else []
    bench.rows[:0] = [row for row in earlier if row.what not in measured]
    bench.save("overlap")


if __name__ == "__main__":
    main()
