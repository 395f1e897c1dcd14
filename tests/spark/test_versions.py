"""These run on every supported Spark, embedded and through Connect: see tests/clusters."""

import datetime
import decimal
import os

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from commdet_spark.spark import versions
from commdet_spark.spark.session import is_connect


def test_arrow_tables_survive_the_round_trip(spark):
    table = pa.table(
        {
            "id": pa.array([9, 1, 2, None], pa.int64()),
            "small": pa.array([9, 1, 2, 3], pa.int16()),
            "a name": pa.array(["z", "é", None, ""], pa.large_string()),
            "cell": [b"z", b"\x00\xff", b"", None],
            "list": [[9.0], [0.5, None], [], None],
            "day": [None, datetime.date(2020, 2, 29), None, None],
            "price": [None, decimal.Decimal("1.50"), None, None],
        }
    ).slice(1)
    frame = versions.from_arrow(spark, table)
    assert [kind for _, kind in frame.dtypes[:5]] == [
        "bigint",
        "smallint",
        "string",
        "binary",
        "array<double>",
    ]
    assert versions.to_arrow(frame).to_pylist() == table.to_pylist()
    for empty in (frame.where("small < 0"), versions.from_arrow(spark, table.slice(0, 0))):
        assert versions.to_arrow(empty).schema.types == versions.to_arrow(frame).schema.types
        assert versions.to_arrow(empty).num_rows == 0


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_casts_and_text_checks_do_not_depend_on_ansi_mode(spark, ansi):
    rows = [
        ("7", 1e30, "c3a9"),
        ("1.5", 2.0, "e9"),
        ("9" * 20, float("nan"), "efbfbd"),
        ("x", None, "eda080"),
    ]
    frame = spark.createDataFrame(rows, "x string, number double, bytes string")
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", ansi)
    try:
        found = frame.select(
            versions.try_cast(frame["x"], "long"),
            versions.try_cast(F.col("number"), "long"),
            versions.is_valid_utf8(F.unhex("bytes").cast("string")),
        ).collect()
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)
    assert list(map(tuple, found)) == [
        (7, None, True),
        (None, 2, False),
        (None, None, True),
        (None, None, False),
    ]


def test_a_schema_is_read_back_from_its_text(spark):
    text = "id bigint, `a ``b` string, m map<string, array<struct<`x y`: decimal(9,2)>>>"
    schema = spark.createDataFrame([], text).schema
    assert spark.createDataFrame([], versions.ddl(schema)).schema == schema


def test_rows_go_to_the_partition_that_their_id_names(spark):
    frame = versions.repartition_by_id(spark.range(20).selectExpr("int(id) AS key"), 7, "key")
    assert dict(frame.select("key", F.spark_partition_id()).collect()) == {key: key % 7 for key in range(20)}


def test_the_hash_is_sparks(spark):
    hashes = spark.range(300).select(F.hash(F.col("id").cast("int"))).collect()
    assert [row[0] for row in hashes] == [versions._murmur3(value) for value in range(300)]


def test_the_drivers_block_folders_are_found(spark):
    if is_connect(spark):
        pytest.skip("a client has none")
    folders = versions.block_folders(spark.sparkContext)
    assert folders and all("blockmgr-" in folder and os.path.isdir(folder) for folder in folders)
