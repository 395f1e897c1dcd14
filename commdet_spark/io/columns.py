"""Decide which columns of a table hold the edges, from their names or else from their values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from commdet_spark.errors import InputError
from commdet_spark.io.options import ColumnName
from commdet_spark.io.text.fields import is_integer, is_numeric

Rows = Sequence[Sequence[str]]

_ENDS = (
    ("src", "dst"),
    ("source", "target"),
    ("from", "to"),
    ("start id", "end id"),
    *(("source", end) for end in ("destination", "dest", "dst", "sink")),
    *(("src", end) for end in ("dest", "tgt", "trg", "target")),
    *(("sender", end) for end in ("receiver", "recipient")),
    *(("follower", end) for end in ("followee", "followed")),
    ("origin", "destination"),
    ("origin", "dest"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("parent", "child"),
    ("ego", "alter"),
)
_RELATIONS = 10  # a column with no more values than this may say how two vertices are related
_FILLERS = {"node", "vertex", "id", "name", "user"}
_WEIGHTS = re.compile(r"(edge )?(weights?|wt|w|gewicht|poids|peso)( .*)?")
_AMOUNTS = re.compile(r"(.* )?(weight|value|score|count|strength|freq|frequency|similarity)|n")
_TIMES = re.compile(r"(.* )?(time|timestamp|date|datetime|ts|year|unixtime|since)|.* at")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([ T].*)?|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{2,4}( .*)?")


@dataclass(frozen=True)
class Columns:
    """Positions by role. A row must have its `ids`, and may lack its `labels`."""

    ids: dict[str, int]
    weight: int | None = None
    labels: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    escaped: bool = False  # written by commdet, with formulas defused

    @property
    def positions(self) -> dict[str, int]:
        return {**self.ids, **({} if self.weight is None else {"weight": self.weight}), **self.labels}

    def describe(self, names: Sequence[str] | None) -> dict[str, ColumnName]:
        return {role: (names[index] if names else "") or index + 1 for role, index in self.positions.items()}


class Purpose(Protocol):
    """What a table is read for: edges, vertices or memberships."""

    least_columns: ClassVar[int]

    def recognises(self, names: Sequence[str]) -> bool:
        """Whether these are surely column names."""

    def choose(self, source: str, names: Sequence[str] | None, rows: Rows) -> Columns:
        """Pick the columns, given a sample of the rows, all of one length."""


def words(name: str) -> str:
    """'FromNodeId', 'from_node_id' and ' FROM NODE ID' are all 'from node id'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[0-9])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced)).lower()


def position(source: str, wanted: ColumnName, names: Sequence[str] | None, width: int) -> int:
    """The index of a column given by name, in any letter case, or by position from 1."""
    if isinstance(wanted, str):
        for fold in (str, lambda text: text.strip().casefold()):
            matches = [index for index, name in enumerate(names or ()) if fold(name) == fold(wanted)]
            if len(matches) == 1:
                return matches[0]
    if re.fullmatch("[0-9]{1,9}", str(wanted)) and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    raise InputError(
        f"{source} has no single column {wanted!r}; {listing(names, width)}. "
        "Give a column's name, or its position counted from 1."
    )


def listing(names: Sequence[str] | None, width: int) -> str:
    if names is None:
        return f"it has {width} {'column' if width == 1 else 'columns'} and no header"
    return "its columns are " + ", ".join(repr(name[:40]) for name in names[:20])


def is_time(values: Sequence[str]) -> bool:
    """Dates, or numbers that all lie where Unix times (s, ms, µs, ns) or YYYYMMDD dates do."""
    if values and all(_DATE.fullmatch(value) for value in values):
        return True
    clock = r"(?:[3-9][0-9]{8}|[12][0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?"
    day = "(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9]"
    return bool(values) and sum(bool(re.fullmatch(f"{clock}|{day}", v)) for v in values) > 0.9 * len(values)


def mostly_numeric(values: Sequence[str]) -> bool:
    return sum(map(is_numeric, values)) > len(values) / 2


def may_be_weight(name: str) -> bool:
    return bool(_WEIGHTS.fullmatch(words(name)) or _AMOUNTS.fullmatch(words(name)))


