"""Read typed tables: DataFrames, catalog tables, Parquet and ORC."""

from collections.abc import Sequence

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.audit import parse_number, reading, tally, value_fault
from commdet_spark.io.columns import Purpose, may_be_weight
from commdet_spark.io.files.file import File, literal
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.table import Faults, Table
from commdet_spark.io.text.fields import Numbers
from commdet_spark.records import take_census
from commdet_spark.spark.versions import try_cast

_INEXACT = "an id is a floating-point number that is not a whole number, or too large to be exact"


def read_columnar(
    spark: SparkSession,
    files: Sequence[File],
    folder: str | None,
    kind: str,
    purpose: Purpose,
    options: ReadOptions,
) -> Table:
    source = (folder or files[0].uri).removeprefix("file:")
    # Without merging, a column that the first file lacks would vanish. Merging takes a job, hence the test.
    reader = spark.read.options(
        ignoreCorruptFiles=False, ignoreMissingFiles=False, mergeSchema=len(files) > 1
    )
    if folder and any("=" in file.uri.removeprefix(folder) for file in files):
        paths = [literal(folder)]  # partition columns are in the folder names
    else:
        paths = [literal(file.uri) for file in files]
    with reading(source):
        try:
            frame = reader.format(kind).load(paths)
        except (PySparkException, Py4JJavaError) as error:
            if "PARQUET_TYPE_ILLEGAL" not in str(error) or not files[0].uri.startswith("file:"):
                raise
            frame = reader.schema(_lenient_schema(files[0])).format(kind).load(paths)
        table = read_frame(frame, source, purpose, options)
    table.details["format"] = kind
    return table


def read_frame(frame: DataFrame, source: str, purpose: Purpose, options: ReadOptions) -> Table:
    """Typed ids keep their type: a string column stays text even if it holds only digits."""
    names, types = frame.columns, [field.dataType for field in frame.schema]
    # Unless text may turn out to be weights, the types stand in for a sample, which would cost a job.
    example = [["1" if isinstance(kind, T.NumericType) else "text" for kind in types]]
    frame = frame.toDF(*(f"column_{index}" for index in range(len(names))))  # names may hold dots or repeat
    texts = [name for name, kind in zip(names, types, strict=True) if isinstance(kind, T.StringType)]
    if any(may_be_weight(name) or name.lower() == "type" for name in texts):
        sample = frame.select(*(F.col(name).cast("string") for name in frame.columns)).take(
            limits.SAMPLE_ROWS
        )
        example = [[cell or "" for cell in row] for row in sample] or example
    columns = purpose.choose(source, names, example)
    values: dict[str, Column] = {}
    inexact = F.lit(False)
    for role, index in columns.positions.items():
        column, kind = F.col(f"column_{index}"), types[index]
        readable = (T.NumericType, T.StringType, T.NullType, T.CharType, T.VarcharType)
        if not isinstance(kind, readable) and not (role in columns.labels and isinstance(kind, T.AtomicType)):
            raise InputError(
                f"The column {names[index]!r} of {source} has the type {kind.simpleString()[:60]}. "
                "Cast it to a number or a string, or choose another column."
            )
        if role == "weight":
            is_text = not isinstance(kind, T.NumericType)
            number = parse_number(F.trim(column.cast("string")), Numbers(options.decimal))
            values[role] = number if is_text else column.cast("double")
        elif isinstance(kind, T.FloatType | T.DoubleType) and role in columns.ids:
            exact_below = 2 ** (24 if isinstance(kind, T.FloatType) else 53)
            values[role] = try_cast(column, "long")
            inexact |= ~F.isnan(column) & ((column % 1 != 0) | (F.abs(column) >= exact_below))
        elif isinstance(kind, T.IntegralType):
            values[role] = column.cast("long")
        else:
            values[role] = F.nullif(column.cast("string"), F.lit(""))
    id_types = {role: types[index] for role, index in columns.ids.items()}
    table = _clean_edges(frame, values, id_types)
    if table:
        return table.explain(columns, names, example)
    fault = value_fault([values[role] for role in columns.ids], values.get("weight"))
    shown = [F.col(f"column_{index}").cast("string") for index in columns.positions.values()]
    checked = frame.select(
        *(value.alias(role) for role, value in values.items()),
        F.when(inexact, _INEXACT).otherwise(fault).alias("fault"),
        F.concat_ws(", ", *(F.coalesce(text, F.lit("null")) for text in shown)).alias("shown"),
    )
    decimals = [role for role, kind in id_types.items() if isinstance(kind, T.DecimalType)]
    totals = tally(checked, decimals, F.col("shown"))
    faults = Faults()
    if totals["faults"]:
        faults.add(source, totals["example"].shown, totals["example"].fault, totals["faults"])
        checked = checked.where(F.col("fault").isNull())
    notes = faults.settle(options)
    integers = totals["text_id"] is None and all(
        isinstance(kind, T.NumericType) for kind in id_types.values()
    )
    table = Table(checked.select(*values), integers, totals["rows"], faults.count, notes=notes)
    table.details["typed"] = True
    return table.explain(columns, names, example)


def _clean_edges(
    frame: DataFrame, values: dict[str, Column], id_types: dict[str, T.DataType]
) -> Table | None:
    """Most edge tables have no fault. The graph's own census shows that, and saves a pass."""
    integers = all(isinstance(kind, T.IntegralType) for kind in id_types.values())
    if "src" not in values or not (integers or all(isinstance(k, T.StringType) for k in id_types.values())):
        return None
    records = frame.select(*(values.get(role, F.lit(1.0)).alias(role) for role in ("src", "dst", "weight")))
    try:
        census = take_census(records.withColumn("given", F.col("weight")))
    except InputError:
        return None
    return Table(records, integers, census.rows, census=census)


def _lenient_schema(file: File) -> T.StructType:
    """Spark refuses a whole file over one column of nanosecond times, which is how pandas writes dates."""
    import pyarrow as pa
    import pyarrow.parquet as pq
    from pyspark.sql.pandas.types import from_arrow_type

    def known(kind: pa.DataType) -> T.DataType:
        if pa.types.is_integer(kind):
            return T.DecimalType(20, 0) if kind == pa.uint64() else T.LongType()
        try:
            return from_arrow_type(kind)
        except PySparkException:
            return T.BinaryType()  # never read: no role takes this type

    return T.StructType([T.StructField(field.name, known(field.type)) for field in pq.read_schema(file.name)])
