"""What every method does before and after its own work: checks, engine, numbering, scoring, the result."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark import __version__
from commdet_spark.algorithms.continuity import Earlier, carry_names
from commdet_spark.algorithms.table import METHODS
from commdet_spark.engine import relations as R
from commdet_spark.engine.blocks.adjacency import Blocks
from commdet_spark.engine.choice import choose_engine
from commdet_spark.engine.ids.index import DriverIndex, VertexIndex
from commdet_spark.engine.journal import Journal
from commdet_spark.engine.transport.arrays import Columns, nullable, to_table
from commdet_spark.engine.transport.tasks import State, Value, in_process, map_range
from commdet_spark.errors import InputError
from commdet_spark.graph import Graph
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.degrees import Profile
from commdet_spark.kernels.dendrogram.merges import Dendrogram
from commdet_spark.kernels.labels import count_by
from commdet_spark.kernels.modularity.score import from_sums, inner_weight, with_singletons
from commdet_spark.kernels.numbering import by_size, cover_by_size, sizes_in_brief
from commdet_spark.reading import GraphSource as GraphSource
from commdet_spark.reading import as_graph
from commdet_spark.records.values import Rows, on_driver
from commdet_spark.results.assignment import refuse_assigned
from commdet_spark.results.layout import HUBS
from commdet_spark.results.memberships import Communities as Communities
from commdet_spark.results.memberships import facing, opened
from commdet_spark.results.types import Cover, Hierarchy, Partition, Result
from commdet_spark.spark.scratch import Scratch
from commdet_spark.spark.storage import Storage

log = logging.getLogger("commdet")

Details = Mapping[str, Any]
Further = Callable[[np.ndarray], dict[str, Rows]]

# Parameters that earlier releases lacked, at the values that change nothing. Their fingerprints still match.
_NEUTRAL = {"objective": "modularity", "min_community_size": None, "examples": False, "weight_power": 1}
_NEUTRAL_IN_AUTO = _NEUTRAL | {"communities": None, "weight_power": "auto"}


@contextmanager
def detection(
    name: str,
    graph: GraphSource,
    engine: str,
    previous: Communities | None = None,
    *,
    checkpoint: str | None = None,
    **parameters: Any,
) -> Iterator["Run"]:
    """Check a method's parameters against its row of the table, and open its run."""
    checked = METHODS[name].check(parameters)
    for option in METHODS[name].options:
        if option.file and option.name in checked:
            checked[option.name] = checked[option.name] is not None
    graph = as_graph(graph, engine)
    choice, previous = choose_engine(graph, engine), facing(opened(graph.session, previous), graph)
    if isinstance(previous, Result):
        refuse_assigned(previous.info, "--previous")
    log.info("Running %s on the %s engine, as %s", name, choice.engine, choice.reason)
    with Scratch(graph.spark if choice.engine == "distributed" else graph.session) as scratch:
        run = Run(name, graph, choice.engine, checked, scratch, previous, checkpoint)
        yield run
        run.finish()


