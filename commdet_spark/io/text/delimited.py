"""Read delimited text: sniff it, then parse it on the driver if it is small and in Spark if it is not."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.columns import Columns, Purpose
from commdet_spark.io.files.encoding import decode, encoding_notes, single_byte_letters
from commdet_spark.io.files.file import File, too_large
from commdet_spark.io.options import WHITESPACE, ReadOptions
from commdet_spark.io.rows import Row, gather
from commdet_spark.io.table import OPEN_QUOTE, WRONG_WIDTH, Table
from commdet_spark.io.text.conventions import (
    apply_conventions,
    counts_line,
    is_counts_line,
    refuse_counts_in_parts,
)
from commdet_spark.io.text.fields import PADDING, Numbers, choose_numbers
from commdet_spark.io.text.layout import Layout, empty, sniff, split_lines, too_long

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LINES_IN_A_FIELD = 100


def read_text(spark: SparkSession, files: Sequence[File], purpose: Purpose, options: ReadOptions) -> Table:
    layout, encoding = _sniff_first(files, purpose, options)
    counts = counts_line(layout) if options.edges and options.header is None else None
    if counts and len(files) > 1:
        refuse_counts_in_parts(files[0].name, counts, layout)
        counts = None
    if counts and len(counts) != layout.width:
        # It cannot be an edge, so set it aside now, and refuse it below if the counts are wrong.
        layout, _ = _sniff_first(files, purpose, replace(options, skip_lines=len(layout.above) + 1), layout)
    table = _parse(spark, files, layout, encoding, purpose, options)
    if counts:
        is_row = len(counts) == layout.width
        if is_counts_line(files[0].name, counts, layout, (table.rows or 0) + table.skipped - is_row, options):
            if is_row:
                later = replace(options, skip_lines=len(layout.above) + 1)
                layout, _ = _sniff_first(files, purpose, later, layout)
                table = _parse(spark, files, layout, encoding, purpose, options)
            table.notes.append(
                f"The first line gives {counts[0]} vertices and {counts[-1]} edges; it is no edge."
            )
    return apply_conventions(table, layout) if options.edges else table


def sample_lines(file: File, options: ReadOptions) -> tuple[list[str], str]:
    """The complete lines of the file's sample, and its encoding."""
    text, encoding = decode(file.name, file.sample, options, whole=file.is_small)
    lines = split_lines(text)
    if max(map(len, lines)) > limits.LINE_CHARACTERS:
        raise too_long(file.name)
    return (lines if file.is_small else lines[:-1] or lines), encoding


def all_lines(file: File, options: ReadOptions, notes: list[str]) -> list[str]:
    text, encoding = decode(file.name, file.whole(), options)
    notes.extend(note for note in encoding_notes(encoding, options) if note not in notes)
    return split_lines(text)


def suits_spark(files: Sequence[File], encoding: str) -> bool:
    """Whether the files are worth Spark's jobs, and in a form that Spark reads."""
    large = sum(file.size for file in files) > limits.SAMPLE_BYTES or not all(f.is_small for f in files)
    known = encoding == "utf-8" or single_byte_letters(encoding) is not None
    return large and known and all(file.suits_spark for file in files[:20])


def check_driver_size(files: Sequence[File]) -> None:
    if sum(file.size for file in files) > limits.DRIVER_BYTES:
        raise too_large(files[0].name)


def _sniff_first(
    files: Sequence[File], purpose: Purpose, options: ReadOptions, earlier: Layout | None = None
) -> tuple[Layout, str]:
    # Spark jobs leave parts that are empty, or hold a header only.
    for file in files:
        lines, encoding = sample_lines(file, options)
        if file is files[-1] or sum(bool(line.strip(PADDING)) for line in lines) > 1:
            break
    if earlier is None:
        return sniff(file.name, lines, purpose, options), encoding
    layout = sniff(file.name, lines, purpose, replace(options, header=False))
    return replace(layout, names=earlier.names), encoding


