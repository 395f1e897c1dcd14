"""The models of `commdet generate`: their parameters, defaults and limits. `--help` reads this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from commdet_spark.algorithms.options import SEED, Option
from commdet_spark.errors import InputError


def _whole(name: str, default: int | None, text: str, least: int) -> Option:
    return Option(name, int, default, text, f"a whole number from {least}", lambda n: least <= n < 2**40)


def _between(name: str, default: float, text: str, low: float, high: float) -> Option:
    return Option(name, float, default, text, f"a number from {low} to {high}", lambda x: low <= x <= high)


_COMMON = (
    _whole("vertices", 10_000, "Number of vertices.", 4),
    Option("degree", float, 20.0, "Mean degree.", "a number from 1", lambda x: x >= 1),
    _between("mixing", 0.3, "Share of edges that join different communities.", 0, 1),
    SEED,
)
_LFR = (
    _whole("max_degree", None, "Largest degree. Default: 10 times the mean, if communities have room.", 1),
    _whole("min_community", None, "Smallest community. Default: the mean degree, at least 10.", 2),
    _whole("max_community", None, "Largest community. Default: 50 times the mean degree, if it fits.", 2),
    _between("degree_exponent", 2.0, "Exponent of the degrees' power law.", 1, 10),
    _between("community_exponent", 1.0, "Exponent of the community sizes' power law.", 0, 10),
)
_HUBS = (
    _whole("hubs", 10, "Number of hubs.", 1),
    _between("hub_share", 0.5, "Share of the edges between communities that aim at a hub.", 0, 1),
)
_COMMUNITIES = _whole("communities", None, "Number of communities. Default: of 5 times the degree each.", 2)
_OVERLAPPING = (
    _whole(
        "community_size", None, "Vertices in a community. Default: so that 0.4 of its pairs are edges.", 2
    ),
    Option(
        "memberships", int, 2, "Communities of a vertex that overlaps.", "2 to 100", lambda n: 2 <= n <= 100
    ),
    _between("overlap", 1.0, "Share of the vertices that are in several communities.", 0, 1),
)
_DEFAULT_DENSITY = 0.4

MODELS: dict[str, tuple[str, tuple[Option, ...]]] = {
    "planted": ("Equal communities, every pair joined by chance.", (*_COMMON, _COMMUNITIES)),
    "overlapping": ("Equal communities, with vertices in several of them.", (*_COMMON, *_OVERLAPPING)),
    "lfr": ("Power-law degrees and community sizes.", (*_COMMON, *_LFR)),
    "hubs": ("An LFR graph with a few vertices of enormous degree.", (*_COMMON, *_LFR, *_HUBS)),
}


@dataclass(frozen=True)
class Planted:
    vertices: int
    degree: float
    mixing: float
    seed: int
    communities: int

    @property
    def chance_inside(self) -> float:
        return (1 - self.mixing) * self.degree / self._fellows

    @property
    def chance_outside(self) -> float:
        return self.mixing * self.degree / (self.vertices - 1 - self._fellows)

    @property
    def _fellows(self) -> float:
        return _mean_fellows(self.vertices, self.communities)


@dataclass(frozen=True)
class Overlapping:
    """A layer of communities per membership. The first holds all vertices, the others those that overlap."""

    vertices: int
    degree: float
    mixing: float
    seed: int
    community_size: int
    memberships: int
    overlap: float

    @property
    def layers(self) -> list[int]:
        """The number of vertices in each layer."""
        return [self.vertices] + [round(self.overlap * self.vertices)] * (self.memberships - 1)

    @property
    def communities(self) -> list[int]:
        """The number of communities in each layer."""
        return [vertices // self.community_size for vertices in self.layers]

    @property
    def chance_inside(self) -> float:
        return (1 - self.mixing) * self.degree / self._fellows

    @property
    def chance_outside(self) -> float:
        strangers = self.vertices - 1 - self._fellows
        return self.mixing * self.degree / max(strangers, 1e-9)

    @property
    def _fellows(self) -> float:
        """The mean number of other vertices with which a vertex shares a community."""
        everyone, several = self.layers[:2]
        first, later = (_mean_fellows(self.layers[i], self.communities[i]) for i in (0, 1))
        met_later = (several - 1) * (1 - (1 - later / (several - 1)) ** (self.memberships - 1))
        return first + several / everyone * met_later * (1 - first / (everyone - 1))


def _mean_fellows(vertices: int, communities: int) -> float:
    """The mean number of other vertices in a vertex's community, when all are about equal."""
    size, larger = divmod(vertices, communities)
    return size * (communities * (size - 1) + 2 * larger) / vertices