def weight_named(source: str, names: dict[int, str]) -> int | None:
    """The one among these whose name says it is a weight."""
    for pattern in (re.compile("weight"), _WEIGHTS, _AMOUNTS):
        matches = [index for index, name in names.items() if pattern.fullmatch(words(name))]
        if len(matches) > 1:
            choices = " or ".join(repr(names[index]) for index in matches)
            raise InputError(
                f"The weight in {source} could be {choices}. Choose with --weight or --unweighted."
            )
        if matches:
            return matches[0]
    return None


@dataclass(frozen=True)
class Edges:
    src: ColumnName | None = None
    dst: ColumnName | None = None
    weight: ColumnName | None = None
    unweighted: bool = False
    least_columns: ClassVar[int] = 2

    def recognises(self, names: Sequence[str]) -> bool:
        stated = [str(name).casefold() for name in (self.src, self.dst) if name and not str(name).isdigit()]
        if stated:
            return set(stated) <= {name.casefold() for name in names}
        return bool(_named_ends(names))

    def choose(self, source: str, names: Sequence[str] | None, rows: Rows) -> Columns:
        width = len(names or rows[0])
        values = [[row[index] for row in rows if row[index]] for index in range(width)]
        src, dst, weight = (
            None if wanted is None else position(source, wanted, names, width)
            for wanted in (self.src, self.dst, self.weight)
        )
        if src is None or dst is None:
            ends = _find_ends(source, names, values, weight, stated=src is not None or dst is not None)
            spare = [end for end in ends if end not in (src, dst)]
            src, dst = (spare[0] if src is None else src), (spare[-1] if dst is None else dst)
            _refuse_other_shapes(source, names, values, src, dst)
        if len({src, dst, weight}) < 3:
            raise InputError(f"One column of {source} has two roles. Check --src, --dst and --weight.")
        others = {index: values[index] for index in range(width) if index not in (src, dst)}
        notes: list[str] = []
        if self.unweighted:
            weight = None
        elif weight is None:
            weight = (
                _weight_by_name(source, names, others, notes) if names else _weight(source, others, notes)
            )
        escaped = names is not None and names[src] == ":START_ID"
        return Columns({"src": src, "dst": dst}, weight, notes=tuple(notes), escaped=escaped)