def _parse(
    spark: SparkSession,
    files: Sequence[File],
    layout: Layout,
    encoding: str,
    purpose: Purpose,
    options: ReadOptions,
) -> Table:
    source, delimiter = files[0].name, layout.splitter.delimiter
    columns = purpose.choose(source, layout.names, layout.rows)
    numbers = Numbers()
    if columns.weight is not None:
        numbers = choose_numbers(source, (row[columns.weight] for row in layout.rows), delimiter, options)
    table = None
    if suits_spark(files, encoding):
        from commdet_spark.io.text.spark_text import parse_in_spark

        table = parse_in_spark(spark, files, layout, columns, numbers, encoding, options)
    if table is None:
        check_driver_size(files)
        notes: list[str] = []
        table = gather(_rows(files, layout, columns, options, notes), columns, numbers, options)
        table.notes += notes
    if not table.rows and not table.skipped:
        raise empty(source)
    table.notes[:0] = [*layout.notes, *(["Weights have a decimal comma."] if numbers.decimal == "," else [])]
    table.details.update(
        format={",": "csv", ";": "csv", "\t": "tsv"}.get(delimiter, "text"),
        delimiter="whitespace" if delimiter == WHITESPACE else delimiter,
        header=layout.header is not None,
        encoding=encoding,
    )
    return table.explain(columns, layout.names, layout.rows)


def _rows(
    files: Sequence[File], layout: Layout, columns: Columns, options: ReadOptions, notes: list[str]
) -> Iterator[Row]:
    width, several = layout.width, len(files) > 1
    least = fewest_fields(layout, columns)
    repeated = layout.repeated(several)
    comments = 0
    for file in files:
        lines = all_lines(file, options, notes)
        place, index = f"{file.name}, line", options.skip_lines if several else len(layout.above)
        headed = not several or layout.header is None or layout.header in lines[: len(layout.above) + 50]
        while index < len(lines):
            line, number = lines[index], index + 1
            index += 1
            if len(line) > limits.LINE_CHARACTERS:
                raise too_long(file.name)
            if line in repeated or layout.ignores.match(line):
                comments += line not in repeated and re.search(r"\w", line) is not None
                continue
            if not headed:
                raise other_header(file.name, layout)
            if '"' in line and layout.splitter.is_open(line):
                joined = _join_lines(lines, index - 1, layout)
                if joined is None:
                    yield place, number, line, OPEN_QUOTE
                    continue
                line, index = joined
            cells = layout.split(line)
            if len(cells) < least or any(cells[width:]):
                yield place, number, line, WRONG_WIDTH
            else:
                yield place, number, line, cells if len(cells) == width else cells + [""] * width
    notes += comment_notes(comments)


def fewest_fields(layout: Layout, columns: Columns) -> int:
    """A missing field shifts the others, so a row may leave off only last columns that are often empty."""
    if layout.splitter.delimiter == WHITESPACE:
        return layout.width
    if "src" not in columns.ids:
        return max((columns.ids if layout.names else columns.positions).values()) + 1
    often = max(min(2, len(layout.rows)), len(layout.rows) // 100)
    needed = [index for index in range(layout.width) if sum(not row[index] for row in layout.rows) < often]
    return max(*columns.ids.values(), *needed) + 1


def comment_notes(count: int) -> list[str]:
    advice = "If they are edges, give --comment ''."
    return [f"Skipped {count:,} comment line{'s' * (count > 1)} among the data. {advice}"] if count else []


def other_header(name: str, layout: Layout) -> InputError:
    return InputError(
        f"{name} does not start with the header {layout.header!r}, as the other files do. "
        "Give all files the same columns, or pick some with a glob."
    )


def _join_lines(lines: Sequence[str], start: int, layout: Layout) -> tuple[str, int] | None:
    """A record whose quoted field goes on over several lines, and the index of the line after it."""
    if layout.splitter.delimiter == WHITESPACE:
        return None
    record = lines[start]
    for index in range(start + 1, min(start + _LINES_IN_A_FIELD, len(lines))):
        record += "\n" + lines[index]
        if '"' in lines[index] and not layout.splitter.is_open(record):
            return record, index + 1
    return None
