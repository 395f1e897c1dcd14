"""Read what a Python program holds: a pandas DataFrame, a networkx graph or a SciPy sparse matrix."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.columns import Columns, Edges, Purpose
from commdet_spark.io.graphs.network import Network
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.rows import Cell, Row, gather
from commdet_spark.io.table import BAD_WEIGHT, Faults, Table
from commdet_spark.io.text.fields import Numbers


def from_networkx(graph: Any) -> Network:
    network = Network("the networkx graph", unit="edge", directed=graph.is_directed())
    network.text_ids = not all(isinstance(vertex, numbers.Integral) for vertex in graph)
    for vertex, data in graph.nodes(data=True):
        network.add_vertex(str(vertex), _attributes(data))
    for number, (u, v, data) in enumerate(graph.edges(data=True), 1):
        network.edges.append((number, str(u), str(v), _attributes(data)))
    return network


def read_matrix(
    matrix: Any, wanted: Edges, directed: bool | None, options: ReadOptions
) -> tuple[Table, Table]:
    """The edges and vertices of an adjacency matrix. A symmetric one is undirected unless `directed`."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"The matrix has the shape {matrix.shape} and the type {matrix.dtype}. Give a square, real one."
        )
    rows = matrix.tocsr().astype(np.float64)
    symmetric = (rows != rows.T).nnz == 0
    entries = rows.tocoo()
    keep = entries.row <= entries.col if symmetric and not directed else np.ones(entries.nnz, bool)
    faults = Faults()
    bad = keep & ~(np.isfinite(entries.data) & (entries.data >= 0))
    if bad.any() and not wanted.unweighted:
        first = int(bad.argmax())
        where = f"The matrix, entry ({entries.row[first]}, {entries.col[first]})"
        faults.add(where, str(entries.data[first]), BAD_WEIGHT, int(bad.sum()))
        keep &= ~bad
    keep &= entries.data != 0
    columns = {"src": entries.row[keep], "dst": entries.col[keep]}
    data = pa.table(columns if wanted.unweighted else columns | {"weight": entries.data[keep]})
    edges = Table(data, True, len(data), faults.count, not symmetric, faults.settle(options))
    return edges, Table(pa.table({"id": np.arange(matrix.shape[0])}), True)


def read_pandas(frame: Any, purpose: Purpose, options: ReadOptions) -> Table:
    source = "the pandas DataFrame"
    if frame.empty:
        raise InputError("The pandas DataFrame is empty. Check the input.")
    named = not all(isinstance(name, numbers.Integral) for name in frame.columns)
    names = list(map(str, frame.columns)) if named else None
    sample = [list(map(_text, row)) for row in frame.head(limits.SAMPLE_ROWS).itertuples(index=False)]
    columns = purpose.choose(source, names, sample)
    used = frame.iloc[:, list(columns.positions.values())].set_axis(list(columns.positions), axis=1)
    ids = used[list(columns.ids)]
    table = _clean_numbers(used, columns)
    if table is None:
        order = {role: index for index, role in enumerate(columns.positions)}
        packed = Columns(
            {r: order[r] for r in columns.ids}, order.get("weight"), {r: order[r] for r in columns.labels}
        )
        table = gather(_rows(source, used, len(columns.ids)), packed, Numbers(options.decimal), options)
        table.integers &= not any(isinstance(value, str) for role in ids for value in ids[role])
    return table.explain(columns, names, sample)


def _clean_numbers(used: Any, columns: Columns) -> Table | None:
    """Integer ids with valid weights need no look at each row."""
    if columns.labels or any(not isinstance(kind, np.dtype) for kind in used.dtypes):
        return None
    arrays = {role: used[role].to_numpy() for role in used}
    if any(arrays[role].dtype.kind != "i" for role in columns.ids):
        return None
    if (weights := arrays.get("weight")) is not None:
        if weights.dtype.kind not in "iuf" or not (np.isfinite(weights) & (weights >= 0)).all():
            return None
        arrays["weight"] = weights.astype(np.float64)
    return Table(pa.table(arrays), True, len(used))


def _rows(source: str, used: Any, ids: int) -> Iterator[Row]:
    for number, values in enumerate(used.itertuples(index=False), 1):
        cells: list[Cell] = list(map(_text, values))
        inexact = any(isinstance(v, float) and v == v and (v % 1 or abs(v) >= 2**53) for v in values[:ids])
        fault = "an id is a floating-point number that is not whole, or too large to be exact"
        yield f"{source}, row", number, ", ".join(map(str, values)), fault if inexact else cells


def _text(value: Any) -> str:
    import pandas as pd

    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value):
        return ""
    # pandas turns a column of integers into floats as soon as one is missing.
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _attributes(data: dict[Any, Any]) -> dict[str, str]:
    return {str(name): str(value) for name, value in data.items() if value is not None}
