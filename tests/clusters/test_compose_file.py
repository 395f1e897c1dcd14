"""What can be checked of the compose cluster without a Docker engine."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]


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
    assert sources and all((ROOT / name).exists() and f"!{name}" in admitted for name in sources)
    version = re.search(r"^FROM apache/spark:([\d.]+)-", dockerfile, re.M)[1]
    assert f"pyspark=={version}" in (ROOT / "constraints.txt").read_text().split()
