"""What detection returns: immutable results that hold DataFrames."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
from pyspark.sql import DataFrame

from commdet_spark.engine.arrays import nullable
from commdet_spark.engine.numbering import number_keys
from commdet_spark.engine.vertices import VertexIndex
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.dendrogram.merges import cut
from commdet_spark.kernels.numbering import by_size, sizes_in_brief
from commdet_spark.records.frames import is_frame
from commdet_spark.spark.versions import to_arrow


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`communities` has `id`, `community` and the method's own columns.

    `info` is the record of the run, as in run.json, and `tables` holds any further DataFrames by name.
    """

    communities: DataFrame
    info: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, DataFrame] = field(default_factory=dict)

    kind: ClassVar[str]

    @property
    def modularity(self) -> float | None:
        """At resolution 1, on the graph as it was given.

        None for a cover, and for a level or cut that the search scored otherwise. `evaluate` scores any.
        """
        return self.info.get("modularity")

    @property
    def _key(self) -> list[str]:
        return ["id", "side"] if "side" in self.communities.columns else ["id"]

    def _figures(self) -> dict[str, str]:
        figures = {
            key: self.info.get(key) for key in ("algorithm", "engine", "vertices", "edges", "communities")
        }
        shown = {
            key: f"{value:,}" if isinstance(value, int) else value for key, value in figures.items() if value
        }
        if self.info.get("dormant"):
            shown["dormant"] = f"{self.info['dormant']:,}"
        if self.modularity is not None:
            shown["modularity"] = f"{self.modularity:.4f}"
        return shown

    def __repr__(self) -> str:
        figures = ", ".join(f"{key} {value}" for key, value in self._figures().items())
        return f"<{type(self).__name__}: {figures}>"

    def _repr_html_(self) -> str:
        figures = self._figures() | {
            "largest": ", ".join(f"{size:,}" for size in self.info.get("largest", []))
        }
        rows = "".join(f"<tr><th>{key}</th><td>{escape(value)}</td></tr>" for key, value in figures.items())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.info.get("notes", []))
        columns = escape(", ".join(self.communities.columns))
        title = f"<b>{type(self).__name__}</b>"
        summary = f"{title}<table>{rows}</table>{notes}<p><code>.communities</code>: {columns}</p>"
        return _presenter("notebook").result_html(self, summary)

    def draw(self, graph: Graph, community: Any) -> Any:
        """A picture of one community's members and their edges, which a notebook shows with no network.

        Parameters
        ----------
        graph : Graph
            The graph that this result is of.
        community : int or str
            A value of the column `community`. Of a large one, the 500 most central members are drawn.

        Returns
        -------
        Drawing
            Its `chart` is an Altair chart, so `chart.save("picture.png")` writes the picture to a file.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = read_graph(spark, nx.ring_of_cliques(4, 5))
        >>> leiden(graph).draw(graph, 0)
        <Drawing: Community 0. Its 5 members, and the 10 edges among them.>
        """
        return _presenter("notebook").draw_community(self, graph, community)

    def subgraph(self, graph: Graph, community: Any) -> Graph:
        """One community as a graph of its own: its members, and the edges among them.

        Parameters
        ----------
        graph : Graph
            The graph that this result is of.
        community : int or str
            A value of the column `community`.

        Returns
        -------
        Graph
            With the direction, weights, sides and names of `graph`. Its rows stay in Spark.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = read_graph(spark, nx.ring_of_cliques(4, 5))
        >>> leiden(graph).subgraph(graph, 0).num_edges
        10
        """
        return _presenter("subgraph").community_subgraph(self, graph, community)


class Partition(Result):
    """One row per vertex. A dormant vertex has a null community."""

    kind = "partition"


class Cover(Result):
    """One row per membership, so a vertex may have several."""

    kind = "cover"


class Hierarchy(Partition):
    """A partition chosen from nested ones: the columns `level_0` and up, or the table `dendrogram`."""

    kind = "hierarchy"

    @property
    def levels(self) -> int:
        """How many `level_` columns there are."""
        return sum(name.startswith("level_") for name in self.communities.columns)

    def level(self, level: int) -> Partition:
        """The partition at a level of `auto`, Leiden or Louvain, 0 the finest."""
        if not 0 <= level < self.levels:
            remedy = f"Choose from 0 to {self.levels - 1}." if self.levels else "Use cut(communities)."
            raise InputError(f"This hierarchy has no level {level}. {remedy}")
        frame = self.communities.select(
            "id", self.communities[f"level_{level}"].alias("community"), *self._key[1:]
        )
        reached = self.info["passes"][level] if "passes" in self.info else {}
        found = {
            "communities": reached.get("communities"),
            "modularity": self._plain(reached.get("modularity")),
        }
        return Partition(frame, self._about_graph() | found)

    def linkage_matrix(self) -> np.ndarray:
        """The dendrogram for `scipy.cluster.hierarchy`. Leaf i is the i-th id in sorted order."""
        merges = self._merges()
        return np.column_stack([merges[name] for name in ("left", "right", "height", "size")]).astype(
            np.float64
        )

    def cut(self, communities: int) -> Partition:
        """The partition at the point of the dendrogram where this many communities remain."""
        merges = self._merges()
        index = number_keys(self.communities.select(self._key))
        if not 1 <= communities <= index.n:
            raise InputError(f"There is no cut into {communities} communities. Choose from 1 to {index.n}.")
        labels = by_size(cut(merges["left"], merges["right"], communities))
        frame = index.per_vertex({"community": nullable(labels)})
        merged = index.n - communities
        modularity = self._plain(float(merges["modularity"][merged - 1])) if merged else None
        return Partition(frame, self._about_graph() | sizes_in_brief(labels) | {"modularity": modularity})

    def _plain(self, modularity: float | None) -> float | None:
        """A figure from the search, if the search scored the graph as given and at resolution 1."""
        resolution = self.info.get("parameters", {}).get("resolution", 1)
        return modularity if resolution == 1 and not self.info.get("directed") else None

    def _merges(self) -> dict[str, np.ndarray]:
        if "dendrogram" not in self.tables:
            raise InputError("This hierarchy has levels and no dendrogram. Use level(i).")
        table = to_arrow(self.tables["dendrogram"]).sort_by("step")
        return {name: table[name].to_numpy() for name in table.column_names}

    def _about_graph(self) -> dict[str, Any]:
        keys = (
            "algorithm",
            "parameters",
            "engine",
            "directed",
            "bipartite",
            "weighted",
            "vertices",
            "edges",
            "input",
        )
        return {key: self.info[key] for key in keys if key in self.info}


def _presenter(module: str) -> Any:
    """A module of `report`, which builds on results and so can only be loaded once it is needed."""
    return import_module(f"commdet_spark.report.{module}")


def membership_arrays(
    membership: Result | DataFrame, index: VertexIndex, role: str
) -> tuple[np.ndarray, Any]:
    """For each row that has a community: its vertex's dense index, or -1, and the community as given."""
    frame = membership.communities if isinstance(membership, Result) else membership
    if not is_frame(frame) or not {"id", "community"} <= {*frame.columns}:
        raise InputError(f"The {role} must be a result, or a DataFrame with the columns id and community.")
    table = index.collect(
        frame.select(*(name for name in index.key if name in frame.columns), "community").dropna()
    )
    vertices = table["vertex"].to_numpy()
    if not (vertices >= 0).any():
        raise InputError(f"No id in the {role} is a vertex of this graph. Check that they belong together.")
    return vertices, table["community"]
