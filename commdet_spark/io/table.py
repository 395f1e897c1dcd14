"""A table that has been read and checked, and the account of its malformed rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.io.columns import Columns, Rows
from commdet_spark.io.options import ReadOptions
from commdet_spark.spark.session import with_columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from commdet_spark.records import Census

NO_ID = "an id is missing"
NO_NUMBER = "the weight is missing or not a number"
BAD_WEIGHT = "the weight is negative or infinite"
WRONG_WIDTH = "its number of fields differs from the other rows'"
OPEN_QUOTE = "a quote is never closed"
NO_OBJECT = "it is not one JSON object with plain values"
STRAY_WEIGHT = "it has a weight, though the first rows have none (give every row one, or give --unweighted)"


@dataclass
class Table:
    """The chosen columns, named by role. Ids are still as the source had them."""

    data: pa.Table | DataFrame
    integers: bool  # every id is a 64-bit integer
    rows: int | None = None
    skipped: int = 0
    directed: bool | None = None  # if the source declares it
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    census: Census | None = None  # if the check took one of `data`, which then has a graph's own types

    def frame(self, spark: SparkSession, types: dict[str, str]) -> DataFrame:
        """The DataFrame, with the columns named in `types` cast to "long" or "string"."""
        from pyspark.sql import functions as F

        from commdet_spark.engine.arrays import to_frame
        from commdet_spark.io.results.spreadsheet import unescape_text

        if isinstance(self.data, pa.Table):
            arrays = {name: self.data[name].combine_chunks() for name in self.data.column_names}
            for name, kind in types.items():
                arrays[name] = arrays[name].cast(pa.int64() if kind == "long" else pa.string())
            frame = to_frame(spark, arrays)
        else:
            frame = with_columns(self.data, {name: F.col(name).cast(kind) for name, kind in types.items()})
        if self.details.get("escaped"):
            texts = [name for name, kind in frame.dtypes if kind == "string"]
            frame = with_columns(frame, {name: unescape_text(F.col(name)) for name in texts})
        return frame

    def explain(self, columns: Columns, names: Any, rows: Rows) -> Table:
        """Record which columns were chosen, and the direction if a column declares it, as Gephi's does."""
        self.details["columns"] = columns.describe(names)
        if columns.escaped:
            self.details["escaped"] = True
        self.notes[:0] = columns.notes
        for index, name in enumerate(names or ()):
            kinds = {row[index].lower() for row in rows}
            if name.lower() == "type" and kinds and kinds <= {"directed", "undirected"}:
                self.directed = kinds == {"directed"}
                if len(kinds) > 1:
                    self.notes.append("The column Type is mixed, so it declares no direction.")
        return self


@dataclass
class Faults:
    """Counts malformed rows and keeps one to show."""

    count: int = 0
    example: str = ""

    def add(self, where: str, text: str, reason: str, count: int = 1) -> None:
        self.count += count
        self.example = self.example or f"{where}: {reason}: {text[:200]!r}"

    def settle(self, options: ReadOptions) -> list[str]:
        """Raise if there are any, unless they are to be skipped: then give the note that says so."""
        if not self.count:
            return []
        rows = "1 malformed row" if self.count == 1 else f"{self.count:,} malformed rows"
        if options.skip_bad_rows:
            return [f"Skipped {rows}, such as {self.example}."]
        them = "it" if self.count == 1 else "them"
        remedy = options.remedy(f"Correct {them}, or give --skip-bad-rows.", f"Correct {them}.")
        if NO_NUMBER in self.example:
            remedy += " --decimal sets the decimal mark, and --unweighted ignores weights."
        raise InputError(f"{self.example} ({rows} in all). {remedy}")
