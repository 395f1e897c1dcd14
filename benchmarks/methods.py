"""girvan-newman and cnm against igraph, mcl against Debian's, and lais2 against its paper."""

import shutil
import subprocess
import warnings
from functools import partial
from pathlib import Path

import igraph
import numpy as np

import commdet_spark as commdet
from benchmarks import reported
from benchmarks.harness import Bench, seconds
from benchmarks.papers import FILES
from commdet_spark.algorithms.dendrogram.betweenness import Rule
from commdet_spark.algorithms.dendrogram.cnm import merges
from commdet_spark.algorithms.dendrogram.girvan_newman import removals
from commdet_spark.algorithms.mcl import cluster
from commdet_spark.engine.transport.tasks import in_process
from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.dendrogram.joining import join
from commdet_spark.kernels.dendrogram.merges import Dendrogram
from commdet_spark.kernels.pieces import edge_list
from commdet_spark.kernels.rows import from_edges
from commdet_spark.spark.machine import cores


def run(bench: Bench) -> None:
    dendrograms(bench)
    markov(bench)
    overlapping(bench)


def dendrograms(bench: Bench) -> None:
    """Both sides go from a graph in memory to the whole dendrogram."""
    cases = [
        (
            "girvan-newman",
            divide,
            igraph.Graph.community_edge_betweenness,
            ("dolphins", "football", "netscience"),
        ),
        ("cnm", merge, igraph.Graph.community_fastgreedy, ("netscience", "polblogs", "as-22july06")),
    ]
    for method, kernel, peer_kernel, names in cases:
        kernel(csr_of(np.array(igraph.Graph.Famous("Zachary").get_edgelist()), 34))
        for name in names:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # about ampersands in labels
                read = igraph.Graph.Read_GML(str(bench.data / name / f"{name}.gml"))
            peer = igraph.Graph(read.vcount(), read.get_edgelist()).simplify()
            csr = csr_of(np.array(peer.get_edgelist()), peer.vcount())
            # Runs of a few milliseconds need more repeats for a steady median.
            repeat = 21 if method == "cnm" and peer.ecount() < 20_000 else 3
            ours, tree = bench.time(partial(kernel, csr), repeat)
            theirs, their_tree = bench.time(partial(peer_kernel, peer), repeat)
            labels = (
                f"{seconds(ours)}, Q {tree.modularity.max():.4f}",
                f"igraph {seconds(theirs)}, Q {their_tree.as_clustering().modularity:.4f}",
            )
            bench.faster(f"{method} kernel, {name}", ours, theirs, 1, labels)


def csr_of(pairs: np.ndarray, n: int) -> Csr:
    return from_edges(n, pairs[:, 0], pairs[:, 1], None, False)


def divide(csr: Csr) -> Dendrogram:
    edges = edge_list(csr)
    order = removals(edges, Rule("hops", False, csr.n), False, in_process)[::-1]
    return join(csr, edges.src[order], edges.dst[order])


def merge(csr: Csr) -> Dendrogram:
    return join(csr, *merges(csr, 1.0, in_process))


def markov(bench: Bench) -> None:
    """Both sides go from a text file to clusters, on all cores. igraph gives the modularity of both."""
    if not shutil.which("mcl"):
        bench.record("mcl", "not run", "Debian's mcl is not installed", "", "", None)
        return
    graphs = {
        "email-Eu-core": np.loadtxt(bench.data / FILES["email-Eu-core"], np.int64),
        "csc591 amazon large": np.loadtxt(bench.data / FILES["amazon large"], np.int64, skiprows=1),
    }
    cluster(csr_of(np.array([[0, 1], [1, 2]]), 3))
    for name, pairs in graphs.items():
        simple = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
        path = bench.work / "mcl.abc"
        np.savetxt(path, np.unique(simple, return_inverse=True)[1].reshape(-1, 2), "%d", "\t")
        command = ["mcl", str(path), "--abc", "-I", "2", "-te", str(cores()), "-o", "-"]
        ours, found = bench.time(partial(cluster_file, path), repeat=3)
        theirs, done = bench.time(partial(subprocess.run, command, capture_output=True, check=True), repeat=3)
        their_labels = np.empty_like(found)
        for number, line in enumerate(done.stdout.splitlines()):
            their_labels[[int(vertex) for vertex in line.split()]] = number
        graph = igraph.Graph(np.loadtxt(path, np.int64).tolist())
        labels = [
            f"{who}{seconds(took)}, Q {graph.modularity(each.tolist()):.4f}, {each.max() + 1:,} clusters"
            for who, took, each in (("", ours, found), ("Debian's mcl ", theirs, their_labels))
        ]
        bench.faster(f"mcl, {name}", ours, theirs, 1, labels)


def cluster_file(path: Path) -> np.ndarray:
    pairs = np.loadtxt(path, np.int64)
    return cluster(csr_of(pairs, int(pairs.max()) + 1)).labels


def overlapping(bench: Bench) -> None:
    """Detection through the public API, from a graph that is read but not yet collected."""
    spark = commdet.start_spark()
    try:
        commdet.lais2(commdet.read_graph(spark, str(bench.data / "karate" / "karate.gml")))
        for name, (_, _, paper_f, *_, paper_time) in reported.LAIS2.items():
            path = bench.data / FILES[name]
            graph = commdet.read_graph(spark, str(path))
            took, cover = bench.time(partial(commdet.lais2, graph))
            truth = commdet.read_membership(spark, str(path.with_name(path.name.replace("graph", "comm"))))
            f = commdet.evaluate(cover, graph, truth, unlabelled="apart")["f_measure"]
            bench.record(
                f"lais2, csc591 {name}",
                f"{seconds(took)}, F {f:.3f}",
                f"paper {paper_time}, F {paper_f:.3f}",
                seconds(took),
                "< 5 s, higher F",
                took < 5 and f > paper_f,
            )
        took, cover = bench.time(partial(commdet.lais2, commdet.read_graph(spark, str(bench.dblp))))
        found = f"{cover.info['communities']:,} communities"
        bench.record("lais2, com-DBLP", found, "", seconds(took), "finishes", True)
    finally:
        spark.stop()
