#!/usr/bin/env python3
"""Build what a job needs on a cluster that has only Spark and Python.

FOLDER/python.tar holds commdet and its dependencies exactly as they are installed for this Python, so
executors run what the driver runs. They need the same platform and Python minor version.
FOLDER/jars holds GraphFrames.
"""

import argparse
import re
import shutil
import sys
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import commdet_spark
from commdet_spark.errors import CommdetError
from commdet_spark.spark.jars import find_jars
from commdet_spark.spark.session import find_pyspark

# Executors must use the PySpark of their own Spark.
PROVIDED = {"pyspark", "py4j"}
# Only a driver draws reports, and these would make every executor's copy much larger.
FOR_REPORTS = {"altair", "jinja2", "vl-convert-python"}


def dependencies(name: str, left_out: set[str]) -> list[metadata.Distribution]:
    """Every installed distribution that `name` needs, directly or not."""
    found: dict[str, metadata.Distribution] = {}
    waiting = [name]
    while waiting:
        for requirement in metadata.requires(waiting.pop()) or []:
            needed = re.split(r"[^\w.-]", requirement)[0].lower().replace("_", "-")
            if not re.search(r"extra *==", requirement) and needed not in left_out and needed not in found:
                with suppress(metadata.PackageNotFoundError):  # it is for another platform or Python
                    found[needed] = metadata.distribution(needed)
                    waiting.append(needed)
    return list(found.values())


def contents(reports: bool) -> Iterator[tuple[Path, Path]]:
    """Each file to ship, and its place in the archive."""
    # An editable install lists no sources, so commdet's own files come from where it is imported.
    package = Path(commdet_spark.__file__).parent
    yield from ((path, path.relative_to(package.parent)) for path in sorted(package.rglob("*")))
    for distribution in dependencies("commdet-spark", PROVIDED if reports else PROVIDED | FOR_REPORTS):
        for file in distribution.files or []:
            if file.parts[0] != ".." and not {"tests", "include"}.intersection(file.parts[:-1]):
                yield Path(str(file.locate())), Path(file)


def build(folder: Path, *, jars: bool = True, reports: bool = False) -> None:
    find_pyspark()
    found = find_jars() if jars else []
    folder.mkdir(parents=True, exist_ok=True)
    for jar in found:
        (folder / "jars").mkdir(exist_ok=True)
        if jar.parent.resolve() != (folder / "jars").resolve():
            shutil.copyfile(jar, folder / "jars" / jar.name)
    partial = folder / "python.tar.partial"
    # Uncompressed, as every executor of every job unpacks it.
    with tarfile.open(partial, "w", dereference=True) as archive:
        for path, name in contents(reports):
            if path.is_file():
                archive.add(path, name.as_posix())
    partial.replace(folder / "python.tar")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--no-jars", action="store_true", help="for a cluster that has GraphFrames already")
    parser.add_argument(
        "--reports", action="store_true", help="for a cluster-mode driver that writes reports"
    )
    arguments = parser.parse_args()
    try:
        build(arguments.folder, jars=not arguments.no_jars, reports=arguments.reports)
    except (CommdetError, OSError) as error:
        sys.exit(str(error))
    megabytes = (arguments.folder / "python.tar").stat().st_size >> 20
    print(
        f"Built {arguments.folder} ({megabytes} MiB) for Python {sys.version_info[0]}.{sys.version_info[1]}."
    )


if __name__ == "__main__":
    main()
