"""Work out from a sample how a text file is laid out: delimiter, comments, titles, header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.columns import Purpose, Rows, mostly_numeric
from commdet_spark.io.options import WHITESPACE, ReadOptions
from commdet_spark.io.text.fields import (
    ANY_COMMENT,
    ATTRIBUTES,
    END,
    PADDING,
    SPACED_COMMENT,
    WEIGHT_ATTRIBUTE,
    Splitter,
    escaped,
    is_integer,
    is_numeric,
)
from commdet_spark.io.text.header import TITLE_ROWS, find_header, usual_width


@dataclass(frozen=True)
class Layout:
    splitter: Splitter
    comment: str | None  # a pattern for the start of a line
    attributes: bool = False  # lines end with a Python dict
    above: tuple[str, ...] = ()  # the lines before the data
    header: str | None = None
    names: Sequence[str] | None = None
    rows: Rows = ()  # a sample of the data, cut or padded to the width
    notes: tuple[str, ...] = ()
    is_bare: bool = False  # the sampled data have no quotes and no padding

    @property
    def width(self) -> int:
        return len(self.names or self.rows[0])

    @property
    def ignored(self) -> str:
        """A pattern for blank lines, comments and rows of bare delimiters."""
        marks = "|-:" if self.splitter.delimiter == "|" else self.splitter.delimiter  # Markdown's rule too
        blank = f'[{PADDING}{escaped(marks)}"]*{END}'
        return f"^(?:{blank}|[{PADDING}]*{self.comment})" if self.comment else f"^{blank}"

    @cached_property
    def ignores(self) -> re.Pattern[str]:
        return re.compile(self.ignored)

    def repeated(self, several_files: bool) -> set[str]:
        """Lines that are no data wherever they stand, as after joining files. "a,b" could be an edge."""
        if several_files:
            return {line for line in self.above if not line[:1].isdigit()}
        if self.header is None or len(self.header) <= 2 * self.width:
            return set()
        names, join = self.names or (), self.splitter.delimiter.join
        if any(row[0] in names for row in self.rows if row[0]):
            return set()
        spellings = (self.header, join(names), join(f'"{name}"' for name in names))
        return {mark + spelling for spelling in spellings for mark in ("", "\ufeff")}

    def split(self, line: str) -> list[str]:
        if self.attributes:
            line = re.sub(ATTRIBUTES, " 1", re.sub(WEIGHT_ATTRIBUTE, r" \1", line))
        return self.splitter.split(line)


def split_lines(text: str) -> list[str]:
    """Not str.splitlines, which also breaks at characters that Spark leaves inside a line."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def too_long(source: str) -> InputError:
    return InputError(
        f"{source} has a line of more than {limits.LINE_CHARACTERS:,} characters. Write one edge a line."
    )


def empty(source: str) -> InputError:
    return InputError(
        f"{source} is empty: it has no rows of data. Check the file or the export that made it."
    )


def sniff(source: str, lines: Sequence[str], purpose: Purpose, options: ReadOptions) -> Layout:
    """The layout of a file that starts with these lines."""
    skip, delimiter = options.skip_lines, options.delimiter
    if len(lines) > skip and (stated := re.fullmatch(r'"?sep=([^\w"])"?[,;]*', lines[skip], re.IGNORECASE)):
        skip, delimiter = skip + 1, delimiter or stated[1]
    comment = SPACED_COMMENT if options.comment is None else escaped(options.comment) or None
    body = _first_lines(lines[skip:], Layout(Splitter(delimiter or WHITESPACE), comment))
    data = [line for line in body if not Layout(Splitter(","), comment).ignores.match(line)]
    if not data:
        raise empty(source)
    _refuse_json(source, body, skip)
    unmarked = [line for line in data if not re.match(ANY_COMMENT, line.lstrip(PADDING))] or data
    attributes = delimiter in (None, WHITESPACE) and all(re.search(r" \{('.*)?\}$", x) for x in unmarked)
    splitter = Splitter(WHITESPACE if attributes else delimiter or choose_delimiter(unmarked, purpose))
    layout = Layout(splitter, comment, attributes)
    # Among numbers, #7 is a comment. Among names it may be a hashtag, and is one only above the data.
    if options.comment is None and mostly_numeric([(layout.split(line) or [""])[0] for line in data[-100:]]):
        layout = replace(layout, comment=ANY_COMMENT)
    rows = [[] if layout.ignores.match(line) else layout.split(line) for line in body]
    if not any(map(any, rows)):
        raise empty(source)
    notes = _blank_leading_comments(body, rows, purpose) if options.comment is None else []
    start, names = find_header(source, rows, purpose, options, splitter.delimiter == WHITESPACE)
    header = body[start - 1] if names else None
    sample = [row for line, row in zip(body[start:], rows[start:], strict=True) if any(row) and row != names]
    if not sample:
        raise empty(source)
    width = usual_width(sample)
    if names is None and options.header is None:
        names = _commented_header(body[:start], layout, purpose, width)
    elif names and width == len(names) + 1 and body[start].startswith('"1"'):
        names = ["", *names]  # R's write.table gives the row names no heading
    width = len(names) if names else width
    if titles := sum(map(any, rows[: start - (header is not None)])):
        notes.append(f"Skipped {titles} title line{'s' * (titles > 1)} above the data.")
    if (short := sum(len(row) < width for row in sample)) > 1 and splitter.delimiter != WHITESPACE:
        notes.append(f"{short} of the first rows have too few fields. The missing ones count as the last.")
    return replace(
        layout,
        above=tuple(lines[: skip + start]),
        header=header,
        is_bare=all(
            line.split(splitter.delimiter) == row for line, row in zip(body, rows, strict=True) if row
        ),
        names=names,
        rows=[(row + [""] * width)[:width] for row in sample],
        notes=tuple(notes),
    )


