"""Storage on local paths and on viewfs, a scheme that only Hadoop can open."""

import json
import shutil
import uuid

import pyarrow.parquet as pq
import pytest

from commdet_spark import SetupError, flow, read_graph
from commdet_spark.cli.main import main
from commdet_spark.spark.storage import Storage, scratch_root


@pytest.fixture
def viewfs(spark, tmp_path):
    """A URI behind which lies tmp_path."""
    table = f"t{uuid.uuid4().hex}"
    setting = f"fs.viewfs.mounttable.{table}.link./data"
    spark.conf.set(setting, tmp_path.as_uri())
    yield f"viewfs://{table}/data"
    spark.conf.unset(setting)


@pytest.fixture(params=["plain", "file:", "file://", "viewfs"])
def root(request, tmp_path, viewfs):
    return {"plain": str(tmp_path), "viewfs": viewfs}.get(request.param, f"{request.param}{tmp_path}")


def test_files_are_written_read_moved_and_deleted(spark, root, tmp_path):
    storage, folder, data = Storage(spark), f"{root}/a b%20é", bytes(range(256))
    storage.write_bytes(f"{folder}/one", data)
    assert (tmp_path / "a b%20é/one").read_bytes() == data
    assert storage.read_bytes(storage.qualify(f"{folder}/one")) == data
    assert storage.read_bytes(f"{folder}/one", 3) == data[:3]
    storage.write_bytes(f"{folder}/two", b"")
    assert storage.read_bytes(f"{folder}/two") == b""
    assert storage.children(folder) == ["one", "two"]
    assert storage.is_dir(folder) and not storage.is_dir(f"{folder}/one")

    storage.mkdirs(f"{root}/taken")
    with pytest.raises(FileExistsError):
        storage.rename(folder, f"{root}/taken")
    storage.rename(folder, f"{root}/free")
    assert not storage.exists(folder) and storage.exists(f"{root}/free/one")
    with pytest.raises(FileNotFoundError):
        storage.read_bytes(f"{folder}/one")
    for name in ("free", "taken", "absent"):
        storage.delete(f"{root}/{name}")
    assert not list(tmp_path.iterdir())


def test_folders_and_globs_list_the_files_that_spark_reads(spark, root, tmp_path):
    (tmp_path / "in/day=1").mkdir(parents=True)
    for name in ("a.csv", "b.tsv", "c.txt", "_SUCCESS", ".hidden", "day=1/d.csv"):
        (tmp_path / "in" / name).write_text("1,2")

    def found(pattern):
        return [
            (path.rpartition("/in/")[2], size) for path, size in Storage(spark).files(f"{root}/{pattern}")
        ]

    assert found("in") == [("a.csv", 3), ("b.tsv", 3), ("c.txt", 3), ("day=1/d.csv", 3)]
    assert found("in/*.{csv,tsv}") == [("a.csv", 3), ("b.tsv", 3)]
    assert found("in/*") == found("in")
    assert found("in/*.gz") == found("absent") == []


def test_deleting_a_link_spares_its_target(spark, tmp_path):
    (tmp_path / "real/inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "real")
    Storage(spark).delete(tmp_path / "link")
    assert [path.name for path in tmp_path.rglob("*")] == ["real", "inner"]


def test_an_unknown_scheme_names_the_remedy(spark):
    with pytest.raises(SetupError, match="no connector"):
        Storage(spark).exists("nosuchscheme:/edges.csv")


def test_bare_paths_and_scratch_follow_the_default_file_system(spark, viewfs, tmp_path):
    spark.conf.set("fs.defaultFS", viewfs.removesuffix("data"))
    try:
        assert Storage(spark).local_path("/data/x") is None
        Storage(spark).write_bytes("/data/x", b"here")
        assert scratch_root(spark).startswith("viewfs://")
    finally:
        spark.conf.unset("fs.defaultFS")
    assert (tmp_path / "x").read_bytes() == b"here"


def test_input_output_and_scratch_on_another_scheme(spark, viewfs, tmp_path, planted):
    shutil.copy(planted / "edges.csv", tmp_path)
    places = [f"{viewfs}/edges.csv", "-o", f"{viewfs}/out", "--scratch", f"{viewfs}/scratch"]
    assert main(["detect", "leiden", *places]) == 0
    assert main(["detect", "flow", *places, "--engine", "distributed", "--overwrite"]) == 0

    expected = flow(read_graph(spark, planted / "edges.csv"), engine="single").communities.toArrow()
    written = pq.read_table(tmp_path / "out/communities")
    assert written.sort_by("id").to_pylist() == expected.sort_by("id").to_pylist()
    assert json.loads((tmp_path / "out/run.json").read_text())["algorithm"] == "flow"
    assert not list((tmp_path / "scratch").iterdir())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edges.csv", "out", "scratch"]
