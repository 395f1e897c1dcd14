import pytest

from commdet_spark import SetupError
from commdet_spark.spark.scratch import Scratch, lasting_scratch, releasing_kept
from commdet_spark.spark.settings import setting, temporary_setting

SCRATCH = "spark.commdet.scratch"


def test_a_kept_table_outlasts_its_run_and_goes_with_its_command(spark, tmp_path):
    with temporary_setting(spark, SCRATCH, str(tmp_path)), releasing_kept():
        with Scratch(spark) as scratch:
            outer = lasting_scratch(spark).cut(scratch.cut(spark.range(3)))
        with releasing_kept():
            lasting_scratch(spark).cut(outer)
            assert len(list(tmp_path.iterdir())) == 2
        assert len(list(tmp_path.iterdir())) == 1
        assert outer.count() == 3
    assert not list(tmp_path.iterdir())


def test_a_scratch_folder_that_cannot_be_made_is_named_with_the_remedy(spark, tmp_path):
    (tmp_path / "file").touch()
    with (
        temporary_setting(spark, SCRATCH, str(tmp_path / "file")),
        pytest.raises(SetupError, match="--scratch"),
    ):
        Scratch(spark).open()


def test_a_variable_stands_for_a_setting_that_the_session_lacks(spark, monkeypatch):
    key = "spark.commdet.singleMemory"
    assert setting(spark, key) is None
    monkeypatch.setenv("COMMDET_SINGLE_MEMORY", "1g")
    with temporary_setting(spark, key, "2g"):
        assert setting(spark, key) == "2g"
    assert setting(spark, key) == "1g"
