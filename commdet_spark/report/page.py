"""The report: one HTML file that needs no network."""

from __future__ import annotations

import base64
import hashlib
import os
import uuid
from importlib import resources
from typing import TYPE_CHECKING, Any

from commdet_spark import __version__
from commdet_spark.errors import InputError
from commdet_spark.report.charts import charts
from commdet_spark.report.contents import Contents
from commdet_spark.report.dendrogram import dendrogram
from commdet_spark.report.drawing import drawing
from commdet_spark.report.gather import gather
from commdet_spark.report.headline import headline, title
from commdet_spark.report.markup import Markup, clip, tag
from commdet_spark.report.tables import community_table, comparison_table, details
from commdet_spark.results import Result
from commdet_spark.spark.storage import Storage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commdet_spark.evaluation.outcome import Comparison
    from commdet_spark.graph import Graph

_OPENING = "<!DOCTYPE html>\n<!-- commdet report -->\n"


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    graph: Graph | None = None,
    truth: DataFrame | None = None,
    comparison: Comparison | None = None,
    **criteria: Any,
) -> None:
    """Write a result as one HTML page that works offline and stays under 10 MB.

    Parameters
    ----------
    result : Partition, Cover or Hierarchy
    path : path or URI
        The file to write. An earlier report there is replaced; any other file is not.
    graph : Graph, optional
        The graph the result is of. Without it the page has no edges and no measure that needs them.
    truth : DataFrame, optional
        True communities, as `id` and `community`, to score the result against. It needs `graph`.
    comparison : Comparison, optional
        What `compare` returned, to show as a table.
    **criteria
        Keywords for `evaluate`, such as `unlabelled` or `engine`.

    Examples
    --------
    >>> write_report(leiden(graph), "report.html", graph)
    """
    if not isinstance(result, Result):
        raise InputError(f"A report takes a result, not a {type(result).__name__}. Give Partition(frame).")
    if truth is not None and graph is None:
        raise InputError("Scoring against a truth needs the graph. Give it too (--edges).")
    storage, path = Storage(result.communities.sparkSession), os.fspath(path)
    check_target(storage, path)
    page = render(gather(result, graph, truth, comparison, **criteria)).encode(errors="replace")
    partial = f"{path}.{uuid.uuid4().hex[:8]}.partial"
    try:
        storage.write_bytes(partial, page)
        storage.delete(path)
        storage.rename(partial, path)
    finally:
        if storage.exists(partial):
            storage.delete(partial)


def check_target(storage: Storage, path: str) -> None:
    """Refuse a path that holds something other than a report, such as the edges."""
    if not path or path.endswith("/") or storage.is_dir(path):
        raise InputError(f"{path!r} is a folder. Give a file name, such as report.html.")
    if storage.exists(path) and storage.read_bytes(path, len(_OPENING)) not in (b"", _OPENING.encode()):
        raise InputError(f"{path} exists and is not a commdet report. Choose another name, or remove it.")


def render(contents: Contents) -> str:
    style, script = (
        Markup(resources.files("commdet_spark.report").joinpath(name).read_text(encoding="utf-8"))
        for name in ("page.css", "page.js")
    )
    # With this policy the browser itself refuses any request, and any script but ours.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title(contents)),
        tag("style", style),
    )
    main = tag(
        "main",
        headline(contents),
        drawing(contents),
        tag("div", charts(contents), class_="charts"),
        dendrogram(contents),
        comparison_table(contents),
        community_table(contents),
        _notes(contents),
        details(contents),
        tag("footer", f"Made by commdet {__version__}."),
    )
    return _OPENING + tag("html", head, tag("body", main, tag("script", script)), lang="en") + "\n"


def _notes(contents: Contents) -> Markup:
    items = [tag("li", clip(note, 600)) for note in contents.notes[:50]]
    body = tag("ul", items) if items else tag("p", "Nothing: every vertex and community is shown.")
    return tag("section", tag("h2", "What is left out, and other notes"), body, id="notes")
