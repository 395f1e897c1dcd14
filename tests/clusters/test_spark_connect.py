"""Real Spark Connect servers with no GraphFrames: as they come, and restricted like Databricks serverless."""

import gzip
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import environments
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from connect_server import connect_server, restricted
from sklearn.metrics import normalized_mutual_info_score

import commdet_spark as commdet
from commdet_spark.algorithms.table import METHODS
from commdet_spark.spark.versions import spark_release
from scripts.karate import write_karate

SOME = ["flow", "leiden"]
# The release of Spark, whether the server is restricted, and the methods to run.
SERVERS = {
    "restricted": (spark_release(), True, list(METHODS)),
    "plain": (spark_release(), False, SOME),
    "oldest": ("3.5", False, SOME),
}
SEARCHES = {"louvain", "leiden", "auto"}
LARGE_EDGES = 200_000


def write_server_files(folder, karate):
    shutil.copy(karate, folder / "both.csv")
    (folder / "only.csv.gz").write_bytes(gzip.compress(karate.read_bytes()))
    (folder / "large.csv").write_text("src,dst\n" + "".join(f"{v},{v + 1}\n" for v in range(LARGE_EDGES)))
    (folder / "delta/_delta_log").mkdir(parents=True)
    (folder / "delta/_delta_log/00000000000000000000.json").write_text("{}\n")
    pq.write_table(pa.table({"src": [1], "dst": [2]}), folder / "delta/part-0.parquet")
    # A stream's log names the files that were committed. A failed batch has left another.
    (folder / "sink/_spark_metadata").mkdir(parents=True)
    for name in ("committed", "failed"):
        pq.write_table(pa.table({"src": [name], "dst": ["x"]}), folder / f"sink/part-{name}.parquet")
    file = folder / "sink/part-committed.parquet"
    entry = {"path": file.as_uri(), "size": file.stat().st_size, "isDir": False, "action": "add"}
    entry |= {"modificationTime": 0, "blockReplication": 1, "blockSize": 1 << 25}
    (folder / "sink/_spark_metadata/0").write_text(f"v1\n{json.dumps(entry)}")


def run_client(folder, release, is_restricted, methods):
    write_karate(folder)
    for side in ("server", "client"):
        (folder / side).mkdir()
    write_server_files(folder / "server", folder / "karate.csv")
    with ExitStack() as stack:
        port, refused = stack.enter_context(connect_server(release, folder / "server")), set()
        if is_restricted:
            port, refused = stack.enter_context(restricted(port))
        script = Path(__file__).with_name("connect_client.py")
        client = [sys.executable, script, f"sc://127.0.0.1:{port}", folder, *methods]
        subprocess.run(
            client, cwd=folder / "client", env=environments.variables(release), check=True, timeout=1200
        )
    (folder / "refused.json").write_text(json.dumps(sorted(refused)))
    return folder


@pytest.fixture(scope="module")
def clients(request, tmp_path_factory):
    """The runs of connect_client.py that the selected tests need, two at a time."""
    tests = [item for item in request.session.items if item.module is request.module]
    wanted = {item.callspec.params["server"] for item in tests}
    with ThreadPoolExecutor(2) as pool:
        yield {
            name: pool.submit(run_client, tmp_path_factory.mktemp(name), *SERVERS[name])
            for name in SERVERS
            if name in wanted
        }


@pytest.fixture(params=SERVERS)
def server(request):
    return request.param


@pytest.fixture
def folder(clients, server):
    return clients[server].result()


@pytest.fixture
def outcomes(folder):
    return json.loads((folder / "outcomes.json").read_text())


@pytest.fixture(scope="module")
def graph(spark, tmp_path_factory):
    write_karate(folder := tmp_path_factory.mktemp("karate"))
    return commdet.read_graph(spark, folder / "karate.csv")


def embedded(graph, name, engine):
    rows = METHODS[name].load()(graph, engine=engine).communities.select("id", "community").collect()
    return [list(row) for row in sorted(rows, key=str)]


@pytest.mark.parametrize(("server", "name"), [(key, name) for key in SERVERS for name in SERVERS[key][2]])
def test_both_engines_give_what_embedded_spark_gives(outcomes, graph, name):
    single = embedded(graph, name, "single")
    assert outcomes[f"{name} single"] == single
    # A search for modularity visits the vertices in another order on the distributed engine.
    found = outcomes[f"{name} distributed"]
    assert found == (embedded(graph, name, "distributed") if name in SEARCHES else single)


@pytest.mark.parametrize("server", ["restricted"])
def test_the_restrictions_were_met_and_no_cache_was_asked_for(folder):
    refused = json.loads((folder / "refused.json").read_text())
    assert {"checkpoint", "refresh", "spark.commdet.singleMemory"} <= set(refused) and "cache" not in refused


def test_state_too_large_for_a_plan_reaches_the_tasks(outcomes):
    assert outcomes["large state"] is True
    assert outcomes["leiden in parcels"] == outcomes["leiden distributed"]


def test_nothing_raised(outcomes):
    assert not outcomes["errors"], "\n".join(outcomes["errors"])


def test_no_temporary_table_is_left(outcomes, folder):
    assert outcomes["tables"] == []
    assert not list(folder.glob("server/spark-warehouse/commdet_scratch*"))


def test_paths_are_the_servers(outcomes, folder):
    edges = outcomes["paths"]
    assert "Delta" in edges.pop("delta") and "no file" in edges.pop("absent.csv")
    assert edges.pop("sink") == 1
    assert edges.pop("large.csv") == LARGE_EDGES
    assert edges.pop(str(folder / "client/both.csv")) == 1
    assert list(edges.values()) == [78] * 4


def test_a_result_is_kept_as_a_table_for_the_next_run_and_the_report(outcomes, folder):
    assert outcomes["table exits"] == [0, 0, 0] and (folder / "client/report.html").exists()
    assert dict(outcomes["table"]) == dict(outcomes["leiden single"])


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