def _named_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns that are named best as the two ends of an edge."""
    plain = [words(name) for name in names[:1000]]
    joined = [re.sub("^(from|to|source|target|src|dst)(node|id)(id)?$", r"\1", name) for name in plain]
    bare = [" ".join(word for word in name.split() if word not in _FILLERS) for name in joined]
    for forms in (plain, bare):
        for first, second in _ENDS:
            starts, ends = ([i for i, name in enumerate(forms) if name == end] for end in (first, second))
            if starts and ends:
                return [(start, end) for start in starts for end in ends]
    return []


def _twin_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs such as user1 and user2, gene_a and gene_b, or from_city and to_city."""
    split = {tuple(words(name).split()): index for index, name in enumerate(names)}
    marks = (("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), *_ENDS)
    return [
        (index, split[twin])
        for name, index in split.items()
        for first, second in marks
        if first in name and (twin := tuple(second if word == first else word for word in name)) in split
    ]


def _find_ends(
    source: str, names: Sequence[str] | None, values: list[list[str]], weight: int | None, stated: bool
) -> tuple[int, int]:
    if names:
        pairs = _named_ends(names)
        if not pairs:
            pairs = [
                pair for pair in _twin_ends(names) if not is_time(values[pair[0]][:20]) or len(names) == 2
            ]
        if len(pairs) == 1:
            return pairs[0]
        aside = (_WEIGHTS, _AMOUNTS, _TIMES, re.compile("|unnamed 0|index|type"))
        free = [i for i, name in enumerate(names) if not any(kind.fullmatch(words(name)) for kind in aside)]
        free = [index for index in free if index != weight]
        if len(free) == 2 and not {"id", "label"} >= {words(names[index]) for index in free}:
            return free[0], free[1]
    else:
        free = [index for index, column in enumerate(values) if column and index != weight]
        if len(free) > 2 and all(_DATE.fullmatch(value) for value in values[free[0]]):
            free = free[1:]
        # In "ann knows bob" and "Ann Lee Bob" the second field is not the other end.
        third = values[free[2]] if len(free) > 2 else []
        third_fits = mostly_numeric(third) or is_time(third) or not third
        numbered = [mostly_numeric(values[index]) for index in free[:2]]
        if numbered == [True, False] and len(set(values[free[1]])) <= _RELATIONS and not is_time(third):
            third_fits = third_fits and not any(map(is_integer, third))  # "1 pp 2" and "1 -> 2"
        if len(free) == 2 or (2 < len(free) <= 4 and not stated and (all(numbered) or third_fits)):
            if len(free) == 2 or not (_counts_rows(values, free) or (third_fits and _is_matrix(values))):
                return free[0], free[1]
    remedy = "Name them with --src and --dst." if len(values) > 1 else "If it has more, give --delimiter."
    raise InputError(
        f"Cannot tell which columns of {source} are the two ends of an edge; "
        f"{listing(names, len(values))}. {remedy}"
    )


def _refuse_other_shapes(
    source: str, names: Sequence[str] | None, values: list[list[str]], src: int, dst: int
) -> None:
    """Some tables split into columns well enough, and yet are no edge lists."""
    if names and len(names) > 2 and list(names[1:]) == values[0]:
        raise InputError(f"{source} is an adjacency matrix. Save it as one edge a row, or as Matrix Market.")
    for opening, closing in ("()", "[]"):
        if values[src] and all(value.startswith(opening) and closing not in value for value in values[src]):
            raise InputError(f"{source} has each edge in brackets. Remove them, and leave only the fields.")
    if names is None and len(values) > 2 and is_time(values[src]) and not is_time(values[dst]):
        raise InputError(f"Column {src + 1} of {source} could hold times or ids. Give --src and --dst.")


def _counts_rows(values: list[list[str]], free: list[int]) -> bool:
    """A first column 0, 1, 2, ... is a row number, unless the second shows a path."""
    first, second = values[free[0]], values[free[1]]
    counting = any(first == [str(start + row) for row in range(len(first))] for start in (0, 1))
    return counting and len(first) >= 20 and first[1:] != second[:-1]


def _is_matrix(values: list[list[str]]) -> bool:
    return all(len(column) == len(values) and column[i] == "0" for i, column in enumerate(values))


def _weight_by_name(
    source: str, names: Sequence[str], others: dict[int, list[str]], notes: list[str]
) -> int | None:
    # A column called weight is one whatever it holds; a column of words called value is not.
    candidates = {
        index: names[index]
        for index, values in others.items()
        if words(names[index]) == "weight" or (any(map(is_numeric, values)) and not is_time(values))
    }
    weight = weight_named(source, candidates)
    unused = [name for name in candidates.values() if words(name) not in ("", "id")]
    if weight is None and unused:
        notes.append(f"No weights: {unused[0]!r} is not named like one. To use it, give --weight.")
    if weight is None:
        timed = (names[i] for i, values in others.items() if may_be_weight(names[i]) and is_time(values))
        notes.extend(f"No weights: {name!r} seems to hold times. To use it, give --weight." for name in timed)
    return weight


def _weight(source: str, others: dict[int, list[str]], notes: list[str]) -> int | None:
    times = [index for index, values in others.items() if is_time(values)]
    numeric = [
        index for index, values in others.items() if index not in times and any(map(is_numeric, values))
    ]
    notes.extend(f"Column {index + 1} holds times and is not a weight." for index in times)
    if not numeric:
        return None
    are_years = all(re.fullmatch("19[0-9]{2}|20[0-9]{2}", value) for value in others[numeric[0]])
    if len(numeric) > 1 or are_years:
        raise InputError(
            f"Cannot tell whether column {numeric[0] + 1} of {source} is a weight. "
            f"Give --weight {numeric[0] + 1} (or another position), or --unweighted."
        )
    notes.append(f"Column {numeric[0] + 1} is taken as the weight. If it is none, give --unweighted.")
    return numeric[0]
