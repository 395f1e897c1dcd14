"""Real HDFS, and YARN if wanted, in one JVM on loopback. The jars are fetched once into commdet's cache."""

import os
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from commdet_spark.spark import machine, maven

VERSION = "3.4.2"
COORDINATES = [
    *(f"org.apache.hadoop:hadoop-client-{part}:{VERSION}" for part in ("api", "runtime", "minicluster")),
    "junit:junit:4.13.2",
    "org.mockito:mockito-core:4.11.0",
    "org.bouncycastle:bcpkix-jdk18on:1.78.1",
    "org.bouncycastle:bcprov-jdk18on:1.78.1",
    "org.bouncycastle:bcutil-jdk18on:1.78.1",
    "org.slf4j:slf4j-api:1.7.36",
    "org.slf4j:slf4j-reload4j:1.7.36",
    "ch.qos.reload4j:reload4j:1.2.22",
    "commons-logging:commons-logging:1.2",
    "javax.xml.bind:jaxb-api:2.2.11",
    "javax.activation:activation:1.1.1",
]
JAVA_OPTIONS = ["-Xmx1g", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
SETTINGS = {
    "dfs.namenode.acls.enabled": "true",
    "dfs.replication": "1",
    "yarn.minicluster.fixed.ports": "true",
    "yarn.minicluster.use-rpc": "true",
    "yarn.resourcemanager.hostname": "127.0.0.1",
    "yarn.resourcemanager.bind-host": "127.0.0.1",
    "yarn.nodemanager.hostname": "127.0.0.1",
    "yarn.nodemanager.bind-host": "127.0.0.1",
    "yarn.nodemanager.pmem-check-enabled": "false",
    "yarn.nodemanager.vmem-check-enabled": "false",
    "yarn.nodemanager.disk-health-checker.enable": "false",
    "yarn.minicluster.yarn.nodemanager.resource.memory-mb": "8192",
    "yarn.scheduler.capacity.root.queues": "default",
    "yarn.scheduler.capacity.root.default.capacity": "100",
    "yarn.scheduler.capacity.maximum-am-resource-percent": "1",
}


@dataclass(frozen=True)
class Cluster:
    uri: str  # hdfs://127.0.0.1:PORT
    conf_dir: Path  # for HADOOP_CONF_DIR
    log: Path


def jars(coordinates, what):
    return maven.cached([maven.Artifact(*each.split(":")) for each in coordinates], what)


@contextmanager
def minicluster(folder, yarn=False, settings=None, env=None):
    """Run the cluster with its data in `folder`. The user who starts it is HDFS's superuser."""
    conf_dir, log, ready = folder / "conf", folder / "cluster.log", folder / "ready"
    conf_dir.mkdir(parents=True)
    command = [
        machine.check_java(),
        *JAVA_OPTIONS,
        *("--add-opens", "java.base/java.lang=ALL-UNNAMED"),
        *("-cp", os.pathsep.join(map(str, jars(COORDINATES, "Hadoop")))),
        Path(__file__).with_name("MiniCluster.java"),
        folder,
        "yarn" if yarn else "hdfs",
        *(f"{key}={value}" for key, value in (SETTINGS | (settings or {})).items()),
    ]
    with log.open("w") as output:
        # The cluster ends when its input does, so it cannot outlive a test run that is killed.
        server = subprocess.Popen(
            command, cwd=folder, env=env, stdin=subprocess.PIPE, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + 300
        while not ready.exists():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()[-4000:]
            time.sleep(0.2)
        yield Cluster(ready.read_text(), conf_dir, log)
    finally:
        server.stdin.close()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()
