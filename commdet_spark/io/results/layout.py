"""The names in a result folder, and how to tell a finished result from anything else."""

import json
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.spark.storage import Storage

FORMAT_VERSION = 1
COMMUNITIES = "communities"
RUN = "run.json"
SUCCESS = "_SUCCESS"
JOURNAL = "publishing.json"


def locate(storage: Storage, out: str) -> str:
    """The URI of a result folder. Links are followed, so that all names of a folder share one lock."""
    local = storage.local_path(out)
    return storage.qualify(local.resolve() if local else out)


def workshop_of(uri: str) -> str:
    """The hidden folder beside a result where its next version is built."""
    parent, _, name = uri.rpartition("/")
    return f"{parent}/.{name}.commdet"


def read_object(storage: Storage, path: str) -> dict[str, Any] | None:
    """The JSON object in a file, or None if the file is absent, cut short or holds anything else."""
    if not storage.exists(path) or storage.is_dir(path):
        return None
    try:
        found = json.loads(storage.read_bytes(path))
    except ValueError:
        return None
    return found if isinstance(found, dict) else None


def finished_run(storage: Storage, uri: str) -> dict[str, Any] | None:
    """The run.json of a finished result, or None if the folder is not one."""
    run = read_object(storage, f"{uri}/{RUN}") if storage.exists(f"{uri}/{SUCCESS}") else None
    ours = run is not None and isinstance(run.get("format_version"), int) and "algorithm" in run
    return run if ours else None


def stand_in(storage: Storage, uri: str) -> str | None:
    """The whole new result beside `uri`, if `uri` is being replaced or that was cut short."""
    workshop = workshop_of(uri)
    journal = read_object(storage, f"{workshop}/{JOURNAL}")
    if not journal or not journal["replacing"] or finished_run(storage, uri):
        return None
    stage = f"{workshop}/{journal['stage']}"
    return stage if finished_run(storage, stage) else None


def open_finished(storage: Storage, out: str) -> tuple[str, dict[str, Any]]:
    """The folder that holds the whole result `out`, and its run.json."""
    folder = locate(storage, out)
    folder = stand_in(storage, folder) or folder
    run = finished_run(storage, folder)
    if run is None:
        cause = "is not a finished commdet result" if storage.exists(folder) else "does not exist"
        raise InputError(
            f"{out} {cause}. Give a folder that `commdet detect` wrote: it holds run.json and _SUCCESS."
        )
    return folder, run


def meant_as_result(storage: Storage, path: str) -> bool:
    """Whether `path` is a result folder, whole or not, so that its files must not be read as plain tables.

    While one is being installed it may lack run.json, or be absent and have a `stand_in`.
    """
    journal = f"{workshop_of(locate(storage, path))}/{JOURNAL}"
    return RUN in storage.children(path) or storage.exists(journal)
