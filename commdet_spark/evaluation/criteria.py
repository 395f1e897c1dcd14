"""The options of an evaluation. Nothing heavy is imported here: `--help` reads it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from commdet_spark.algorithms.options import SEED, Option
from commdet_spark.errors import InputError

COHESIVENESS_LIMIT = 1000


def _whole(name: str, default: int, text: str, least: int = 1, most: int = 2**62) -> Option:
    expects = f"a whole number from {least}" + (f" to {most:,}" if most < 2**62 else "")
    return Option(name, int, default, text, expects, lambda n: least <= n <= most)


CRITERIA = (
    Option("resolution", float, 1.0, "Resolution of modularity.", "a number above 0", lambda x: x > 0),
    _whole("cohesiveness_limit", COHESIVENESS_LIMIT, "Larger communities get no cohesiveness.", least=0),
    Option(
        "unlabelled",
        str,
        "auto",
        "Vertices without a true community: leave them out, or count them as apart from all. "
        "auto leaves them out unless the truth overlaps.",
        choices=("auto", "ignore", "apart"),
    ),
    _whole("drop_largest", 0, "Leave out this many of the largest true communities.", least=0),
    Option(
        "bias",
        float,
        None,
        "Sample pairs from this percent of the largest and of the smallest communities only.",
        "a percentage above 0 and up to 100",
        lambda x: 0 < x <= 100,
    ),
    Option(
        "tolerance",
        float,
        0.0025,
        "Sample until both 95% intervals reach at most this far either way.",
        "a number between 0 and 1, both excluded",
        lambda x: 0 < x < 1,
    ),
    _whole("batch", 5000, "Pairs of each kind in a batch.", most=10_000_000),
    _whole("max_pairs", 1_000_000, "Stop sampling at this many pairs of each kind."),
    SEED,
    Option("chance", bool, True, "Test whether random graphs with the same degrees score as well."),
)


class Criteria(NamedTuple):
    """The checked values of CRITERIA, and the names of the true communities to `drop`."""

    resolution: float
    cohesiveness_limit: int
    unlabelled: str
    drop_largest: int
    bias: float | None
    tolerance: float
    batch: int
    max_pairs: int
    seed: int
    chance: bool
    drop: list[Any]


def checked(given: Mapping[str, Any], has_truth: bool) -> Criteria:
    """The given criteria over the defaults, or an InputError for the first bad one."""
    values = {option.name: option.check(given.get(option.name, option.default)) for option in CRITERIA}
    drop = given.get("drop", ())
    values["drop"] = [drop] if isinstance(drop, str | int) else list(drop)
    for name in ("drop", "drop_largest", "bias"):
        if values[name] and not has_truth:
            raise InputError(f"--{name.replace('_', '-')} applies to ground truth. Add --truth, or omit it.")
    if given.get("attribute_columns") is not None and given.get("attributes") is None:
        raise InputError("--attribute-columns names columns of a table. Add --attributes FILE, or omit it.")
    return Criteria(**values)
