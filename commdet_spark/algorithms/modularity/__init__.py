"""Louvain, Leiden and their relatives. `multilevel` holds the search: move, refine, contract."""
