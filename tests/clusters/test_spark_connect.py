import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import pyarrow.parquet as pq
import pyspark
import pytest
from sklearn.metrics import normalized_mutual_info_score

import commdet_spark as commdet
from commdet_spark.algorithms.table import METHODS
from scripts.karate import write_karate
from scripts.standalone import free_ports

NEED_GRAPHFRAMES = {"flow", "lpa"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where connect_client.py has run against a server that has Spark and commdet, but no GraphFrames."""
    folder = tmp_path_factory.mktemp("connect")
    write_karate(folder)
    [port] = free_ports(1)
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.sql.shuffle.partitions": 2,
        "spark.ui.enabled": "false",
    }
    home = Path(pyspark.__file__).parent
    command = [
        *(home / "bin/spark-submit", "--master", "local[2]"),
        *(word for key, value in settings.items() for word in ("--conf", f"{key}={value}")),
        *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"),
    ]
    variables = {"SPARK_HOME": str(home), "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=os.environ | variables, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 240
        while not listens(port):
            assert server.poll() is None and time.monotonic() < deadline, (folder / "server.log").read_text()
            time.sleep(0.2)
        client = [
            sys.executable,
            Path(__file__).with_name("connect_client.py"),
            f"sc://127.0.0.1:{port}",
            folder,
        ]
        subprocess.run(client, check=True, timeout=900)
    finally:
        server.terminate()
        server.wait()
    return folder


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def outcomes(folder):
    return json.loads((folder / "outcomes.json").read_text())


@pytest.fixture(scope="module")
def graph(spark, folder):
    return commdet.read_graph(spark, folder / "karate.csv")


def embedded(graph, name, engine):
    rows = METHODS[name].load()(graph, engine=engine).communities.select("id", "community").collect()
    return [list(row) for row in sorted(rows, key=str)]


@pytest.mark.parametrize("name", METHODS)
def test_the_single_engine_gives_what_embedded_spark_gives(outcomes, graph, name):
    assert outcomes[f"{name} single"] == embedded(graph, name, "single")


@pytest.mark.parametrize("name", METHODS)
def test_the_distributed_engine_works_or_says_what_it_needs(outcomes, graph, name):
    outcome = outcomes[f"{name} distributed"]
    if name in NEED_GRAPHFRAMES:
        assert "--engine single" in outcome and "graphframes-connect" in outcome
    elif name in ("louvain", "leiden"):
        assert outcome == embedded(graph, name, "distributed")
    else:
        assert outcome == outcomes[f"{name} single"]


def test_evaluation_agrees_with_networkx_and_scikit_learn(outcomes):
    club, labels = nx.karate_club_graph(), dict(outcomes["leiden single"])
    groups = nx.utils.groups(labels).values()
    nmi = normalized_mutual_info_score([club.nodes[v]["club"] for v in club], [labels[v] for v in club])
    assert outcomes["scores"]["modularity"] == pytest.approx(
        nx.community.modularity(club, groups, weight=None)
    )
    assert outcomes["scores"]["nmi"] == pytest.approx(nmi)


def test_the_command_writes_a_result(outcomes, folder):
    assert outcomes["exit"] == 0 and (folder / "out/_SUCCESS").exists()
    written = pq.read_table(folder / "out/communities").to_pydict()
    assert dict(zip(written["id"], written["community"], strict=True)) == dict(outcomes["leiden single"])


def test_csv_results_are_written_read_and_scored(outcomes, folder):
    assert outcomes["csv exits"] == [0, 0]
    assert len((folder / "scores/roles.csv").read_text().splitlines()) == 35
