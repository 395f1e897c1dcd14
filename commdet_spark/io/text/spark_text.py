"""Parse large text files with Spark expressions, by the same rules as the driver's parser in text.py."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.audit import file_name, kept_rows, matches, parse_number, reading, tally, value_fault
from commdet_spark.io.columns import Columns
from commdet_spark.io.files.encoding import encoding_notes, single_byte_letters
from commdet_spark.io.files.file import File, literal
from commdet_spark.io.options import WHITESPACE, ReadOptions
from commdet_spark.io.rows import text_ids_note
from commdet_spark.io.table import OPEN_QUOTE, WRONG_WIDTH, Faults, Table
from commdet_spark.io.text.delimited import comment_notes, fewest_fields, other_header
from commdet_spark.io.text.fields import (
    ATTRIBUTES,
    BACKSLASHED,
    PADDING,
    QUOTED,
    WEIGHT_ATTRIBUTE,
    Numbers,
    is_integer,
)
from commdet_spark.io.text.layout import Layout, split_lines, too_long
from commdet_spark.io.text.regular_text import parse_regular
from commdet_spark.spark.versions import is_valid_utf8


def load_lines(spark: SparkSession, files: Sequence[File], encoding: str, skip: int) -> DataFrame:
    """The columns `file` and `line`, without the first `skip` lines of a lone file."""
    # A session may be set to pass over damaged files, which would give a smaller graph.
    reader = spark.read.options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
    frame = reader.text([literal(file.uri) for file in files])
    line = F.col("value")
    if letters := single_byte_letters(encoding):
        latin = bytes(range(128, 256)).decode("latin-1")
        line = F.translate(F.decode(line.cast("binary"), "ISO-8859-1"), latin, letters)
    if skip:
        # The id's low 33 bits count the rows of a partition, and a file's first split leads its partition.
        row = F.monotonically_increasing_id().bitwiseAND((1 << 33) - 1)
        frame = frame.select("value", "_metadata", row.alias("row"))
        frame = frame.where((F.col("row") >= skip) | (F.col("_metadata.file_block_start") > 0))
    return frame.select(F.col("_metadata.file_path").alias("file"), line.alias("line"))


def parse_in_spark(
    spark: SparkSession,
    files: Sequence[File],
    layout: Layout,
    columns: Columns,
    numbers: Numbers,
    encoding: str,
    options: ReadOptions,
) -> Table | None:
    """None if the files turn out to need the driver: for fields over several lines, or another encoding."""
    several = len(files) > 1
    if several and options.skip_lines:
        return None
    source = files[0].name
    line = F.col("line")
    repeated = line.isin(*layout.repeated(several)) if layout.repeated(several) else F.lit(False)
    with reading(source):
        lines = load_lines(spark, files, encoding, 0 if several else len(layout.above))
        if several and layout.header is not None:
            _check_headers(lines, layout)
        lines = lines.where(~repeated)
        table = parse_regular(lines, layout, columns, numbers)
        table = table or _parse_any(lines, files, layout, columns, numbers, encoding, options)
    if table:
        table.notes += encoding_notes(encoding, options)
    return table


def _parse_any(
    lines: DataFrame,
    files: Sequence[File],
    layout: Layout,
    columns: Columns,
    numbers: Numbers,
    encoding: str,
    options: ReadOptions,
) -> Table | None:
    line, ignored, fields = F.col("line"), F.col("ignored"), F.col("fields")
    split = lines.select(
        "*", line.rlike(layout.ignored).alias("ignored"), _split(line, layout).alias("fields")
    )
    values = {role: _trim(F.get(fields, index)) for role, index in columns.positions.items()}
    beyond = F.array_join(F.slice(fields, layout.width + 1, limits.LINE_CHARACTERS), "")
    too_many = (F.size(fields) > layout.width) & beyond.rlike(f'[^{PADDING}"]')
    shape = F.when(line.contains('"') & _has_open_quote(fields), OPEN_QUOTE).when(
        (F.size(fields) < fewest_fields(layout, columns)) | too_many, WRONG_WIDTH
    )
    cells = split.select(
        "file", "line", "ignored", shape.alias("shape"), *(c.alias(r) for r, c in values.items())
    )
    cells = cells.withColumns({role: _unquote(F.col(role)) for role in values})
    weight = None
    if columns.weight is not None:
        cells, weight = cells.withColumn("weight", parse_number(F.col("weight"), numbers)), F.col("weight")
    fault = F.coalesce("shape", value_fault([F.col(role) for role in columns.ids], weight))
    checked = cells.withColumn("fault", F.when(~ignored, fault))
    totals = tally(
        checked.withColumns({role: F.when(~ignored, F.col(role)) for role in columns.ids}),
        list(columns.ids),
        shown_line(),
        ignored=F.count_if(ignored),
        comments=F.count_if(ignored & line.rlike(r"[\p{L}\p{N}_]")),
        open_quotes=F.count_if(F.col("fault") == OPEN_QUOTE),
        **line_checks(encoding),
    )
    if needs_driver(files, totals, options):
        return None
    notes = settle_faults(files, totals, encoding, options) + comment_notes(totals["comments"])
    if totals["text_id"] is not None and is_integer(layout.rows[0][min(columns.ids.values())]):
        notes.append(text_ids_note(totals["text_id"]))
    kept = kept_rows(checked, ~ignored & F.col("fault").isNull() if totals["faults"] else ~ignored, values)
    rows = totals["rows"] - totals["ignored"]
    return Table(kept, totals["text_id"] is None, rows, totals["faults"], notes=notes)


def shown_line() -> Column:
    return F.struct("file", F.substring("line", 1, 1000).alias("line"))


def line_checks(encoding: str) -> dict[str, Column]:
    line = F.col("line")
    invalid = ~is_valid_utf8(line) if encoding == "utf-8" else line.contains("\ufffd")
    return {"longest": F.max(F.length(line)), "undecodable": F.count_if(invalid)}


def needs_driver(files: Sequence[File], totals: dict, options: ReadOptions) -> bool:
    if (totals["longest"] or 0) > limits.LINE_CHARACTERS:
        raise too_long(files[0].name)
    fits_driver = (
        sum(file.size * (4 if file.compression else 1) for file in files[:100]) <= limits.DRIVER_BYTES
    )
    if totals["undecodable"] and not fits_driver:
        raise InputError(
            f"{files[0].name} has {totals['undecodable']:,} lines that are not valid in its encoding. "
            + options.remedy("Give the right one with --encoding, or save it as UTF-8.")
        )
    if totals.get("open_quotes") and not fits_driver:
        # Skipping such rows would leave their later lines to be read as edges.
        raise InputError(
            f"{files[0].name} has {totals['open_quotes']:,} lines that end inside quotes, and is too "
            "large for the driver. Remove the line breaks from its fields, or convert it to Parquet."
        )
    return bool(totals["undecodable"] or totals.get("open_quotes"))


def settle_faults(files: Sequence[File], totals: dict, encoding: str, options: ReadOptions) -> list[str]:
    faults = Faults()
    if totals["faults"]:
        (uri, text), reason = totals["example"]
        where = file_name(uri)
        file = next((file for file in files if file.name == where), None)
        if file and not options.skip_bad_rows:
            # Spark does not number lines, so look for this one in as much as the driver may read.
            start = file.start(limits.DRIVER_BYTES // 4).decode(encoding, errors="replace")
            earlier = split_lines(start.removeprefix("\ufeff"))
            where += f", line {earlier.index(text) + 1}" if text in earlier else ""
        faults.add(where, text, reason, totals["faults"])
    return faults.settle(options)


def _check_headers(lines: DataFrame, layout: Layout) -> None:
    line = F.col("line")
    per_file = (
        lines.where(line != "").groupBy("file").agg(F.bool_or(line == F.lit(layout.header)).alias("headed"))
    )
    for (uri,) in per_file.where(~F.col("headed")).select("file").orderBy("file").take(1):
        raise other_header(file_name(uri), layout)


def _trim(text: Column) -> Column:
    return F.btrim(text, F.lit(PADDING))


def _split(line: Column, layout: Layout) -> Column:
    delimiter = layout.splitter.delimiter
    if layout.attributes:
        line = F.regexp_replace(F.regexp_replace(line, WEIGHT_ATTRIBUTE, " $1"), ATTRIBUTES, " 1")
    if delimiter == WHITESPACE:
        line = _trim(line)
    quoted = F.regexp_extract_all(F.concat(F.lit(delimiter), line), F.lit(layout.splitter.pattern), 1)
    bare = F.split(line, r"[ \t]+" if delimiter == WHITESPACE else "\\" + delimiter)
    return F.when(line.contains('"'), quoted).otherwise(bare)


def _unquote(field: Column) -> Column:
    inside = field.substr(F.lit(2), F.length(field) - 2)
    text = (
        F.when(~field.startswith('"'), field)
        .when(matches(field, QUOTED), _trim(F.replace(inside, F.lit('""'), F.lit('"'))))
        .when(matches(field, BACKSLASHED), _trim(F.regexp_replace(inside, r'\\(["\\])', "$1")))
        .otherwise(field)
    )
    return F.nullif(text, F.lit(""))


def _has_open_quote(fields: Column) -> Column:
    # Joined at line breaks, which no field has, since a lambda over the array would stop code generation.
    start = f"(?:^|\\n)[{PADDING}]*"
    closed = BACKSLASHED.replace('[^"', '[^\\n"') + f"[{PADDING}]*(?:\\n|\\z)"
    odd_quotes = r'"[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+(?:\n|\z)'
    return F.array_join(fields, "\n").rlike(f"{start}(?!{closed}){odd_quotes}")
