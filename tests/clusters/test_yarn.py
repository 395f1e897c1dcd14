"""Jobs on real YARN and HDFS, through scripts/submit.sh.

The cluster's Python has no package at all. One machine would hide a path of the submitter's that leaks to
the cluster, so the submitter's Python, scripts and bundle are deleted once YARN has accepted the job.
"""

import os
import shutil
import subprocess
import sys
import time
import venv

import pytest
from environments import ROOT
from hadoop import minicluster

import commdet_spark as commdet
from commdet_spark.spark.storage import Storage

QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
SETTINGS = {
    **{f"spark.{role}.extraJavaOptions": QUICK_JVM for role in ("driver", "executor", "yarn.am")},
    **{f"spark.{role}.memory": "600m" for role in ("driver", "executor")},
    **{f"spark.{role}.SPARK_LOCAL_IP": "127.0.0.1" for role in ("yarn.appMasterEnv", "executorEnv")},
    **{f"spark.{role}.SPARK_LOCAL_HOSTNAME": "localhost" for role in ("yarn.appMasterEnv", "executorEnv")},
    "spark.executor.instances": 1,
    "spark.sql.shuffle.partitions": 2,
    "spark.ui.enabled": "false",
    "spark.yarn.maxAppAttempts": 1,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("yarn")


@pytest.fixture(scope="module")
def expected(spark, planted):
    return commdet.flow(commdet.read_graph(spark, planted / "edges.csv"), engine="distributed", seed=3)


@pytest.fixture(scope="module")
def cluster(spark, planted, folder, expected):
    """The cluster, with the edges on HDFS. The bundle has the kernels that the embedded run compiled."""
    venv.create(folder / "bare", symlinks=True)
    subprocess.run([sys.executable, ROOT / "scripts/bundle.py", folder / "bundle"], check=True)
    with minicluster(folder / "hadoop", yarn=True) as running:
        Storage(spark).write_bytes(f"{running.uri}/edges.csv", (planted / "edges.csv").read_bytes())
        yield running


def submit(cluster, folder, mode):
    """Start flow from a copy of the scripts and the bundle. Returns the process and the copy's folder."""
    own = folder / f"{mode}-submitter"
    for name in ("scripts", "jobs", "conf"):
        shutil.copytree(ROOT / name, own / name)
    shutil.copytree(folder / "bundle", own / "bundle", copy_function=os.link)
    (own / "python").write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}:$PYTHONPATH" exec "{sys.executable}" "$@"\n')
    (own / "python").chmod(0o755)
    variables = os.environ | {
        "COMMDET_PYTHON": str(own / "python"),
        "PYSPARK_PYTHON": str(folder / "bare/bin/python"),
        "COMMDET_CACHE": str(folder / "empty-cache"),
        "HADOOP_CONF_DIR": str(cluster.conf_dir),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOG_LEVEL": "info",
    }
    command = [
        *(own / "scripts/submit.sh", "--master", "yarn", "--deploy-mode", mode, "--bundle", own / "bundle"),
        *(f"--conf={key}={value}" for key, value in SETTINGS.items()),
        f"--conf=spark.yarn.appMasterEnv.COMMDET_CACHE={folder / 'empty-cache'}",
        *("detect", "flow", "/edges.csv", "-o", f"/{mode}", "--engine", "distributed", "--seed", "3", "-v"),
    ]
    with (folder / f"{mode}.log").open("w") as log:
        return subprocess.Popen(command, cwd=folder, env=variables, stdout=log, stderr=log), own


def logs(folder, mode):
    paths = [folder / f"{mode}.log", *folder.glob("hadoop/**/container_*/stdout")]
    return "\n".join(path.read_text()[-4000:] for path in paths)


@pytest.mark.parametrize("mode", ["client", "cluster"])
def test_a_job_equals_embedded_spark(spark, cluster, folder, expected, mode):
    job, own = submit(cluster, folder, mode)
    try:
        if mode == "cluster":
            while "Submitted application" not in (folder / f"{mode}.log").read_text():
                assert job.poll() is None, logs(folder, mode)
                time.sleep(0.05)
            shutil.rmtree(own)
        assert job.wait(900) == 0, logs(folder, mode)
    finally:
        job.kill()
    found = commdet.read_result(spark, f"{cluster.uri}/{mode}")
    assert sorted(found.communities.collect()) == sorted(expected.communities.collect())
    assert found.modularity == expected.modularity
    assert not (folder / "empty-cache/jars").exists(), "GraphFrames must come from the bundle"
    if mode == "cluster":
        driver = "".join(path.read_text() for path in folder.glob("hadoop/**/container_*/stdout"))
        assert "Flow round 1" in driver and "joins" not in driver