@dataclass(frozen=True)
class Lfr:
    vertices: int
    degree: float
    mixing: float
    seed: int
    max_degree: int
    min_community: int
    max_community: int
    degree_exponent: float
    community_exponent: float
    hubs: int = 0
    hub_share: float = 0.0

    @property
    def min_degree(self) -> float:
        """Where the power law must start to have the wanted mean, by bisection."""
        low, high = 0.0, self.degree
        for _ in range(40):
            start = (low + high) / 2
            span = self.max_degree / start
            mean = start * _integral(span, self.degree_exponent - 1) / _integral(span, self.degree_exponent)
            low, high = (start, high) if mean < self.degree else (low, start)
        return high


Model = Planted | Overlapping | Lfr


def _integral(end: float, exponent: float) -> float:
    """Of x ** -exponent from 1 to `end`."""
    if math.isclose(exponent, 1):
        return math.log(end)
    return math.expm1((1 - exponent) * math.log(end)) / (1 - exponent)


def check_model(model: str, parameters: Mapping[str, Any]) -> Model:
    """The model with every default filled in, or an InputError if no such graph exists."""
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}. Choose one of: {', '.join(MODELS)}.")
    options = {option.name: option for option in MODELS[model][1]}
    for name in parameters:
        if name not in options:
            raise InputError(f"{model} has no parameter {name!r}. It takes: {', '.join(options)}.")
    values = {name: option.check(parameters.get(name, option.default)) for name, option in options.items()}
    if values["degree"] > values["vertices"] / 2:
        raise InputError(
            f"A mean degree of {values['degree']:g} is too dense for {values['vertices']} vertices. "
            "Keep --degree within half of --vertices."
        )
    if model == "overlapping":
        return _overlapping(values)
    return _planted(values) if model == "planted" else _lfr(values)


def _planted(values: dict[str, Any]) -> Planted:
    vertices = values["vertices"]
    communities = values["communities"] or max(2, int(vertices / (5 * values["degree"])))
    model = Planted(**{**values, "communities": communities})
    if 2 * communities > vertices or model.chance_inside > 1 + 1e-9:
        raise InputError(
            f"{communities} communities of {vertices} vertices are too small to hold their edges. "
            "Lower --communities or --degree, or raise --mixing."
        )
    return model


def _overlapping(values: dict[str, Any]) -> Overlapping:
    inner_degree = (1 - values["mixing"]) * values["degree"]
    mean_memberships = 1 + values["overlap"] * (values["memberships"] - 1)
    size = values["community_size"] or max(2, 1 + round(inner_degree / mean_memberships / _DEFAULT_DENSITY))
    model = Overlapping(**{**values, "community_size": size})
    if model.communities[0] < 2 or model.communities[1] < 1:
        raise InputError(
            f"{model.vertices} vertices, of which {model.layers[1]} overlap, are too few for communities of "
            f"{size}. Raise --vertices or --overlap, or lower --community-size."
        )
    if model.chance_inside > 1 + 1e-9:
        raise InputError(
            f"Communities of {size} vertices are too small to hold their edges. "
            "Raise --community-size or --mixing, or lower --degree."
        )
    if model.chance_outside > 1:
        raise InputError(
            "Too few pairs share no community to hold the edges between communities. "
            "Lower --mixing, --memberships or --community-size."
        )
    return model


def _lfr(values: dict[str, Any]) -> Lfr:
    vertices, degree, inside = values["vertices"], math.ceil(values["degree"]), 1 - values["mixing"]
    needed = max(values["min_community"] or 2, values["max_degree"] or 0, degree + 1)
    largest = values["max_community"] or min(max(min(50 * degree, vertices // 5), 2 * needed), vertices // 2)
    smallest = values["min_community"] or min(max(degree, 10), largest)
    max_degree = values["max_degree"] or max(degree, min(10 * degree, largest // 2))
    model = Lfr(**{**values, "max_degree": max_degree, "min_community": smallest, "max_community": largest})
    if not smallest <= largest <= vertices // 2:
        raise InputError(
            f"Communities of {smallest} to {largest} vertices do not fit. Keep --min-community within "
            f"--max-community, and that within half of --vertices ({vertices // 2})."
        )
    if max_degree < model.degree:
        raise InputError(f"--max-degree {max_degree} is below the mean degree. Give at least {degree}.")
    if inside * max_degree > largest - 1:
        raise InputError(
            f"A vertex of degree {max_degree} needs more fellow members than a community of {largest} has. "
            "Raise --max-community, or lower --max-degree and --degree."
        )
    if model.hubs > vertices // 2:
        raise InputError(f"{model.hubs} hubs are too many. Keep --hubs within half of --vertices.")
    if model.hubs and model.mixing == 0:
        raise InputError("Hubs draw on the edges between communities. Give a --mixing above 0.")
    return model
