"""What differs between the versions of Spark. No other module calls these parts of pyspark directly."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import Column, DataFrame, SparkSession
    from pyspark.sql.types import StructType


def to_arrow(frame: DataFrame) -> pa.Table:
    """All rows of a DataFrame, on the driver."""
    return frame.toArrow()


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A DataFrame of an Arrow table's rows."""
    return spark.createDataFrame(table)


def try_cast(column: Column, kind: str) -> Column:
    """The column in another type, null where a value does not fit, whether or not ANSI mode is on."""
    return column.try_cast(kind)


def ddl(schema: StructType) -> str:
    """A schema as the text that `spark.read.schema` takes."""
    return schema.toDDL()


def is_valid_utf8(text: Column) -> Column:
    from pyspark.sql import functions as F

    return F.is_valid_utf8(text)


def repartition_by_id(frame: DataFrame, partitions: int, column: str) -> DataFrame:
    """Send each row to the partition `column % partitions`."""
    return frame.repartitionById(partitions, frame[column])
