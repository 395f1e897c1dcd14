"""GraphFrames' JVM half: finding its jars, and making them usable in a session that lacks them."""

from __future__ import annotations

import importlib.util
import logging
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from commdet_spark.errors import SetupError
from commdet_spark.spark import maven
from commdet_spark.spark.session import is_connect
from commdet_spark.spark.settings import setting
from commdet_spark.spark.versions import scala_release, spark_release

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession

ENTRY_CLASS = "org.graphframes.GraphFramePythonAPI"
# The release that is tested on Spark 3.5. The calls that commdet makes are alike in later graphframes-py.
SPARK_3_RELEASE = "0.11.0"

log = logging.getLogger("commdet")
# Why a session has no GraphFrames, or None if it has. Finding out again could take minutes.
_lacking: WeakKeyDictionary[SparkSession, str | None] = WeakKeyDictionary()


class JarsUnavailable(SetupError):
    """The GraphFrames jars are not on this machine, and could not be fetched."""


def graphframe(vertices: DataFrame, edges: DataFrame) -> GraphFrame:
    """A GraphFrame, also in a session that was started without the GraphFrames jars.

    Missing jars are added to the driver only. That is enough for motifs and triplets, which become
    plain Spark plans.
    """
    from graphframes import GraphFrame

    require_graphframes(vertices.sparkSession)
    return GraphFrame(vertices, edges)


def has_graphframes(spark: SparkSession) -> bool:
    """Whether `graphframe` works in the session, after adding the jars if they can be had.

    Raises SetupError only if the user named jars that are not GraphFrames.
    """
    if spark not in _lacking:
        _lacking[spark] = reason = _ask_server(spark) if is_connect(spark) else _add_jars(spark)
        if reason:
            log.debug("%s", reason)
    return _lacking[spark] is None


def require_graphframes(spark: SparkSession) -> None:
    """Make GraphFrames usable in the session, or raise SetupError with the remedy."""
    if not has_graphframes(spark):
        raise SetupError(_lacking[spark])
    if not is_connect(spark):
        _add_jars(spark)  # some notebook servers give each thread a class loader of its own


def _add_jars(spark: SparkSession) -> str | None:
    """Put the jars on the driver's class path. Returns the reason if that cannot be done."""
    if importlib.util.find_spec("graphframes") is None:
        return "GraphFrames is not installed. Run: pip install graphframes-py"
    jvm: Any = spark._jvm
    thread = jvm.java.lang.Thread.currentThread()
    if _has_graphframes(thread.getContextClassLoader()):
        return None
    try:
        jars = find_jars(
            setting(spark, "spark.commdet.jars"), setting(spark, "spark.jars.ivySettings"), spark
        )
    except JarsUnavailable as error:
        return str(error)
    add_to_driver(spark, jars)
    return None


def add_to_driver(spark: SparkSession, jars: Iterable[Path]) -> None:
    """Put jars on the class path of a driver that is already running."""
    jvm: Any = spark._jvm
    loader = _extensible_loader(spark, jvm.java.lang.Thread.currentThread())
    for jar in jars:
        loader.addURL(jvm.java.io.File(str(jar)).toURI().toURL())


def artifacts(spark: SparkSession | None = None) -> list[maven.Artifact]:
    """The jars for the session's Spark, or for the installed one."""
    from importlib.metadata import version

    major = spark_release(spark).partition(".")[0]
    release = SPARK_3_RELEASE if major == "3" else version("graphframes-py")
    build = f"spark{major}_{scala_release(spark)}"
    return [
        maven.Artifact("io.graphframes", f"{name}-{build}", release)
        for name in ("graphframes", "graphframes-graphx")
    ]


def find_jars(
    given: str | None = None, ivy_settings: str | None = None, spark: SparkSession | None = None
) -> list[Path]:
    """The GraphFrames jars on this machine: those given, else the cached ones, which are fetched once.

    `given`, or else the variable COMMDET_JARS, is a comma-separated list of jars and folders of jars.
    """
    wanted = artifacts(spark)
    given = given or os.environ.get("COMMDET_JARS")
    if given and (jars := _given_jars(given, wanted)):
        return jars
    try:
        return maven.cached(wanted, "GraphFrames", ivy_settings)
    except maven.Unresolved as error:
        raise JarsUnavailable(
            f"The GraphFrames jars could not be fetched.\n{error}\n"
            "Use --engine single, which needs no jars; or name a Maven mirror in ~/.m2/settings.xml; or copy "
            f"the jars of {' and '.join(map(str, wanted))} into a folder and set COMMDET_JARS to it."
        ) from None


def _given_jars(given: str, wanted: list[maven.Artifact]) -> list[Path]:
    """The jars of GraphFrames for this Spark. Empty if the user gave only those of Delta or Iceberg."""
    places = [
        Path(os.path.expanduser(place.strip())).absolute() for place in given.split(",") if place.strip()
    ]
    jars = [jar for place in places for jar in (sorted(place.glob("*.jar")) if place.is_dir() else [place])]
    if jars and all(jar.name.startswith(("delta-", "iceberg-")) for jar in jars):
        return []
    # A copy of a cache may also hold other libraries, and builds for other versions of Spark.
    build = wanted[0].name.rpartition("-")[2]
    jars = [jar for jar in jars if jar.name.startswith("graphframes")] or jars
    jars = [jar for jar in jars if build in jar.name or not re.search(r"-spark\d_2\.\d+", jar.name)]
    for jar in filter(zipfile.is_zipfile, jars):
        with zipfile.ZipFile(jar) as archive:
            if ENTRY_CLASS.replace(".", "/") + ".class" in archive.namelist():
                return jars
    raise SetupError(
        f"COMMDET_JARS or spark.commdet.jars names {given}, where there is no GraphFrames jar for this "
        f"Spark. Put the jars of {' and '.join(map(str, wanted))} there, or drop the setting to have them "
        "fetched."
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


def _ask_server(spark: SparkSession) -> str | None:
    """The reason why a Spark Connect server cannot run GraphFrames, or None if it can."""
    one = spark.range(1)
    try:
        from graphframes import GraphFrame

        GraphFrame(one, one.selectExpr("id AS src", "id AS dst")).find("(a)-[]->(b)").schema  # noqa: B018
    except Exception as error:  # the server lacks the plugin, or the client's protobuf is of another age
        return f"The Spark Connect server has no GraphFrames plugin ({str(error).strip()[:200]})."
    return None
