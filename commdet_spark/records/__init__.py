"""Edge rows as a user gave them: one rule for their ids, and one pass that counts and checks them."""

from commdet_spark.records.census import Census, take_census
from commdet_spark.records.frames import checked_graph, edge_rows, find_column, id_type, retyped, vertex_rows

__all__ = [
    "Census",
    "checked_graph",
    "edge_rows",
    "find_column",
    "id_type",
    "retyped",
    "take_census",
    "vertex_rows",
]
