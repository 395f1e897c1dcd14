"""Which paths lead into a Delta, Iceberg or Hudi table. Reading real ones is tested in tests/clusters."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commdet_spark import InputError, SetupError, read_graph, read_membership
from commdet_spark.spark import catalogs, maven
from commdet_spark.spark.storage import Storage

SIGNS = {
    "Delta": "_delta_log/00000000000000000000.json",
    "Iceberg": "metadata/00001-abc.metadata.json",
    "Hudi": ".hoodie/hoodie.properties",
}


def make_table(save, tmp_path, title):
    save("{}", f"lake/table/{SIGNS[title]}")
    pq.write_table(pa.table({"src": [1], "dst": [2]}), save("", "lake/table/data/day=1/part-0.parquet"))
    (tmp_path / "link").symlink_to(tmp_path / "lake/table/data")
    return tmp_path / "lake/table"


@pytest.mark.parametrize("title", SIGNS)
def test_no_path_reads_the_data_files_as_parquet(spark, save, tmp_path, title):
    table = make_table(save, tmp_path, title)
    inside = ("data", "data/day=1", "data/day=1/part-0.parquet", "data/*/*.parquet", "*")
    for path in (
        *(table / each for each in inside),
        tmp_path / "lake",
        tmp_path / "la*/t*",
        tmp_path / "link",
    ):
        with pytest.raises(InputError, match=f"data files of {table}, which is an? {title} table"):
            read_graph(spark, path)
    with pytest.raises(InputError, match="data files of"):
        read_membership(spark, table / "data")
    with pytest.raises(InputError, match="cannot be read as parquet"):
        read_graph(spark, table, format="parquet")


def test_a_parquet_table_declared_over_such_files_is_refused(spark, save, tmp_path):
    table = make_table(save, tmp_path, "Delta")
    spark.sql(f"CREATE TABLE declared (src long, dst long) USING parquet LOCATION '{table}/data/day=1'")
    try:
        with pytest.raises(InputError, match="is a Delta table"):
            read_graph(spark, "table:declared")
    finally:
        spark.sql("DROP TABLE declared")


def test_a_folder_named_metadata_makes_no_table(spark, save, tmp_path):
    save("{}", "metadata/about.json")
    pq.write_table(pa.table({"src": [1], "dst": [2]}), save("", "data/part-0.parquet"))
    assert read_graph(spark, tmp_path / "data").num_edges == 1
    with pytest.raises(InputError, match="is not a Delta table"):
        read_graph(spark, tmp_path / "data", format="delta")


def test_hudi_without_its_jars_is_refused(spark, save, tmp_path):
    with pytest.raises(SetupError, match="Hudi's jars"):
        read_graph(spark, make_table(save, tmp_path, "Hudi"))


def test_jars_that_cannot_be_fetched_can_be_given(spark, save, tmp_path, monkeypatch):
    def offline(*arguments):
        raise maven.Unresolved("Ivy: no answer")

    monkeypatch.setenv("COMMDET_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(maven, "fetch", offline)
    with pytest.raises(SetupError, match="copy the jars of io.delta:delta-spark.*COMMDET_JARS"):
        catalogs.format_jars("delta", spark)
    jar = save("", "jars/delta-spark.jar")
    monkeypatch.setenv("COMMDET_JARS", str(jar.parent))
    assert catalogs.format_jars("delta", spark) == [jar]


def test_files_that_a_stream_never_committed_are_not_read(spark, save, tmp_path):
    rows = spark.readStream.schema("src long, dst long").csv(str(save("1,2\n", "in/edges.csv").parent))
    writer = rows.writeStream.option("checkpointLocation", str(tmp_path / "state")).trigger(availableNow=True)
    writer.start(str(tmp_path / "sink"), format="parquet").awaitTermination()
    pq.write_table(pa.table({"src": [8], "dst": [9]}), tmp_path / "sink" / "part-of-a-failed-batch.parquet")
    assert read_graph(spark, tmp_path / "sink").ids.to_pylist() == [1, 2]


def test_a_store_that_fails_to_answer_does_not_make_a_table_plain_parquet(spark, save, tmp_path, monkeypatch):
    table, children = make_table(save, tmp_path, "Delta"), Storage.children

    def failing(storage, path):
        if str(path).endswith("_delta_log"):
            raise OSError("503 Slow Down")
        return children(storage, path)

    monkeypatch.setattr(Storage, "children", failing)
    with pytest.raises((OSError, InputError, SetupError), match="Slow Down"):
        read_graph(spark, table / "data")
