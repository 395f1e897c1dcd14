"""This family's rows of the method table. Nothing heavy is imported here: `--help` reads it."""

from dataclasses import replace

from commdet_spark.algorithms.options import RESOLUTION, Method, choice, share, whole

OBJECTIVE = choice("objective", "What to maximise. The resolution of cpm is a density.", "modularity", "cpm")
FITTED_RESOLUTION = replace(
    RESOLUTION, help="Higher gives smaller communities. auto fits it to the graph.", choices=("auto",)
)
MIN_COMMUNITY_SIZE = whole(
    "min_community_size", None, "Communities of fewer vertices join the neighbour that suits them best."
)

_MODULARITY = (
    FITTED_RESOLUTION,
    OBJECTIVE,
    whole("level", None, "Level to return, 0 the finest. Default: the coarsest.", least=0),
    share("threshold", 1e-6, "End a phase when a sweep gains less than this."),
    MIN_COMMUNITY_SIZE,
    whole("max_community_size", None, "Split communities of more vertices again."),
    whole("blocks", None, "Edge blocks of the distributed engine. Default: from the graph's size."),
)

AUTO = Method(
    "auto",
    "The groups, at the scale that the graph itself suggests. Start here.",
    "hierarchy",
    (MIN_COMMUNITY_SIZE,),
    resumable=True,
    family="modularity",
)

ROWS = (
    AUTO,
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
        "Louvain with refinement: higher modularity, connected communities.",
        "hierarchy",
        (*_MODULARITY, whole("iterations", None, "Times to repeat the search. Default: by graph size.")),
        resumable=True,
        family="modularity",
    ),
)
