"""This family's rows of the method table. Nothing heavy is imported here: `--help` reads it."""

from commdet_spark.algorithms.options import RESOLUTION, Method, Option, choice, whole

_CUT = whole("communities", None, "Cut the dendrogram into this many. Default: at best modularity.")

ROWS = (
    Method(
        "girvan-newman",
        "Remove the edges of highest betweenness, one at a time.",
        "hierarchy",
        (
            _CUT,
            choice("betweenness", "Which paths count.", "shortest-path", "current-flow"),
            Option("static", bool, False, "Compute betweenness once, not after each removal."),
            whole("sources", None, "Estimate betweenness from this many source vertices. Default: all."),
        ),
        family="dendrogram",
    ),
    Method(
        "cnm",
        "Clauset-Newman-Moore greedy modularity.",
        "hierarchy",
        (_CUT, RESOLUTION),
        random=False,
        family="dendrogram",
    ),
    Method(
        "linkage",
        "Join vertices along edges in order of similarity.",
        "hierarchy",
        (
            _CUT,
            choice(
                "similarity", "Similarity of an edge's ends.", "jaccard", "katz", "edge-paths", "node-paths"
            ),
        ),
        random=False,
        family="dendrogram",
    ),
)
