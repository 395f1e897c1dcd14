"""An S3 server on loopback, from the package moto, which is installed once into commdet's cache."""

import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import hadoop

from commdet_spark.spark import machine

MOTO = "5.2.5"
BUCKET = "results"
COORDINATES = [
    f"org.apache.hadoop:hadoop-aws:{hadoop.VERSION}",
    "software.amazon.awssdk:bundle:2.29.52",
    "software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.2.1",
]

# On import, so that no JVM of a test run is without it: Amazon's library must look for no cloud around it.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@dataclass(frozen=True)
class Store:
    uri: str
    settings: dict[str, str]  # Hadoop's
    jars: list[Path]
    log: Path  # a line for each request


@contextmanager
def s3_server(folder):
    jars, log = hadoop.jars(COORDINATES, "S3"), folder / "s3.log"
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    endpoint = f"http://127.0.0.1:{port}"
    settings = {
        "fs.s3a.endpoint": endpoint,
        "fs.s3a.endpoint.region": "us-east-1",
        "fs.s3a.path.style.access": "true",
        "fs.s3a.connection.ssl.enabled": "false",
        "fs.s3a.aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "fs.s3a.access.key": "dummy",
        "fs.s3a.secret.key": "dummy",
    }
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    environment = {**os.environ, "PYTHONPATH": str(_installed_moto())}
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while "Running on" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(urllib.request.Request(f"{endpoint}/{BUCKET}", method="PUT")).close()
        yield Store(f"s3a://{BUCKET}", settings, jars, log)
    finally:
        server.kill()
        server.wait()


def _installed_moto():
    home = machine.cache_folder() / f"moto-{MOTO}-{sys.implementation.cache_tag}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as work:
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]
            packages = [f"moto[s3]=={MOTO}", "flask", "flask-cors"]
            subprocess.run([*install, "--target", f"{work}/moto", *packages], check=True)
            Path(work, "moto").rename(home)
    return home
