"""What test_spark_versions.py runs on each version of Spark, and then compares. Not collected on its own."""

import json
import os
from pathlib import Path

import pytest

import commdet_spark as commdet
from commdet_spark.cli.main import main
from commdet_spark.io import limits
from commdet_spark.spark.jars import has_graphframes


@pytest.fixture(scope="module")
def outcomes(spark):
    found = {"spark": spark.version, "graphframes": has_graphframes(spark)}
    yield found
    Path(os.environ["OUTCOMES"]).write_text(json.dumps(found))


def rows(result):
    return sorted(result.communities.collect())


@pytest.mark.parametrize("engine", ["single", "distributed"])
@pytest.mark.parametrize("name", ["leiden", "auto", "flow"])
def test_communities(spark, planted, outcomes, name, engine):
    graph = commdet.read_graph(spark, planted / "edges.csv")
    outcomes[f"{name} {engine}"] = rows(getattr(commdet, name)(graph, engine=engine, seed=3))
    assert len(outcomes[f"{name} {engine}"]) == 300


def test_text_that_spark_parses(spark, planted, tmp_path):
    edges = (planted / "edges.csv").read_text().partition("\n")[2]
    padded = "".join(f'{line},"{"é, " * 600}"\n' for line in edges.splitlines())
    (tmp_path / "large.csv").write_text("src,dst,weight,note\n" + padded, encoding="utf-8")
    assert (tmp_path / "large.csv").stat().st_size > limits.SAMPLE_BYTES
    large, small = (
        commdet.read_graph(spark, path) for path in (tmp_path / "large.csv", planted / "edges.csv")
    )
    assert sorted(large.edges.collect()) == sorted(small.edges.collect())


def test_commands(spark, planted, outcomes, tmp_path, capsys):
    edges, out = str(planted / "edges.csv"), str(tmp_path / "out")
    files = ["--edges", edges, "--truth", str(planted / "truth.csv")]
    assert main(["detect", "leiden", edges, "-o", out]) == 0
    assert main(["report", out, *files, "-o", str(tmp_path / "report.html")]) == 0
    capsys.readouterr()
    assert main(["evaluate", out, *files, "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    outcomes["scores"] = {key: round(scores[key], 9) for key in ("modularity", "nmi", "ari", "f_measure")}
