"""GraphFrames' JVM half: finding its jars, and making them usable in a session that lacks them."""

from __future__ import annotations

import logging
import os
import tempfile
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from commdet_spark.errors import SetupError
from commdet_spark.spark import machine, maven
from commdet_spark.spark.session import is_connect

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession

ENTRY_CLASS = "org.graphframes.GraphFramePythonAPI"

log = logging.getLogger("commdet")
_servers_with_plugin: WeakSet[SparkSession] = WeakSet()


def graphframe(vertices: DataFrame, edges: DataFrame) -> GraphFrame:
    """A GraphFrame, also in a session that was started without the GraphFrames jars.

    Missing jars are added to the driver only. That is enough for motifs and triplets, which become
    plain Spark plans.
    """
    from graphframes import GraphFrame

    require_graphframes(vertices.sparkSession)
    return GraphFrame(vertices, edges)


def require_graphframes(spark: SparkSession) -> None:
    """Make GraphFrames usable in the session, or raise SetupError with the remedy."""
    if is_connect(spark):
        _require_plugin(spark)
        return
    jvm: Any = spark._jvm
    thread = jvm.java.lang.Thread.currentThread()
    if _has_graphframes(thread.getContextClassLoader()):
        return
    jars = find_jars(
        spark.conf.get("spark.commdet.jars", None), spark.conf.get("spark.jars.ivySettings", None)
    )
    loader = _extensible_loader(spark, thread)
    for jar in jars:
        loader.addURL(jvm.java.io.File(str(jar)).toURI().toURL())


def artifacts() -> list[maven.Artifact]:
    """The jars that belong to the installed graphframes-py."""
    from importlib.metadata import version

    names = ("graphframes-spark4_2.13", "graphframes-graphx-spark4_2.13")
    return [maven.Artifact("io.graphframes", name, version("graphframes-py")) for name in names]


def find_jars(given: str | None = None, ivy_settings: str | None = None) -> list[Path]:
    """The GraphFrames jars on this machine: those given, else the cached ones, which are fetched once.

    `given`, or else the variable COMMDET_JARS, is a comma-separated list of jars and folders of jars.
    """
    if given := given or os.environ.get("COMMDET_JARS"):
        return _given_jars(given)
    folder = machine.cache_folder() / "jars"
    missing = [artifact for artifact in artifacts() if not zipfile.is_zipfile(folder / artifact.file_name)]
    if missing:
        log.info("Fetching the GraphFrames jars into %s.", folder)
        if not _writable(folder):
            folder, missing = Path(tempfile.mkdtemp(prefix="commdet-jars-")), artifacts()
            log.info("That folder is not writable, so they go to %s. Set COMMDET_CACHE to keep them.", folder)
    try:
        for artifact in missing:
            maven.fetch(artifact, folder, ivy_settings)
    except maven.Unresolved as error:
        raise SetupError(
            f"The distributed engine needs the GraphFrames jars, which could not be fetched.\n{error}\n"
            "Use --engine single, which needs no jars; or name a Maven mirror in ~/.m2/settings.xml; or copy "
            f"the jars of {' and '.join(map(str, artifacts()))} into a folder and set COMMDET_JARS to it."
        ) from None
    return [folder / artifact.file_name for artifact in artifacts()]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _given_jars(given: str) -> list[Path]:
    places = [
        Path(os.path.expanduser(place.strip())).absolute() for place in given.split(",") if place.strip()
    ]
    jars = [jar for place in places for jar in (sorted(place.glob("*.jar")) if place.is_dir() else [place])]
    for jar in filter(zipfile.is_zipfile, jars):
        with zipfile.ZipFile(jar) as archive:
            if ENTRY_CLASS.replace(".", "/") + ".class" in archive.namelist():
                return jars
    raise SetupError(
        f"COMMDET_JARS or spark.commdet.jars names {given}, where there is no GraphFrames jar. Put the jars "
        f"of {' and '.join(map(str, artifacts()))} there, or drop the setting to have them fetched."
    )


def _has_graphframes(loader: Any) -> bool:
    return loader.getResource(ENTRY_CLASS.replace(".", "/") + ".class") is not None


def _extensible_loader(spark: Any, thread: Any) -> Any:
    """The loader that spark-submit keeps for the application's jars, which every driver thread sees."""
    found, loader = None, thread.getContextClassLoader()
    while loader is not None and (name := loader.getClass().getName()).startswith("org.apache.spark."):
        if name.endswith("URLClassLoader"):
            found = loader
        loader = loader.getParent()
    if found is None:  # the JVM was started some other way, as by a notebook server
        no_urls = spark.sparkContext._gateway.new_array(spark._jvm.java.net.URL, 0)
        found = spark._jvm.org.apache.spark.util.MutableURLClassLoader(
            no_urls, thread.getContextClassLoader()
        )
        thread.setContextClassLoader(found)
    return found


def _require_plugin(spark: SparkSession) -> None:
    from graphframes import GraphFrame
    from pyspark.errors import PySparkException

    if spark in _servers_with_plugin:
        return
    one = spark.range(1)
    try:
        GraphFrame(one, one.selectExpr("id AS src", "id AS dst")).triplets.schema  # noqa: B018
    except (PySparkException, ImportError) as error:
        raise SetupError(
            "This method's distributed engine needs GraphFrames, which the Spark Connect server lacks. Use "
            "--engine single, or start the server with "
            f"--packages io.graphframes:graphframes-connect-spark4_2.13:{artifacts()[0].version} --conf "
            "spark.connect.extensions.relation.classes=org.apache.spark.sql.graphframes.GraphFramesConnect"
        ) from error
    _servers_with_plugin.add(spark)
