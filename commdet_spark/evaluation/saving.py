"""Evaluations and comparisons as folders."""

from __future__ import annotations

from contextlib import ExitStack

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.evaluation.outcome import Comparison, Evaluation
from commdet_spark.io.results.commit import Destination
from commdet_spark.io.results.folder import FORMATS, publish_result
from commdet_spark.io.results.layout import finished_run
from commdet_spark.io.results.shared import SharedFolder
from commdet_spark.io.results.spreadsheet import escape_text
from commdet_spark.spark.session import with_columns
from commdet_spark.spark.versions import to_arrow

EVALUATION = "evaluation.json"
COMPARISON = "comparison.json"
_TABLES = ("community_scores", "roles")


def save_evaluation(folder: SharedFolder, evaluation: Evaluation, format: str) -> list[str]:
    """Write the tables, then evaluation.json, and return the names of the files."""
    if format == "csv":
        tables = _for_spreadsheets(evaluation.communities), _for_spreadsheets(evaluation.roles)
    else:
        tables = evaluation.community_table, evaluation.role_table
    write = pyarrow.csv.write_csv if format == "csv" else pyarrow.parquet.write_table
    drafts = {}
    for name, table in zip(_TABLES, tables, strict=True):
        content = pa.BufferOutputStream()
        write(table, content)
        drafts[f"{name}.{format}"] = folder.draft(content.getvalue().to_pybytes())
    record = folder.draft_record(
        {
            "format_version": 1,
            "scores": evaluation.scores,
            "notes": evaluation.notes,
            "trace": evaluation.trace,
        }
    )
    parts = [f"{name}.{kind}" for name in _TABLES for kind in FORMATS]
    folder.begin(parts)
    for name in parts:
        if name in drafts:
            folder.install(drafts[name], name)
        else:
            folder.storage.delete(f"{folder.out}/{name}")
    folder.finish(record)
    return [*drafts, EVALUATION]


def save_comparison(folder: SharedFolder, comparison: Comparison, format: str) -> None:
    """Write each result, remove those that only an earlier comparison had, then write comparison.json."""
    storage, out = folder.storage, folder.out
    listed = {row["label"] for row in folder.earlier().get("rows", ()) if not row.get("error")}
    earlier = listed.intersection(storage.children(out)).union(folder.unfinished())
    record = folder.draft_record(comparison.to_dict())
    with ExitStack() as stack:
        # All are held first, so that a place which is refused leaves the earlier comparison whole.
        places = {
            label: stack.enter_context(Destination(storage, f"{out}/{label}", overwrite=label in earlier))
            for label in comparison.results
        }
        folder.begin(earlier.union(places))
        for label, place in places.items():
            publish_result(comparison.results[label], place, format)
    for label in earlier.difference(places):
        if finished_run(storage, f"{out}/{label}"):
            storage.delete(f"{out}/{label}")
    folder.finish(record)


def _for_spreadsheets(frame: DataFrame) -> pa.Table:
    lists = {name: F.to_json(name) for name, kind in frame.dtypes if kind.startswith("array")}
    texts = {name: escape_text(frame[name]) for name, kind in frame.dtypes if kind == "string"}
    return to_arrow(with_columns(frame, lists | texts))
