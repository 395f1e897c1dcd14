"""`auto`, `leiden` and `louvain`. Read `multilevel` first: it has the search, as move, refine, contract.

objective      what the search maximises: modularity or CPM
levels         the three steps in one process; `block_level` has them in Spark
resolution     fitting the resolution, by searching and estimating in turn
scales         the coarser levels of `auto`, and the rejoining of large groups
selection      choosing among the scales at which the fit can settle, by their `evidence`
sizes          splitting large communities, and merging small ones
plan           which of these a method's parameters ask for
optimise       from a run to its result, with the `notes` for its user
"""