def choose_delimiter(lines: Sequence[str], purpose: Purpose) -> str:
    tables = {mark: [Splitter(mark).split(line) for line in lines[:200]] for mark in "\t;,| "}
    fits = {}
    for mark, rows in tables.items():
        # What is above a header says nothing about the delimiter.
        heads = [i for i, row in enumerate(rows[:TITLE_ROWS]) if len(row) > 1 and purpose.recognises(row)]
        rows = rows[heads[-1] if heads else 0 :]
        width = usual_width(rows) if any(map(any, rows)) else 0
        if width > 1:
            named = bool(heads) and len(rows[0]) >= width - 1 and len(rows) > 1
            fits[mark] = named + sum(len(row) == width for row in rows) / len(rows)
    spaced = tables[WHITESPACE]
    best = max((mark for mark in fits if mark != WHITESPACE), key=fits.__getitem__, default=None)
    if best is None:
        is_one_column = purpose.least_columns == 1 and not mostly_numeric([row[0] for row in spaced if row])
        return "," if is_one_column and fits.get(WHITESPACE, 0) <= 1 else WHITESPACE
    if WHITESPACE not in fits or fits[best] > 1:
        mixed = best == "\t" and fits.get(WHITESPACE, 0) > fits[best]
        return WHITESPACE if mixed and all(all(row) for row in tables[best]) else best
    if fits[WHITESPACE] > 1 or (best == "\t" and fits[WHITESPACE] > fits[best] and _are_numbers(spaced)):
        return WHITESPACE
    # "1 2<tab>3" and "ann bob 0,5" split evenly at the wrong mark too.
    cut_late = _are_numbers(spaced) and all(" " in row[0] for row in tables[best])
    decimal_commas = best == "," and all(
        len(row) > 2 and all(is_numeric(cell) for cell in row if "," in cell) for row in spaced
    )
    return WHITESPACE if cut_late or decimal_commas else best


def _refuse_json(source: str, lines: Sequence[str], skipped: int) -> None:
    objects = [index for index, line in enumerate(lines) if re.fullmatch(r'\s*\{\s*".*":.*\},?\s*', line)]
    if len(objects) > len(lines) / 2:
        titles = skipped + objects[0]
        remedy = f"--skip-lines {titles} to drop the lines above them" if titles else "--input-format jsonl"
        raise InputError(f"{source} holds JSON records, not delimited text. Give {remedy}.")


def _are_numbers(rows: Rows) -> bool:
    return sum(len(row) > 1 and is_integer(row[0]) and is_integer(row[1]) for row in rows) > len(rows) / 2


def _first_lines(lines: Sequence[str], layout: Layout) -> Sequence[str]:
    wanted = limits.SAMPLE_ROWS
    for index, line in enumerate(lines):
        wanted -= not layout.ignores.match(line)
        if not wanted:
            return lines[: index + 1]
    return lines


def _blank_leading_comments(lines: Sequence[str], rows: list[list[str]], purpose: Purpose) -> list[str]:
    """Among names, tell "#my graph" from the edge "#spark ann". Returns notes on the doubtful ones."""
    width = usual_width(rows)
    tagged = [bool(row) and re.match(ANY_COMMENT, row[0]) is not None for row in rows]
    lead = next((index for index, row in enumerate(rows) if row and not tagged[index]), len(rows))
    seen = {cell for row in rows[lead:] for cell in row if not is_numeric(cell)}
    has_hashtags = lead == len(rows) or any(cell.startswith(("#", "%")) for cell in seen)
    doubtful = []
    for index, row in enumerate(rows[:lead]):
        if not row or purpose.recognises(row) or lines[index].startswith('"'):
            continue
        is_like_data = has_hashtags or any(cell.startswith("#") or cell in seen for cell in row[1:])
        if len(row) != width:
            rows[index] = []
        elif not is_like_data and Splitter(WHITESPACE).split(lines[index]) == row:
            rows[index] = []
            doubtful.append(lines[index][:100])
    return [f"{line!r} is taken as a comment. If it is an edge, give --comment ''." for line in doubtful[:1]]


def _commented_header(above: Sequence[str], layout: Layout, purpose: Purpose, width: int) -> list[str] | None:
    """SNAP and numpy.savetxt name the columns in the last comment."""
    last = next((line for line in reversed(above) if line.strip(PADDING)), "")
    names = layout.splitter.split(last.lstrip("#%/ "))
    return names if len(names) == width and purpose.recognises(names) else None
