"""Choose the columns of tables that have a row for each vertex: its name, its attributes or its community."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from commdet_spark.errors import InputError
from commdet_spark.io.columns.ends import id_space, is_kind, noun
from commdet_spark.io.columns.names import first_named, listing, position, words
from commdet_spark.io.options import ColumnName
from commdet_spark.io.table import Columns, Table

_IDS = ("id", "id id", "node", "vertex", "node id", "vertex id", "nodeid", "member", "user", "user id")
_GROUPS = tuple(
    "community,community id,cluster,cluster id,modularity class,group,gt,truth,class,faction,club,partition,"
    "department,block,module,membership,category,value".split(",")
)


@dataclass(frozen=True)
class Vertices:
    """Ids, and display names if there are any. `ends` are the names of the edges' two columns."""

    ends: tuple[str, ...] = ()
    bipartite: bool = False
    least_columns: ClassVar[int] = 1

    def recognises(self, names: Sequence[str]) -> bool:
        return self._id(names) is not None

    def choose(self, table: Table) -> Columns:
        names = table.names
        if names is None:
            return Columns({"id": 0}, labels={"name": 1} if table.width > 1 else {})
        vertex = self._id(names)
        if vertex is None and (len(names) == 1 or table.index_columns == 1 or is_kind(names[0])):
            vertex = 0
        if vertex is None:
            raise InputError(f"{table.source} has no column of ids; {listing(table)}. Call it 'id'.")
        side = first_named(names, ["side"]) if self.bipartite else _side(table)
        labels = self._labels(names, vertex, side) | ({} if side is None else {"side": side})
        return Columns({"id": vertex}, labels=labels, escaped=names[vertex] == "id:ID")

    def _labels(self, names: Sequence[str], vertex: int, side: int | None) -> dict[str, int]:
        name = first_named(names, ("name", "label", "title", "display name"), but=vertex)
        return {} if name is None else {"name": name}

    def _id(self, names: Sequence[str]) -> int | None:
        ends = [end for end in self.ends if is_kind(end)]
        choices = (
            first_named(names, _IDS),
            next((index for index, name in enumerate(names) if id_space(name) is not None), None),
            first_named(names, [words(end) for end in ends]),
            first_named(names, [f"{noun(end)} id" for end in ends if self.bipartite]),
            first_named(names, ["name"]),
            0 if names and words(names[0]).endswith(" id") else None,
        )
        return next((index for index in choices if index is not None), None)


class Attributes(Vertices):
    """Ids, and every other column that has a name, in the role attribute_INDEX."""

    def _labels(self, names: Sequence[str], vertex: int, side: int | None) -> dict[str, int]:
        return {f"attribute_{i}": i for i, name in enumerate(names) if name and i not in (vertex, side)}

    def _id(self, names: Sequence[str]) -> int | None:
        # Beside account_id, a name is an attribute.
        is_key = bool(names) and first_named(names, _IDS) is None and words(names[0]).endswith(" id")
        return 0 if is_key else super()._id(names)


@dataclass(frozen=True)
class Memberships:
    vertex: ColumnName | None = None
    community: ColumnName | None = None
    least_columns: ClassVar[int] = 2

    def recognises(self, names: Sequence[str]) -> bool:
        if isinstance(self.community, str) and not self.community.isdigit():
            return self.community.casefold() in (name.casefold() for name in names)
        vertex = first_named(names, (*_IDS, "name"))
        return vertex is not None and first_named(names, (*_GROUPS, "label")) is not None

    def choose(self, table: Table) -> Columns:
        names = table.names
        vertex, group = self._in_graph(table) if table.is_graph else (None, position(table, self.community))
        vertex = position(table, self.vertex) if vertex is None else vertex
        side = _side(table) if table.width > 2 else None
        if names:
            vertex = first_named(names, (*_IDS, "name"), but=group) if vertex is None else vertex
            group = first_named(names, _GROUPS, but=vertex) if group is None else group
        used = [i for i in range(table.width) if i != side and (names[i] if names else table.values(i))]
        spare = [index for index in used if index not in (vertex, group)]
        if vertex is None and spare and (len(used) == 2 or names is None):
            vertex = spare.pop(0)
        if group is None and len(spare) == 1:
            group = spare[0]
        if vertex is None or group is None or vertex == group:
            raise InputError(
                f"Cannot tell which columns of {table.source} hold the id and the community; "
                f"{listing(table)}. Call them 'id' and 'community', or give --truth-id and --truth-column."
            )
        ours = bool(table.delimiter and names and (names[vertex], names[group]) == ("id", "community"))
        labels = {"community": group} | ({} if side is None else {"side": side})
        return Columns({"id": vertex}, labels=labels, escaped=ours)

    def _in_graph(self, table: Table) -> tuple[int, int]:
        """A graph's vertices have their ids first, and then their attributes."""
        names, column = table.names or (), self.community
        group = first_named(names, _GROUPS if column is None else [words(str(column))], but=0)
        if group is None:
            missing = "named like a community" if column is None else repr(column)
            raise InputError(
                f"{table.source} has no vertex attribute {missing}; "
                f"it has {', '.join(names[1:21]) or 'none'}. "
                "Name one with --truth-attribute, or give a membership file."
            )
        logging.getLogger("commdet").info(
            f"Communities are taken from the vertex attribute {names[group]!r}."
        )
        return 0, group


def _side(table: Table) -> int | None:
    """The column that puts the vertices of a bipartite graph on their sides."""
    index = first_named(table.names or (), ["side"])
    values = set() if index is None or table.is_number(index) else set(table.values(index))
    return index if values and values <= {"src", "dst"} else None
