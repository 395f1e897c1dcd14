"""What gets drawn: a small graph as it is, a large one contracted to its largest communities."""

import numpy as np
from pyspark.sql import functions as F

from commdet_spark.engine.arrays import to_frame
from commdet_spark.graph import Graph
from commdet_spark.report import contents as limits
from commdet_spark.report.contents import Network, Node
from commdet_spark.report.roster import Roster
from commdet_spark.spark.versions import to_arrow


def vertex_network(graph: Graph, roster: Roster) -> Network:
    csr = graph.undirected_csr()
    nodes = [roster.node(vertex, degree) for vertex, degree in enumerate(np.diff(csr.indptr).tolist())]
    arcs = zip(csr.sources().tolist(), csr.indices.tolist(), csr.weights.tolist(), strict=True)
    return Network(True, nodes, [arc for arc in arcs if arc[0] < arc[1]])


def community_network(graph: Graph | None, roster: Roster) -> Network:
    count = min(len(roster.sizes), limits.DRAWN_COMMUNITIES)
    nodes = [Node(roster.label(rank), int(roster.sizes[rank]), (rank,)) for rank in range(count)]
    if graph is None or count < 2:
        return Network(False, nodes, [])
    weights = _weights_between(graph, roster, count)
    heaviest = np.argsort(-weights, axis=1, kind="stable")[:, : limits.LINKS_PER_COMMUNITY].tolist()
    pairs = sorted({(min(i, j), max(i, j)) for i, row in enumerate(heaviest) for j in row if weights[i, j]})
    return Network(False, nodes, [(i, j, float(weights[i, j])) for i, j in pairs])


def _weights_between(graph: Graph, roster: Roster, count: int) -> np.ndarray:
    """Edge weight between the `count` largest communities, summed in Spark, as shares of the heaviest."""
    drawn = roster.homes < count
    homes = to_frame(graph.spark, {"id": roster.ids.filter(drawn), "home": roster.homes[drawn]})
    # Only where repeated rows count once must they be merged before they are added.
    rows = graph.edges if graph.unweighted else graph.records
    totals = to_arrow(
        rows.join(homes.toDF("src", "one"), "src", "inner")
        .join(homes.toDF("dst", "other"), "dst", "inner")
        .where(F.col("one") != F.col("other"))
        .groupBy("one", "other")
        .agg(F.sum("weight").alias("weight"))
    )
    weights = np.zeros((count, count))
    weights[totals["one"].to_numpy(), totals["other"].to_numpy()] = totals["weight"].to_numpy()
    weights = weights + weights.T
    # Nine digits hide the order in which Spark added, so the same result gives the same picture.
    return np.round(weights / (weights.max() or 1), 9)