class Run:
    """One detection. Vertices are dense indexes here, and become the user's ids in the result."""

    def __init__(
        self,
        name: str,
        graph: Graph,
        engine: str,
        parameters: dict[str, Any],
        scratch: Scratch,
        previous: Communities | None,
        checkpoint: str | None,
    ) -> None:
        self.name, self.graph, self.engine, self.parameters, self.scratch = (
            name,
            graph,
            engine,
            parameters,
            scratch,
        )
        self.distributed = engine == "distributed"
        self._previous, self._checkpoint = previous, checkpoint
        self._session = graph.spark if self.distributed else graph.session
        self._started = time.perf_counter()
        self._inputs: list[np.ndarray] = []
        self._marked: dict[str, np.ndarray] = {}

    @cached_property
    def profile(self) -> Profile:
        """The degrees of the graph as given, by out-arcs."""
        return self.blocks().profile if self.distributed else self.graph.csr_profile()

    @property
    def index(self) -> VertexIndex:
        """The numbering of the vertices. The single engine gets it with the edges, in the same pass."""
        if self.distributed:
            self.scratch.open()  # where tasks cannot run, all ids would first be fetched to the driver
        else:
            self.graph.csr()
        return self.graph.index

    @cached_property
    def earlier(self) -> Earlier | None:
        return None if self._previous is None else Earlier.of(self._previous, self.index)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the method, its parameters and the graph."""
        return self._hashed([self.index.checksum().to_bytes(8, "little")])

    def _hashed(self, ids: Sequence[Any]) -> str:
        neutral = (_NEUTRAL_IN_AUTO if self.name == "auto" else _NEUTRAL).items()
        given = {name: value for name, value in self.parameters.items() if (name, value) not in neutral}
        about = [self.name, given, self.graph.directed, self.profile.checksum % 2**64]
        digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
        for part in (*ids, *(array.tobytes() for array in self._inputs)):
            digest.update(part)
        return digest.hexdigest()[:32]

    def depends_on(self, array: np.ndarray) -> None:
        """Count a further input into the fingerprint."""
        self._inputs.append(array)

    def record_communities(self, key: str, vertices: np.ndarray) -> None:
        """Let the record list the communities of these vertices, if there are any, by their final numbers."""
        self._marked |= {key: vertices} if len(vertices) else {}

    @property
    def unchanged(self) -> bool:
        """Whether the previous result is of this very graph, method and parameters."""
        if self.earlier is None or self.earlier.fingerprint in (None, self.fingerprint):
            return self.earlier is not None and self.earlier.fingerprint is not None
        # The first two releases hashed the ids as the driver held them.
        is_held = isinstance(self.index, DriverIndex)
        return is_held and self.earlier.fingerprint == self._hashed(self.graph.ids.buffers()[1:])

    @cached_property
    def journal(self) -> Journal:
        if self._checkpoint is None or not self.distributed:
            return Journal()
        start = b"" if self.earlier is None else self.earlier.labels.tobytes()
        key = hashlib.sha256(f"{__version__} {self.fingerprint}".encode() + start).hexdigest()[:24]
        return Journal(Storage(self._session), str(self._checkpoint), key)

    def finish(self) -> None:
        if "journal" in vars(self):
            self.journal.clear()

    def blocks(self, undirected: bool = False) -> Blocks:
        """The graph's out-arcs in Spark; with `undirected`, the two directions added."""
        return self._both_ways if undirected and self.graph.directed else self._as_given

    @cached_property
    def _as_given(self) -> Blocks:
        return self.graph.blocks(self.scratch, self.parameters.get("blocks"))

    @cached_property
    def _both_ways(self) -> Blocks:
        return self._as_given.mirrored()

    def map(self, function: Callable[[State, int], Value], shared: State, count: int) -> list[Value]:
        """`[function(shared, i) for i in range(count)]`, in Spark tasks on the distributed engine."""
        if not self.distributed:
            return in_process(function, shared, count)
        self.scratch.open()
        return map_range(self.graph.spark, function, shared, count)

    def refuse_above(self, *, edges: int, instead: str) -> None:
        """Stop at once if the graph is too large for a method with a sequential step."""
        if self.graph.census.rows > edges and self.graph.num_edges > edges:
            raise InputError(
                f"{self.name} takes up to {edges:,} edges with these options, and this graph has "
                f"{self.graph.num_edges:,}. Use {instead} instead."
            )

    def modularity(self, labels: np.ndarray) -> float:
        """At resolution 1, on the graph as given. A dormant vertex is a community of one."""
        dense, leaving = with_singletons(labels), self.profile.degree
        if self.distributed:
            inner = self.blocks().inner_weight(dense)
        else:
            inner = inner_weight(Block(self.graph.csr()), dense)
        return from_sums(inner, dense, leaving, self._entering if self.graph.directed else leaving)

    @cached_property
    def _entering(self) -> np.ndarray:
        if self.distributed:
            return self.blocks().in_strength()
        csr = self.graph.csr()
        return np.bincount(csr.indices, csr.weights, csr.n)

    def partition(
        self,
        labels: np.ndarray,
        columns: Columns | None = None,
        details: Details | None = None,
        *,
        naming: Sequence[str] = (),
        tables: Further | None = None,
    ) -> Partition:
        """The result for a label per vertex, negative for a dormant one.

        The columns in `naming` hold dense indexes, which become ids. `tables` makes further tables,
        given the community that each vertex has in the result.
        """
        return Partition(*self._labelled(labels, columns or {}, details or {}, naming, tables), self._session)

    def hierarchy(
        self,
        labels: np.ndarray,
        columns: Columns | None = None,
        details: Details | None = None,
        *,
        dendrogram: Dendrogram | None = None,
    ) -> Hierarchy:
        frame, info, tables = self._labelled(labels, columns or {}, details or {})
        if dendrogram is not None:
            steps = {"step": np.arange(len(dendrogram.left)), **dendrogram._asdict()}
            tables["dendrogram"] = to_table(steps)
        return Hierarchy(frame, info, tables, self._session)

    def cover(
        self,
        vertices: np.ndarray,
        communities: np.ndarray,
        columns: Columns | None = None,
        details: Details | None = None,
    ) -> Cover:
        """The result for a list of memberships. A vertex without one gets a row with a null community."""
        index = self.index
        dormant = np.flatnonzero(count_by(vertices, index.n) == 0)
        members = np.concatenate([vertices, dormant], dtype=np.int32)
        numbered = np.pad(cover_by_size(vertices, communities), (0, len(dormant)), constant_values=-1)
        order = np.lexsort((numbered, members))
        members, numbered = members[order], numbered[order]
        given = pa.array(order, mask=numbered < 0)
        own = {name: pa.array(column).take(given) for name, column in (columns or {}).items()}
        del order, given
        table = {"id": members, "community": nullable(numbered), **own}
        info = self._record({**sizes_in_brief(numbered), "modularity": None, **(details or {})})
        rows = index.to_rows(table)
        return Cover(self._with_hubs(rows), info, self._of_building(rows), self._session)

    def _labelled(
        self,
        labels: np.ndarray,
        columns: Columns,
        details: Details,
        naming: Sequence[str] = (),
        further: Further | None = None,
    ) -> tuple[Rows, dict[str, Any], dict[str, Rows]]:
        index, numbered = self.index, by_size(labels)
        found = {**sizes_in_brief(numbered), **details}
        if "modularity" not in found:
            found["modularity"] = self.modularity(numbered)
        tables = {}
        if self.earlier is not None:
            numbered, changes, record = carry_names(numbered, self.earlier)
            tables["changes"] = index.to_rows(changes)
            found |= record
        found |= {key: np.unique(numbered[vertices]).tolist() for key, vertices in self._marked.items()}
        tables |= further(numbered) if further else {}
        frame = index.per_vertex({"community": nullable(numbered), **columns}, naming)
        return self._with_hubs(frame), self._record(found), tables | self._of_building(frame)

    def _of_building(self, communities: Rows) -> dict[str, Rows]:
        """The tables that tell of the steps by which the graph was built."""
        hubs = {} if self.graph.hubs is None else {HUBS: self.graph.hubs}
        return hubs | (self.graph.shared.tables(communities) if self.graph.shared else {})

    def _with_hubs(self, communities: Rows) -> Rows:
        """A vertex that was set aside has a row that is null but for its id."""
        if self.graph.hubs is None or not len(self.graph.hubs):
            return communities
        rows = R.union(communities, R.pick(self.graph.hubs, self.graph.key))
        return R.ordered(rows, *["-side"] * self.graph.bipartite, "id") if on_driver(rows) else rows

    def _record(self, found: Details) -> dict[str, Any]:
        graph = self.graph
        return {
            "algorithm": self.name,
            "parameters": self.parameters,
            "engine": self.engine,
            "directed": graph.directed,
            **({"bipartite": True} if graph.bipartite else {}),
            "weighted": graph.weighted,
            "vertices": graph.num_vertices,
            "edges": graph.num_edges,
            "graph_checksum": graph.checksum,
            **({"period": graph.source["period"]} if "period" in graph.source else {}),
            "notes": [],
            **found,
            "input": {
                **graph.source,
                "rows": graph.census.rows,
                "loops": graph.census.loops,
                "zero_weights": graph.census.zero_weights,
            },
            "seconds": {"detect": round(time.perf_counter() - self._started, 3)},
        }
