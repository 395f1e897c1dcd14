"""Check rows on the driver and gather them into an Arrow table."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.io.columns import Columns
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.table import BAD_WEIGHT, NO_ID, NO_NUMBER, Faults, Table
from commdet_spark.io.text.fields import Numbers, is_integer

Cell = str | float
# The file and unit ("edges.csv, line"), the number, the text to show, and the cells or else what is wrong.
Row = tuple[str, int, object, Sequence[Cell] | str]

_BATCH = 100_000


def gather(rows: Iterable[Row], columns: Columns, numbers: Numbers, options: ReadOptions) -> Table:
    """Only a weight may be a float. Empty text is a missing value."""
    schema = pa.schema(
        (role, pa.float64() if role == "weight" else pa.string()) for role in columns.positions
    )
    ids, labels = list(columns.ids.values()), list(columns.labels.values())
    faults = Faults()
    batches: list[pa.RecordBatch] = []
    pending: list[list[Cell | None]] = []

    def flush() -> None:
        arrays = [pa.array([row[i] for row in pending], schema.field(i).type) for i in range(len(schema))]
        batches.append(pa.record_batch(arrays, schema=schema))
        pending.clear()

    for place, number, text, cells in rows:
        if isinstance(cells, str):
            faults.add(f"{place} {number}", str(text), cells)
            continue
        values: list[Cell | None] = [cells[index] for index in ids]
        fault = None if all(values) else NO_ID
        if columns.weight is not None and not fault:
            cell = cells[columns.weight]
            weight = numbers.parse(cell) if isinstance(cell, str) else cell
            if weight is None or not 0 <= weight < math.inf:
                fault = NO_NUMBER if weight is None or math.isnan(weight) else BAD_WEIGHT
            values.append(weight)
        if fault:
            faults.add(f"{place} {number}", str(text), fault)
            continue
        pending.append(values + [cells[index] or None for index in labels] if labels else values)
        if len(pending) == _BATCH:
            flush()
    notes = faults.settle(options)
    flush()
    data = pa.Table.from_batches(batches)
    distinct = pc.unique(pa.chunked_array([c for role in columns.ids for c in data[role].chunks])).to_pylist()
    words = [text for text in distinct if not is_integer(text)]
    if words:
        notes += _lookalikes(distinct)
        if len(words) < len(distinct) / 2:
            notes.append(text_ids_note(words[0]))
    return Table(data, not words, len(data), faults.count, notes=notes)


def text_ids_note(example: str) -> str:
    return f"Ids are kept as text, because some are no plain 64-bit integers, such as {example[:60]!r}."


def _lookalikes(ids: list[str]) -> list[str]:
    """Ids are never altered, but two spellings of one name are more often a slip than two vertices."""
    seen: dict[str, str] = {}
    for text in ids:
        form = " ".join(unicodedata.normalize("NFKC", text).replace("\u2019", "'").split())
        other = seen.setdefault(re.sub(r"^([0-9]+)\.0$", r"\1", form), text)
        if other != text:
            return [f"The ids {other[:60]!a} and {text[:60]!a} look alike but are different vertices."]
    return []
