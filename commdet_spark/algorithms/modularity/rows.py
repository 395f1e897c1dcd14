"""This family's rows of the method table. Nothing heavy is imported here: `--help` reads it."""

from commdet_spark.algorithms.options import RESOLUTION, Method, share, whole

_MODULARITY = (
    RESOLUTION,
    whole("level", None, "Level to return, 0 the finest. Default: the coarsest.", least=0),
    share("threshold", 1e-6, "End a phase when a sweep gains less modularity than this."),
    whole("max_community_size", None, "Split communities of more vertices again."),
    whole("blocks", None, "Edge blocks of the distributed engine. Default: from the graph's size."),
)

ROWS = (
    Method(
        "louvain",
        "Modularity by local moves and contraction.",
        "hierarchy",
        _MODULARITY,
        resumable=True,
        family="modularity",
    ),
    Method(
        "leiden",
        "Louvain with refinement: higher modularity, connected communities. Start here.",
        "hierarchy",
        (*_MODULARITY, whole("iterations", None, "Times to repeat the search. Default: by graph size.")),
        resumable=True,
        family="modularity",
    ),
)
