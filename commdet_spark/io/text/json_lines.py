"""Read JSON Lines, and on the driver also one JSON array of records."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.columns import Columns, Purpose
from commdet_spark.io.files.encoding import decode
from commdet_spark.io.files.file import File
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.rows import Row, gather
from commdet_spark.io.table import NO_OBJECT, STRAY_WEIGHT, Table
from commdet_spark.io.text.delimited import all_lines, check_driver_size, sample_lines, suits_spark
from commdet_spark.io.text.fields import END, PADDING, Numbers, choose_numbers
from commdet_spark.io.text.layout import empty, split_lines, too_long

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_IGNORED = f"^[{PADDING}]*(?:{END}|#|//|```)"
_WEIGHT_KEY = r"""["'](?i:weight)["']\s*:\s*["']?[-+.]?[0-9]"""
# Numbers stay as they were written, so that no id is rounded.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)

Record = tuple[str, int, str, Any]


def read_json_lines(
    spark: SparkSession, files: Sequence[File], purpose: Purpose, options: ReadOptions
) -> Table:
    first = next((file for file in files if file.size and file.sample.strip()), files[0])
    start, encoding = decode(first.name, first.sample, options, whole=first.is_small)
    notes: list[str] = []
    skip = options.skip_lines
    start = "\n".join(split_lines(start)[skip:])
    is_document = start.lstrip().startswith("[") or re.match(r"\s*\{[ \t]*[\r\n]", start)
    records: Iterator[Record]
    if is_document:
        check_driver_size(files)
        head = list(islice(_document(first, options, notes), limits.SAMPLE_ROWS))
        records = (record for file in files if file.size for record in _document(file, options, notes))
    else:
        head = list(islice(_lines(first, sample_lines(first, options)[0], skip), limits.SAMPLE_ROWS))
        records = (record for file in files for record in _lines(file, all_lines(file, options, notes), skip))
    sample = [value for *_, value in head if isinstance(value, dict)]
    if not sample:
        if not head:
            raise empty(first.name)
        raise InputError(
            f"{head[0][0]} {head[0][1]}: {NO_OBJECT}: {head[0][2][:200]!r}. Write one edge a line."
        )
    names = list(dict.fromkeys(name for value in sample for name in value))[:1000]
    rows = [[cell if isinstance(cell := value.get(name), str) else "" for name in names] for value in sample]
    columns = purpose.choose(first.name, names, rows)
    numbers = Numbers()
    if columns.weight is not None:
        numbers = choose_numbers(first.name, (row[columns.weight] for row in rows), None, options)
    # A weight that first turns up past the sample must not be lost in silence.
    strays = columns.weight is None and options.edges and not getattr(purpose, "unweighted", False)
    strays = strays and not any(re.search(_WEIGHT_KEY, text) for _, _, text, _ in head)
    table = None
    if not is_document and suits_spark(files, encoding) and not (skip and len(files) > 1):
        table = _parse_in_spark(spark, files, names, columns, numbers, strays, encoding, options)
    if table is None:
        check_driver_size(files)
        table = gather(_rows(records, names, columns, strays), columns, numbers, options)
    table.notes += notes
    table.details["encoding"] = encoding
    return table.explain(columns, names, rows)


def parse_json(source: str, text: str) -> Any:
    """Raises ValueError if the text is not JSON."""
    if text.count("[") + text.count("{") > limits.NESTING:
        depth = 0
        for token in re.finditer(r'"(?:[^"\\]|\\.)*"?|[\[\]{}]', text):
            depth += (token[0] in "[{") - (token[0] in "]}")
            if depth > limits.NESTING:
                raise InputError(
                    f"{source} nests more than {limits.NESTING} levels deep. Write flat records."
                )
    return _DECODER.decode(text)


def parse_document(file: File, options: ReadOptions, notes: list[str]) -> Any:
    text = "\n".join(all_lines(file, options, notes)[options.skip_lines :])
    try:
        return parse_json(file.name, text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file.name} is not valid JSON at line {error.lineno + options.skip_lines} ({error.msg}). "
            "Correct it."
        ) from None


def _document(file: File, options: ReadOptions, notes: list[str]) -> Iterator[Record]:
    document = parse_document(file, options, notes)
    for number, value in enumerate(document if isinstance(document, list) else [document], 1):
        yield f"{file.name}, record", number, str(value), value


def _lines(file: File, lines: Sequence[str], skip: int) -> Iterator[Record]:
    ignored = re.compile(_IGNORED)
    for number, line in enumerate(lines[skip:], skip + 1):
        if len(line) > limits.LINE_CHARACTERS:
            raise too_long(file.name)
        if not ignored.match(line):
            try:
                value = parse_json(file.name, line.strip(PADDING).removesuffix(","))
            except json.JSONDecodeError:
                value = None
            yield f"{file.name}, line", number, line, value


def is_text(cell: object) -> bool:
    """JSON can spell half a character, which UTF-8 cannot hold."""
    return isinstance(cell, str) and (cell.isascii() or not re.search("[\ud800-\udfff]", cell))


def _rows(records: Iterator[Record], names: Sequence[str], columns: Columns, strays: bool) -> Iterator[Row]:
    used = [(index, names[index]) for index in columns.positions.values()]
    for place, number, text, value in records:
        if not isinstance(value, dict):
            yield place, number, text, NO_OBJECT
        elif strays and re.search(_WEIGHT_KEY, text):
            yield place, number, text, STRAY_WEIGHT
        else:
            cells = [""] * len(names)
            for index, name in used:
                cell = value.get(name)
                cells[index] = "" if cell is None else json.dumps(cell) if isinstance(cell, bool) else cell
            yield place, number, text, cells if all(map(is_text, cells)) else NO_OBJECT


def _parse_in_spark(
    spark: SparkSession,
    files: Sequence[File],
    names: Sequence[str],
    columns: Columns,
    numbers: Numbers,
    strays: bool,
    encoding: str,
    options: ReadOptions,
) -> Table | None:
    from pyspark.sql import functions as F
    from pyspark.sql import types as T

    from commdet_spark.io.audit import kept_rows, parse_number, reading, tally, value_fault
    from commdet_spark.io.text.spark_text import (
        line_checks,
        load_lines,
        needs_driver,
        settle_faults,
        shown_line,
    )

    keys = [names[index] for index in columns.positions.values()] + ["_unparsed"]
    schema = T.StructType([T.StructField(key, T.StringType()) for key in keys])
    line, record = F.col("line"), F.col("record")
    parsed = F.from_json(
        line, schema, {"columnNameOfCorruptRecord": "_unparsed", "allowSingleQuotes": "false"}
    )
    cells = {role: F.nullif(record[names[index]], F.lit("")) for role, index in columns.positions.items()}
    if "weight" in cells:
        cells["weight"] = parse_number(cells["weight"], numbers)
    # Spark reads the first object on a line and drops the rest, and gives a nested value as its JSON text.
    broken = record["_unparsed"].isNotNull() | ~line.rlike(r"^\s*\{(?s:.*)\}\s*,?\s*\z")
    unquoted = F.regexp_replace(line, r'"(?:[^"\\]++|\\.)*+"', "")
    flat = F.regexp_replace(unquoted, r"\[[^\[\]]*+\]", "")
    broken |= line.rlike(r"\}\s*,?\s*\{") & flat.rlike(r"\}\s*,?\s*\{")
    for role in columns.ids:
        nested = cells[role].rlike(r"^[\[{]") & (
            F.instr(line, F.concat(F.lit('"'), F.left(cells[role], F.lit(1)))) == 0
        )
        broken |= F.coalesce(nested, F.lit(False))
    fault = F.when(broken, NO_OBJECT)
    if strays:
        fault = fault.when(line.rlike(_WEIGHT_KEY), STRAY_WEIGHT)
    fault = fault.otherwise(value_fault([cells[role] for role in columns.ids], cells.get("weight")))
    with reading(files[0].name):
        lines = load_lines(spark, files, encoding, options.skip_lines).where(~line.rlike(_IGNORED))
        checked = lines.select("*", parsed.alias("record")).select(
            "file", "line", fault.alias("fault"), *(cell.alias(role) for role, cell in cells.items())
        )
        totals = tally(checked, list(columns.ids), shown_line(), **line_checks(encoding))
    if needs_driver(files, totals, options):
        return None
    notes = settle_faults(files, totals, encoding, options)
    kept = kept_rows(checked, F.col("fault").isNull() if totals["faults"] else F.lit(True), cells)
    return Table(kept, totals["text_id"] is None, totals["rows"], totals["faults"], notes=notes)
