"""Tables whose columns have types: DataFrames, Parquet, ORC and workbooks."""
