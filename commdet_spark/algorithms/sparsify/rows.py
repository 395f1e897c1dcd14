"""This family's rows of the method table. Nothing heavy is imported here: `--help` reads it."""

from commdet_spark.algorithms.options import Method, choice, share, whole

_BROKERS = share("threshold", 0.66, "A vertex with a smaller share of influenced neighbours is a broker.")
_REASSIGN = choice(
    "reassign", "Which brokers may change fragment: those without followers, or all.", "lone", "all"
)

ROWS = (
    Method(
        "spanner",
        "Remove a Jaccard spanner, fragment the rest by LINCOM, merge by Louvain.",
        "partition",
        (
            whole("stretch", 3, "Stretch t of the spanner."),
            choice("construction", "How the spanner is built.", "greedy", "baswana-sen"),
            _BROKERS,
            _REASSIGN,
            choice("merge_on", "The graph on which fragments are merged.", "original", "sparsified"),
        ),
        family="sparsify",
    ),
    Method(
        "lincom",
        "Split at broker vertices in one traversal, then merge by modularity.",
        "partition",
        (_BROKERS, _REASSIGN),
        family="sparsify",
    ),
)
