"""The quick way through a large edge list in which every line has the same simple form, as most have.

One pattern for the whole line stands in for the full parser. The graph's own census does the counting, which
saves a pass: a line that does not match has no id there. Then the full parser takes over.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.io.audit import matches
from commdet_spark.io.columns import Columns
from commdet_spark.io.options import WHITESPACE
from commdet_spark.io.table import Table
from commdet_spark.io.text.fields import END, PADDING, SHORT_INTEGER, Numbers, escaped, is_integer
from commdet_spark.io.text.layout import Layout
from commdet_spark.records import take_census
from commdet_spark.spark.versions import try_cast


def parse_regular(lines: DataFrame, layout: Layout, columns: Columns, numbers: Numbers) -> Table | None:
    """None unless every line is regular."""
    if layout.attributes or "src" not in columns.ids or layout.splitter.delimiter in ".+-":
        return None
    if numbers.decimal == layout.splitter.delimiter:
        return None
    integers = all(is_integer(row[index]) for row in layout.rows for index in columns.ids.values())
    lines = lines.where(F.col("line") != "")
    texts, is_regular = _cut(layout, columns, numbers, integers)
    fields = {role: try_cast(texts[role], "long") if integers else texts[role] for role in columns.ids}
    weight = texts.get("weight", F.lit("1"))
    fields["weight"] = try_cast(F.translate(weight, ",", ".") if numbers.decimal == "," else weight, "double")
    trial = fields | {"src": F.when(is_regular, fields["src"]), "given": F.col("line")}
    try:
        census = take_census(lines.withColumns(trial).select(*trial))
    except InputError:
        return None
    return Table(lines.withColumns(fields).select(*fields), integers, census.rows, census=census)


def _cut(
    layout: Layout, columns: Columns, numbers: Numbers, integers: bool
) -> tuple[dict[str, Column], Column]:
    """The cheapest way to cut lines like the sampled ones into fields, and the test of whether it holds."""
    line, delimiter = F.col("line"), layout.splitter.delimiter
    mark = escaped(delimiter)
    start = f"(?![{PADDING}]*{layout.comment})" if layout.comment else ""
    bare = _fields(layout, columns, numbers, integers, mark + r"\t" * (delimiter == WHITESPACE))
    if layout.is_bare:
        cut = {
            role: F.substring_index(F.substring_index(line, delimiter, index + 1), delimiter, -1)
            for role, index in columns.positions.items()
        }
        return cut, matches(line, start + mark.join(bare))
    quoted = _fields(layout, columns, numbers, integers, "")
    either = [f'"?+((?<="){q}(?=")|(?<!"){b}(?!"))"?+' for q, b in zip(quoted, bare, strict=True)]
    gap, edge = (r"[ \t]++", r"[ \t]*+") if delimiter == WHITESPACE else (f" *+{mark} *+", " *+")
    pattern = f"^{start}{edge}{gap.join(either)}{edge}{END}"
    cut = {role: F.regexp_extract(line, pattern, index + 1) for role, index in columns.positions.items()}
    return cut, cut["src"] != ""


def _fields(layout: Layout, columns: Columns, numbers: Numbers, integers: bool, marks: str) -> list[str]:
    """A pattern for each field, which holds no quote, no undecodable byte and none of the `marks`."""
    letter = f'[^{marks}"\ufffd]'
    patterns = [f"{letter}{{{int(layout.splitter.delimiter == WHITESPACE)},1000}}"] * layout.width
    for index in columns.ids.values():
        patterns[index] = SHORT_INTEGER if integers else f"(?![{PADDING}]){letter}{{1,1000}}(?<![{PADDING}])"
    if columns.weight is not None:
        point = "," if numbers.decimal == "," else r"\."
        patterns[columns.weight] = f"[0-9]{{1,30}}(?:{point}[0-9]{{1,60}})?(?:[eE][+-]?[0-9]{{1,2}})?"
    return patterns
