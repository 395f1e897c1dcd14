"""Read a SciPy sparse matrix."""

from typing import Any

import numpy as np

from commdet_spark.errors import InputError
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.table import ArrowTable, Table


def read(matrix: Any, options: ReadOptions) -> Table:
    """A symmetric matrix is undirected. In a bipartite graph, rows and columns are the two sides."""
    if not options.edges:
        raise InputError("A sparse matrix can only give edges. Use a DataFrame for anything else.")
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if matrix.ndim != 2 or not (is_square or options.bipartite) or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"The matrix has the shape {matrix.shape} and the type {matrix.dtype}. Give a square, real one, "
            "or give bipartite=True if its rows and columns are two kinds of thing."
        )
    rows = matrix.tocsr().astype(np.float64)
    symmetric = not options.bipartite and (rows != rows.T).nnz == 0
    entries = rows.tocoo()
    keep = entries.data != 0
    if symmetric and not options.directed:
        keep &= entries.row <= entries.col
    ends = [
        (name, end[keep].astype(np.int64)) for name, end in (("row", entries.row), ("column", entries.col))
    ]
    table = ArrowTable("the matrix", [*ends, ("weight", entries.data[keep])])
    table.is_graph, table.directed = True, not (symmetric or options.bipartite)
    sizes = matrix.shape[: 2 if options.bipartite else 1]
    listed = [("id", np.concatenate([np.arange(size) for size in sizes]))]
    if options.bipartite:
        listed.append(("side", np.repeat(np.array(["src", "dst"], object), sizes)))
    table.vertices = ArrowTable("the matrix", listed)
    return table
