"""What scripts/submit.sh asks of spark-submit, which here is a program that prints what it was given."""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

SUBMIT = Path(__file__).resolve().parents[2] / "scripts/submit.sh"
ECHO = f"#!{sys.executable}\nimport json, os, sys\nprint(json.dumps([sys.argv[1:], dict(os.environ)]))\n"


@pytest.fixture
def submit(tmp_path):
    for folder in ("bin", "a bundle/jars"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "bin/spark-submit").write_text(ECHO)
    (tmp_path / "bin/spark-submit").chmod(0o755)
    tarfile.open(tmp_path / "a bundle/python.tar", "w").close()
    (tmp_path / "a bundle/jars/graphframes.jar").touch()
    variables = {"PATH": os.environ["PATH"], "SPARK_HOME": str(tmp_path), "COMMDET_PYTHON": sys.executable}
    variables |= {"COMMDET_BUNDLE": str(tmp_path / "a bundle"), "PYTHONPATH": "/only/here"}
    return lambda words: subprocess.run(
        [SUBMIT, *words.split()], env=variables, capture_output=True, text=True
    )


@pytest.mark.parametrize("asked", ["--deploy-mode cluster", "--conf=spark.submit.deployMode=cluster"])
def test_a_driver_in_the_cluster_gets_no_path_of_the_submitter(submit, asked):
    words, variables = json.loads(submit(f"--master yarn {asked} --jars own.jar detect flow").stdout)
    assert words[words.index("--deploy-mode") + 1] == "cluster"
    assert words[words.index("--jars") + 1].startswith("own.jar,file:") and "a%20bundle" in " ".join(words)
    assert not {"PYSPARK_DRIVER_PYTHON", "PYTHONPATH"} & variables.keys()
    assert "/" not in variables["PYSPARK_PYTHON"] and "spark.commdet.jars" not in " ".join(words)


def test_the_users_options_come_after_the_defaults(submit):
    words, variables = json.loads(submit("--master yarn --conf spark.task.maxFailures=1 detect flow").stdout)
    assert words.index("spark.task.maxFailures=8") < words.index("spark.task.maxFailures=1")
    assert variables["PYSPARK_DRIVER_PYTHON"] == sys.executable


@pytest.mark.parametrize(
    ("words", "remedy"), [("spark://a:1 detect", "--deploy-mode client"), ("yarn compare", "--reports")]
)
def test_a_cluster_mode_job_that_cannot_run_is_not_submitted(submit, words, remedy):
    done = submit(f"--deploy-mode cluster --master {words}")
    assert (done.returncode, done.stdout) == (2, "") and remedy in done.stderr
