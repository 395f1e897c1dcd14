"""Fetching jars by Maven coordinates, with the tools and the mirror that this machine is set up with."""

import logging
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from commdet_spark.spark import machine

PATIENCE_SECONDS = 300

log = logging.getLogger("commdet")


class Artifact(NamedTuple):
    group: str
    name: str
    version: str

    @property
    def file_name(self) -> str:
        return f"{self.name}-{self.version}.jar"

    def __str__(self) -> str:
        return ":".join(self)


class Unresolved(Exception):
    """No resolver could fetch an artifact. The message says what each one answered."""


def cached(artifacts: Sequence[Artifact], what: str, ivy_settings: str | None = None) -> list[Path]:
    """The jars in commdet's cache, fetched if they are not there yet. `what` names them in the log."""
    folder = machine.cache_folder() / "jars"
    missing = [artifact for artifact in artifacts if not zipfile.is_zipfile(folder / artifact.file_name)]
    if missing:
        log.info("Fetching the %s jars into %s.", what, folder)
        if not _writable(folder):
            folder, missing = Path(tempfile.mkdtemp(prefix="commdet-jars-")), list(artifacts)
            log.info("That folder is not writable, so they go to %s. Set COMMDET_CACHE to keep them.", folder)
    for artifact in missing:
        fetch(artifact, folder, ivy_settings)
    return [folder / artifact.file_name for artifact in artifacts]


def fetch(artifact: Artifact, folder: Path, ivy_settings: str | None = None) -> None:
    """Put the artifact's jar, without its dependencies, into `folder`.

    Maven goes first if it is installed, as only it understands all of settings.xml (logins, proxies,
    profiles). The Ivy that comes with Spark serves otherwise, and alone if `ivy_settings` names a file.
    """
    answers = []
    # The jar appears under its own name only when whole, since another run may be looking for it.
    with tempfile.TemporaryDirectory(dir=folder, prefix=".fetch-") as temporary:
        work = Path(temporary)
        for tool in ("Maven", "Ivy") if shutil.which("mvn") and not ivy_settings else ("Ivy",):
            command = _maven(artifact, work) if tool == "Maven" else _ivy(artifact, work, ivy_settings)
            complaint = _run(command, work)
            if complaint is None and zipfile.is_zipfile(work / artifact.file_name):
                os.replace(work / artifact.file_name, folder / artifact.file_name)
                return
            (work / artifact.file_name).unlink(missing_ok=True)
            answers.append(f"{tool}: {complaint or 'what it fetched is not a jar'}")
    raise Unresolved("\n".join(answers))


def central_mirror() -> str | None:
    """The URL that Maven's user or global settings.xml puts in place of the central repository."""
    mirrors = [mirror for path in _settings_files() for mirror in _mirrors(path)]
    exact = [url for patterns, url in mirrors if patterns == ["central"]]
    general = [
        url
        for patterns, url in mirrors
        if "!central" not in patterns and {"central", "*", "external:*"}.intersection(patterns)
    ]
    return next(iter(exact + general), None)


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _user_settings() -> Path:
    return Path(os.path.expanduser("~/.m2/settings.xml"))


def _settings_files() -> list[Path]:
    homes = [Path(os.environ[name]) for name in ("MAVEN_HOME", "M2_HOME") if name in os.environ]
    if program := shutil.which("mvn"):
        homes.append(Path(program).resolve().parent.parent)
    return [
        _user_settings(),
        *(home / "conf/settings.xml" for home in homes),
        Path("/etc/maven/settings.xml"),
    ]


def _mirrors(path: Path) -> list[tuple[list[str], str]]:
    from defusedxml import ElementTree  # here, so that starting a session needs no other package

    try:
        settings = ElementTree.parse(path)
    except OSError:
        return []
    except (ElementTree.ParseError, ValueError) as error:
        # Going on would pass by a mirror that the file may well prescribe.
        raise Unresolved(f"{path} is not valid XML: {error}") from None
    return [
        (
            mirror.findtext("{*}mirrorOf", "").replace(",", " ").split(),
            _expand(mirror.findtext("{*}url", "").strip()),
        )
        for mirror in settings.iterfind("{*}mirrors/{*}mirror")
        if mirror.findtext("{*}blocked", "").strip() != "true"
    ]


def _expand(text: str) -> str:
    text = text.replace("${user.home}", os.path.expanduser("~"))
    return re.sub(r"\$\{env\.(\w+)\}", lambda match: os.environ.get(match[1], match[0]), text)


def _maven(artifact: Artifact, work: Path) -> list[str]:
    settings = ["--settings", str(_user_settings())] if _user_settings().is_file() else []
    goal = ["dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={work}"]
    return [shutil.which("mvn") or "mvn", "--batch-mode", "--quiet", "--update-snapshots", *settings, *goal]


def _ivy(artifact: Artifact, work: Path, settings: str | None) -> list[str]:
    from pyspark.find_spark_home import _find_spark_home

    if settings is None:
        # The variable is Spark's own way to name a mirror. With no root, Ivy asks the central repository.
        mirror = os.environ.get("DEFAULT_ARTIFACT_REPOSITORY") or central_mirror()
        root = f"root={quoteattr(mirror)}" if mirror else ""
        settings = str(work / "ivysettings.xml")
        Path(settings).write_text(
            '<ivysettings><settings defaultResolver="maven"/><resolvers>'
            f'<ibiblio name="maven" m2compatible="true" usepoms="false" {root}/>'
            "</resolvers></ivysettings>",
            encoding="utf-8",
        )
    libraries = os.path.join(_find_spark_home(), "jars", "*")
    return [
        *(str(machine.check_java()), f"-Divy.home={work}", "-cp", libraries, "org.apache.ivy.Main", "-warn"),
        *("-settings", os.path.abspath(settings.removeprefix("file:")), "-cache", str(work / "cache")),
        *("-dependency", *artifact, "-notransitive", "-confs", "default", "-types", "jar"),
        *("-retrieve", str(work / "[artifact]-[revision](-[classifier]).[ext]")),
    ]


def _run(command: Sequence[str], work: Path) -> str | None:
    """None on success, else the most telling line of the output, without any login that a URL holds."""
    try:
        done = subprocess.run(
            command, cwd=work, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return f"no answer in {PATIENCE_SECONDS} s"
    except OSError as error:
        return str(error)
    if done.returncode == 0:
        return None
    output = re.sub(
        r"\x1b\[[\d;]*m|(?<=//)[^/@\s]+@", "", (done.stdout + done.stderr).decode(errors="replace")
    )
    telling = re.search(
        r"^.*(ERROR\]|Host .* not found|Server access|Exception|: not found).*$", output, re.M
    )
    return (telling[0] if telling else output).strip(" \t\n:")[:400]
