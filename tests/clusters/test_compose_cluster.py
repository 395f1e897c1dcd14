"""The compose cluster, as far as it can be run without a Docker engine. See containers.py."""

import os
import re
import shlex
import shutil
import subprocess
import time
from graphlib import TopologicalSorter
from pathlib import Path

import containers
import pyarrow.parquet as pq
import pytest
import yaml

import commdet_spark as commdet
from commdet_spark.spark.versions import to_arrow

ROOT = Path(__file__).resolve().parents[2]
IMAGE = "localhost/commdet-test"


@pytest.fixture(scope="module")
def services():
    if shutil.which("docker-compose") is None:
        pytest.skip("docker-compose is not installed")
    done = subprocess.run(["docker-compose", "config"], cwd=ROOT, capture_output=True, check=True)
    return yaml.safe_load(done.stdout)["services"]


def test_nodes_are_unprivileged_share_a_volume_and_publish_on_loopback_only(services):
    assert sorted(services) == ["master", "submit", "worker-1", "worker-2"]
    for service in services.values():
        assert service["user"] == "spark"
        assert "/data" in str(service["volumes"])
        assert all("127.0.0.1" in str(port) for port in service.get("ports", []))


def test_services_wait_for_health_checks_and_call_the_tested_scripts(services):
    assert set(services["submit"]["depends_on"]) == {"worker-1", "worker-2"}
    for service in services.values():
        for name, dependency in service.get("depends_on", {}).items():
            assert dependency["condition"] == "service_healthy"
            assert "scripts/health.py" in services[name]["healthcheck"]["test"]
        command = service["command"]
        assert os.access(ROOT / (command.split() if isinstance(command, str) else command)[0], os.X_OK)


def test_the_image_copies_what_exists_and_has_the_pinned_spark():
    dockerfile = (ROOT / "Dockerfile").read_text()
    sources = [name for line in re.findall(r"^COPY (.+)", dockerfile, re.M) for name in line.split()[:-1]]
    admitted = (ROOT / ".dockerignore").read_text().split()
    assert sources and all(
        (ROOT / name).exists() and f"!{Path(name).parts[0]}" in admitted for name in sources
    )
    version = re.search(r"^ARG BASE_IMAGE=apache/spark:([\d.]+)-", dockerfile, re.M)[1]
    assert f"pyspark=={version}" in (ROOT / "constraints.txt").read_text().split()


@pytest.fixture(scope="module")
def image():
    if missing := [tool for tool in ("buildah", "debootstrap", "ip") if shutil.which(tool) is None]:
        pytest.skip(f"{', '.join(missing)} must be installed")
    if os.geteuid() != 0:
        pytest.skip("only root may make network namespaces")
    return containers.build(ROOT, IMAGE)


@pytest.fixture(scope="module")
def cluster(image, services, tmp_path_factory):
    """The hosts and the volume. The master and the workers run, each started when the last was healthy."""
    folder = tmp_path_factory.mktemp("compose")
    order = TopologicalSorter({name: service.get("depends_on", {}) for name, service in services.items()})
    nodes = []
    with containers.hosts(IMAGE, services, folder) as hosts, (folder / "nodes.log").open("w") as log:
        for name in order.static_order():
            if "healthcheck" in services[name]:
                command = hosts[name].command(words(image, services[name]))
                nodes.append(subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log))
                check = hosts[name].command(services[name]["healthcheck"]["test"][1:])
                deadline = time.monotonic() + 240
                time.sleep(5)  # as Docker does, which waits one interval before the first check
                while subprocess.run(check, stdin=subprocess.DEVNULL, capture_output=True).returncode:
                    is_starting = nodes[-1].poll() is None and time.monotonic() < deadline
                    assert is_starting, (folder / "nodes.log").read_text()
                    time.sleep(2)
        yield hosts, folder / "data"
    for node in nodes:
        node.wait()


def words(image, service):
    command = service["command"]
    return [*image["Entrypoint"], *(shlex.split(command) if isinstance(command, str) else command)]


def test_the_image_keeps_what_kubernetes_needs(image, cluster):
    assert (image["Entrypoint"], image["User"]) == (["/opt/entrypoint.sh"], "spark")
    containers.run(*cluster[0]["worker-1"].command(["test", "-w", image["WorkingDir"]]))


def test_each_service_is_a_host_of_its_own_and_not_root(cluster):
    for name, host in cluster[0].items():
        assert containers.run(*host.command(["sh", "-c", "echo $(hostname) $(id -un)"])) == f"{name} spark"


def test_the_demo_uses_both_workers_and_equals_embedded_spark(spark, image, services, cluster):
    hosts, data = cluster
    containers.run(*hosts["submit"].command(words(image, services["submit"])))
    expected = commdet.flow(commdet.read_graph(spark, data / "karate.csv"), engine="single")
    found = pq.read_table(data / "karate/communities")
    assert found.sort_by("id").to_pylist() == to_arrow(expected.communities).sort_by("id").to_pylist()
    for name in ("worker-1", "worker-2"):
        log = containers.run(*hosts[name].command(["sh", "-c", "cat /tmp/work/*/*/stderr"]))
        assert "CoarseGrainedScheduler@submit:" in log, (
            "each had an executor, told to call the driver by name"
        )
