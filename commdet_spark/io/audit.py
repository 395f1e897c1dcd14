"""Check every row of a DataFrame in one aggregate, and turn Spark's read failures into messages."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commdet_spark.errors import InputError
from commdet_spark.io.files.file import damaged
from commdet_spark.io.table import BAD_WEIGHT, NO_ID, NO_NUMBER
from commdet_spark.io.text.fields import END, Numbers
from commdet_spark.spark.versions import try_cast

_UNREADABLE = re.compile(
    r"FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|UNABLE_TO_INFER_SCHEMA|CANNOT_MERGE_SCHEMAS"
    r"|CONFLICTING_(DIRECTORY|PARTITION)|PARQUET_TYPE_ILLEGAL|COLUMN_ALREADY_EXISTS"
    r"|Could not read footer|Malformed ORC"
)


@contextmanager
def reading(source: str) -> Iterator[None]:
    try:
        yield
    except (PySparkException, Py4JJavaError) as error:
        text = str(error)
        if not _UNREADABLE.search(text) or "OutOfMemoryError" in text:
            raise
        if re.search("CANNOT_MERGE_SCHEMAS|CONFLICTING_|COLUMN_DATA_TYPE_MISMATCH", text):
            raise InputError(
                f"The files of {source} differ in their columns or types. Pick those that agree with a glob."
            ) from None
        file = re.search(r"(?:reading file|for file:) (\w+:\S+?)\.\s", text)
        causes = re.findall(r"^Caused by: [\w.$]+: (.+)$", text, flags=re.MULTILINE)
        raise damaged(file_name(file[1]) if file else source, causes[-1] if causes else text) from None


def file_name(uri: str) -> str:
    return re.sub("^file:/+", "/", unquote(uri))


def matches(text: Column, pattern: str) -> Column:
    return text.rlike(f"^(?:{pattern}){END}")


def parse_number(text: Column, numbers: Numbers) -> Column:
    """Null where the text is no number. A bare cast would also take "1d", "0x1p3" and "NaN"."""
    plain = F.translate(F.regexp_replace(text, numbers.grouping, ""), ",", ".") if numbers.decimal else text
    return F.when(matches(text, numbers.pattern), try_cast(plain, "double"))


def value_fault(ids: Sequence[Column], weight: Column | None) -> Column:
    """What is wrong with a row's values, or null."""
    fault = F.when(F.lit(False), F.lit(""))
    for column in ids:
        fault = fault.when(column.isNull(), NO_ID)
    if weight is not None:
        fault = fault.when(weight.isNull() | F.isnan(weight), NO_NUMBER)
        fault = fault.when((weight < 0) | (weight == float("inf")), BAD_WEIGHT)
    return fault


def text_id(ids: Sequence[Column]) -> Column:
    """One of a row's ids that is not the plain spelling of a 64-bit integer, or null."""
    return F.coalesce(*(F.when(~try_cast(c, "long").cast("string").eqNullSafe(c), c) for c in ids))


def kept_rows(frame: DataFrame, keep: Column, names: Iterable[str]) -> DataFrame:
    """Like `where` and `select`. Spark would copy the whole parse into a filter, once for each mention."""
    return frame.select(F.inline(F.when(keep, F.array(F.struct(*names)))))


def tally(frame: DataFrame, ids: Sequence[str], shown: Column, **more: Column) -> dict:
    """Count the rows and faults of a frame with a column `fault`; find one fault, and an id that is text.

    The aggregate has only numbers, since Spark generates no code for one that keeps a string.
    """
    good = F.col("fault").isNull()
    odd = text_id([F.col(role) for role in ids]) if ids else F.lit(None).cast("string")
    names = [name for name in frame.columns if name != "file"]
    # Unpacking an array keeps Spark from copying the parse into each aggregate that mentions its result.
    parsed = kept_rows(frame, F.lit(True), names)
    counts = parsed.agg(
        F.count_if(good).alias("rows"),
        F.count("fault").alias("faults"),
        F.count_if(good & odd.isNotNull()).alias("text_ids"),
        *(column.alias(name) for name, column in more.items()),
    )
    totals = counts.collect()[0].asDict() | {"example": None, "text_id": None}
    if totals["faults"]:
        totals["example"] = kept_rows(frame.withColumn("shown", shown), ~good, ["shown", "fault"]).head()
    if totals["text_ids"]:
        totals["text_id"] = (
            kept_rows(frame.withColumn("odd", odd), good & odd.isNotNull(), ["odd"]).take(1)[0].odd
        )
    return totals
