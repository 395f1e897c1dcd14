"""Containers without a Docker engine: images from buildah, and hosts in network namespaces.

The official Spark image needs an image registry. A substitute is made of Debian, this machine's Java and the
installed pyspark, with the official image's folders, user and variables.
"""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pyspark

from commdet_spark.spark import machine

CACHE = machine.cache_folder() / "tests" / "containers"
BASE = f"localhost/spark-substitute:{pyspark.__version__}"
BUILDAH = ["buildah", "--root", CACHE / "images", "--runroot", CACHE / "run"]
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"

# The official one also passes on any command but Kubernetes' `driver` and `executor`.
ENTRY_POINT = '#!/bin/sh\nexec "$@"\n'


def run(*command):
    done = subprocess.run(list(map(str, command)), stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout.strip()


def buildah(*arguments):
    return run(*BUILDAH, *arguments)


def make_base():
    """Build the substitute for the official image, unless it is in the cache."""
    CACHE.mkdir(parents=True, exist_ok=True)
    if BASE in buildah("images", "--format", "{{.Name}}:{{.Tag}}").split():
        return
    container = buildah("from", "scratch")
    try:
        with tempfile.TemporaryDirectory(dir=CACHE) as temporary:
            root = Path(temporary, "root")
            packages = "--include=python3,procps,ca-certificates"
            # In a mount namespace, so that nothing stays mounted in the folder if this is interrupted.
            run("unshare", "--mount", "debootstrap", "--variant=minbase", packages, "bookworm", root)
            shutil.rmtree(root / "var/cache/apt/archives")
            _add_spark(root)
            buildah("add", "--quiet", container, root, "/")
        # Package mirrors that this machine is set up with must work in the build too.
        variables = {name: value for name, value in os.environ.items() if name.startswith("PIP_INDEX")}
        variables |= {
            "PIP_CERT": "/opt/certificates.crt",
            "SPARK_HOME": "/opt/spark",
            "JAVA_HOME": "/opt/java",
        }
        variables |= {"PATH": "/opt/java/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
        buildah("run", "--isolation", "chroot", container, "chown", "spark:spark", "/opt/spark/work-dir")
        buildah(
            *("config", "--user", "spark", "--workingdir", "/opt/spark/work-dir"),
            *("--entrypoint", '["/opt/entrypoint.sh"]'),
            *(f"--env={name}={value}" for name, value in variables.items()),
            container,
        )
        buildah("commit", "--quiet", "--disable-compression", container, BASE)
    finally:
        buildah("rm", container)


def _add_spark(root):
    installed, spark = Path(pyspark.__file__).parent, root / "opt/spark"
    for name in ("jars", "bin", "sbin", "python/lib"):
        shutil.copytree(installed / name, spark / name)
    shutil.unpack_archive(spark / "python/lib/pyspark.zip", spark / "python")
    (spark / "work-dir").mkdir()
    (spark / "RELEASE").touch()
    java = machine.check_java().resolve().parents[1]
    unneeded = shutil.ignore_patterns("jmods", "docs", "src.zip", "man", "legal")
    shutil.copytree(java, root / "opt/java", ignore=unneeded, ignore_dangling_symlinks=True)
    shutil.copyfile(os.environ.get("PIP_CERT", CERTIFICATES), root / "opt/certificates.crt")
    (root / "opt/entrypoint.sh").write_text(ENTRY_POINT)
    (root / "opt/entrypoint.sh").chmod(0o755)
    run("groupadd", "--root", root, "--system", "--gid", 185, "spark")
    run("useradd", "--root", root, "--system", "--uid", 185, "--gid", 185, "-d", "/nonexistent", "spark")


def build(context, name):
    """Build a folder's Dockerfile on the substitute, and return the image's configuration."""
    make_base()
    options = ["--isolation", "chroot", "--layers", "--pull-never", "--build-arg", f"BASE_IMAGE={BASE}"]
    buildah("build", *options, "--tag", name, context)
    buildah("rmi", "--prune")  # the layers of earlier versions of the code
    return json.loads(buildah("inspect", "--type", "image", name))["OCIv1"]["config"]


class Host:
    """One service's container: its own root, host name and network interface."""

    def __init__(self, namespace, container, options):
        self._start = ["ip", "netns", "exec", namespace, *BUILDAH, "run", "--isolation", "chroot", *options]
        self._container = container

    def command(self, words):
        return list(map(str, [*self._start, self._container, *words]))


@contextmanager
def hosts(image, services, folder):
    """A Host for each compose service. They reach each other by name, and nothing else.

    The volume is `folder / "data"`. As under Docker, it starts with the owner that the image gave its place.
    """
    prefix = f"commdet-{uuid.uuid4().hex[:8]}"
    addresses = {name: f"192.168.77.{number}" for number, name in enumerate(services, 2)}
    lines = [f"{addresses[name]} {service.get('hostname', name)}\n" for name, service in services.items()]
    (folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(lines))
    with ExitStack() as stack:
        switch = stack.enter_context(_namespace(prefix))
        run("ip", "-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        found = {}
        for number, (name, service) in enumerate(services.items()):
            container = buildah("from", "--pull-never", "--dns", "none", image)
            stack.callback(buildah, "rm", container)
            # Kept mounted, or a command that ends would take the root away from one that is starting.
            root = buildah("mount", container)
            if not (folder / "data").exists():
                run("cp", "--archive", Path(root, "data"), folder / "data")
            namespace, port = stack.enter_context(_namespace(f"{prefix}-{name}")), f"port{number}"
            run("ip", "-n", switch, "link", "add", port, "type", "veth", "peer", "eth0", "netns", namespace)
            run("ip", "-n", switch, "link", "set", port, "master", "bridge0", "up")
            run("ip", "-n", namespace, "address", "add", f"{addresses[name]}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                run("ip", "-n", namespace, "link", "set", device, "up")
            options = [
                *("--hostname", service.get("hostname", name), "--user", service["user"]),
                *("--workingdir", service["working_dir"], "--volume", f"{folder / 'data'}:/data"),
                *("--no-hosts", "--volume", f"{folder / 'hosts'}:/etc/hosts:ro"),
                *(f"--env={key}={value}" for key, value in service.get("environment", {}).items()),
            ]
            found[name] = Host(namespace, container, options)
        yield found


@contextmanager
def _namespace(name):
    run("ip", "netns", "add", name)
    try:
        yield name
    finally:
        for pid in run("ip", "netns", "pids", name).split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)
        run("ip", "netns", "delete", name)
