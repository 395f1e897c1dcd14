"""Graphs with hubs, beside an ordinary graph of as many edges."""

import commdet_spark as commdet
from benchmarks.harness import Bench, scored
from benchmarks.large import millions, scaled


def run(bench: Bench) -> None:
    spark, size = commdet.start_spark(), scaled(3_000_000)
    hubs, crawl = bench.work / f"hubs-{size}", bench.work / "cnr-2000"
    if not hubs.exists():
        bench.commdet("generate", "hubs", "-o", hubs, "--vertices", size // 10, "--degree", 20)
    if not crawl.exists():
        links = commdet.read_graph(spark, bench.data / "cnr-2000" / "cnr-2000.txt.xz", directed=False)
        links.edges.select("src", "dst").write.parquet(str(crawl))
    ordinary = bench.lfr(size)
    for engine in ("single", "distributed"):
        for name in ("louvain", "leiden"):

            def detect(edges: object, name: str = name, engine: str = engine) -> tuple[float, float]:
                graph = commdet.Graph.from_edges(spark.read.parquet(str(edges)))
                time, result = bench.time(lambda: getattr(commdet, name)(graph, engine=engine))
                return time, result.modularity

            if name == "louvain":
                detect(ordinary)  # warms the JVM and the workers up
            base, generated, real = map(detect, (ordinary, hubs, crawl))
            ours = f"{scored(*generated, 'hubs')}; {scored(*real, 'cnr-2000')}"
            labels = ours, scored(*base, f"LFR {millions(size)}")
            bench.at_most(f"{name}, {engine}", max(generated[0], real[0]), base[0], 3, labels)
