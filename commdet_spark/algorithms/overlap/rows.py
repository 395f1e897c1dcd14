"""This family's rows of the method table. Nothing heavy is imported here: `--help` reads it."""

from commdet_spark.algorithms.options import Method, Option, choice

ROWS = (
    Method(
        "lais2",
        "Overlapping communities by Link Aggregate and IS².",
        "cover",
        (
            choice("score", "What a cluster optimises.", "conductance", "density"),
            Option("start", str, None, "Result or membership file to grow into a cover.", file=True),
        ),
        random=False,
        family="overlap",
    ),
)
