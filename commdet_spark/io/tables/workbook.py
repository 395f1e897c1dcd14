"""Read a sheet of an Excel workbook."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.columns import Purpose
from commdet_spark.io.files.file import File, damaged
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.rows import Cell, Row, gather
from commdet_spark.io.table import Table
from commdet_spark.io.text.fields import PADDING, Numbers, choose_numbers
from commdet_spark.io.text.header import TITLE_ROWS, find_header
from commdet_spark.io.text.layout import empty

_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}
_SHEET_ROWS = 1 << 20  # Excel's own limit


def read_workbook(file: File, purpose: Purpose, options: ReadOptions) -> Table:
    file.archive()  # refuses a workbook that unpacks beyond the limit
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            # With defusedxml installed, openpyxl refuses entities.
            book = openpyxl.load_workbook(io.BytesIO(file.stored(file.size)), read_only=True, data_only=True)
            sheet = _choose_sheet(file.name, book.worksheets, purpose, options)
            cells = list(islice(_values(sheet), options.skip_lines, None))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise damaged(file.name, f"{type(error).__name__}: {error}") from None
    source = f"{file.name}, sheet {sheet.title!r}"
    head = _texts(cells[: limits.SAMPLE_ROWS])
    if not any(map(any, head)):
        raise empty(source)
    start, names = find_header(source, head, purpose, options)
    sample = [row for row in head[start:] if any(row)]
    if not sample:
        raise empty(source)
    columns = purpose.choose(source, names, sample)
    numbers = Numbers()
    if (weight := columns.weight) is not None:
        typed = (row[weight] for row in cells[start:] if len(row) > weight and isinstance(row[weight], str))
        numbers = choose_numbers(source, (text.strip(PADDING) for text in typed), None, options)

    def rows() -> Iterator[Row]:
        for number, values in enumerate(cells[start:], start + options.skip_lines + 1):
            texts = [*map(_text, values), *[""] * (len(sample[0]) - len(values))]
            if not any(texts):
                continue
            row: list[Cell] = list(texts)
            if weight is not None and weight < len(values) and type(values[weight]) in (int, float):
                row[weight] = float(texts[weight])
            ids = (values[index] for index in columns.ids.values() if index < len(values))
            yield f"{source}, row", number, ", ".join(texts), next(filter(None, map(_id_fault, ids)), row)

    table = gather(rows(), columns, numbers, options)
    if titles := sum(map(any, head[: start - (names is not None)])):
        table.notes.append(f"Skipped {titles} title row{'s' * (titles > 1)} above the data.")
    if len(book.worksheets) > 1 and options.sheet is None:
        table.notes.append(f"Read the sheet {sheet.title!r}. --sheet chooses another.")
    table.details.update(sheet=sheet.title, header=names is not None)
    return table.explain(columns, names, sample)


def _choose_sheet(source: str, sheets: list[Any], purpose: Purpose, options: ReadOptions) -> Any:
    if options.sheet is not None:
        wanted = str(options.sheet).casefold()
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == wanted]
        chosen = chosen or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        problem = f"has no sheet {options.sheet!r}"
    else:
        heads = [(sheet, _texts(list(islice(_values(sheet), TITLE_ROWS)))) for sheet in sheets]
        chosen = [sheet for sheet, rows in heads if any(map(purpose.recognises, rows))]
        chosen = chosen or [sheet for sheet, rows in heads if any(sum(map(bool, row)) > 1 for row in rows)]
        chosen = chosen or sheets[:1]
        problem = "has several sheets that could hold the data"
    if len(chosen) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        remedy = options.remedy("Choose one with --sheet.", "Save the one you mean as a file of its own.")
        raise InputError(f"{source} {problem}; it has {titles}. {remedy}")
    return chosen[0]


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state too small a size, and openpyxl would stop there
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number == _SHEET_ROWS:
            raise ValueError(f"the sheet has more than {_SHEET_ROWS:,} rows")
        end = len(row)
        while end and row[end - 1] is None:
            end -= 1
        yield tuple(row[:end])


def _texts(rows: list[tuple[Any, ...]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [[*map(_text, row), *[""] * (width - len(row))] for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip(PADDING)


def _id_fault(value: Any) -> str | None:
    if isinstance(value, str):
        return "an id is a spreadsheet error" if value in _ERRORS else None
    if isinstance(value, float) and abs(value) >= 1e15:
        return "an id is a number of more than 15 digits, which Excel rounds (store ids as text)"
    is_date = hasattr(value, "isoformat")
    return "an id is a date, as Excel makes of names like MARCH1 (store ids as text)" if is_date else None
