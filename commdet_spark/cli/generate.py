"""`commdet generate`: write a benchmark graph and, beside it, its true communities."""

from __future__ import annotations

import logging
import posixpath
import shlex
import uuid
from typing import TYPE_CHECKING, Any

import click

from commdet_spark.cli.running import spark_for, spark_options
from commdet_spark.errors import InputError
from commdet_spark.generators.models import MODELS, check_model

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commdet_spark.spark.storage import Storage

log = logging.getLogger("commdet")

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}


@click.group("generate", subcommand_metavar="MODEL -o PATH [OPTIONS]")
def command() -> None:
    """Generate a benchmark graph with known communities."""


def _model_command(model: str) -> click.Command:
    summary, model_options = MODELS[model]

    @click.option(
        "-o",
        "--output",
        required=True,
        metavar="PATH",
        help="A folder of Parquet files, or one text file if it ends in .csv, .tsv or .txt. "
        "The truth goes beside it: g.truth for g, g.truth.csv for g.csv.",
    )
    @click.option("--overwrite", is_flag=True, help="Replace a graph and truth that are there.")
    @spark_options
    def run(output: str, overwrite: bool, **options: Any) -> None:
        parameters = {option.name: options.pop(option.name) for option in model_options}
        _generate(model, parameters, output.rstrip("/"), overwrite, options)

    flags: list[click.Parameter] = [
        click.Option([o.flag], type=o.type, default=o.default, show_default=True, help=o.help)
        for o in model_options
    ]
    return click.command(model, help=summary, params=flags)(run)


def _generate(model: str, parameters: dict[str, Any], path: str, overwrite: bool, options: Any) -> None:
    vertices = check_model(model, parameters).vertices
    stem, extension = posixpath.splitext(path)
    if posixpath.basename(path) in ("", ".", ".."):
        raise InputError("-o names no file. Give a name, such as -o graph.parquet.")
    if extension.lower() in (".gz", ".bz2", ".zip", ".json", ".gml", ".graphml", ".gexf", ".orc", ".xlsx"):
        raise InputError(f"generate cannot write {extension}. End -o in .parquet, .csv, .tsv or .txt.")
    delimiter = _DELIMITERS.get(extension.lower())
    truth_path = f"{stem}.truth{extension}" if delimiter or extension == ".parquet" else f"{path}.truth"

    with spark_for(options) as spark:
        from commdet_spark.generators.generate import generate
        from commdet_spark.spark.storage import Storage

        storage = Storage(spark)
        for target in (path, truth_path):
            _check_free(storage, target, overwrite)
        edges, truth = generate(spark, model, **parameters)
        # Both are finished out of sight first, so that a failure leaves no half graph to be read later.
        staging = posixpath.join(posixpath.dirname(path), f"commdet-partial-{uuid.uuid4().hex[:8]}")
        try:
            log.info("Generating the edges")
            staged_edges, count = _write(storage, edges, f"{staging}/edges", delimiter)
            log.info("Generating the truth")
            staged_truth, _ = _write(storage, truth, f"{staging}/truth", delimiter)
            for staged, target in ((staged_truth, truth_path), (staged_edges, path)):
                storage.delete(target)
                storage.rename(staged, target)
        finally:
            storage.delete(staging)
    click.echo(f"Wrote {count:,} edges among {vertices:,} vertices to {path}")
    click.echo(f"Wrote their true communities to {truth_path}")
    method = "ego-split" if model == "overlapping" else "auto"
    click.echo(f"Next: commdet detect {method} {shlex.quote(path)} -o result")


def _check_free(storage: Storage, path: str, overwrite: bool) -> None:
    if storage.exists(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another -o, or pass --overwrite.")
    for name in storage.children(path):
        if not name.lstrip(".").startswith(("part-", "_SUCCESS")):
            raise InputError(f"{path} holds {name}, which generate did not write. Choose another -o.")


def _write(storage: Storage, frame: DataFrame, folder: str, delimiter: str | None) -> tuple[str, int]:
    """Write the rows, and return the file or folder that holds them and their number."""
    from pyspark.sql import Observation
    from pyspark.sql import functions as F

    written = Observation()
    frame = frame.observe(written, F.count("*").alias("rows"))
    target = storage.qualify(folder)
    if delimiter is None:
        # Shuffled ids give a dictionary nothing to share, and building one takes much of the time.
        frame.write.option("parquet.enable.dictionary", "false").parquet(target)
    else:
        frame.coalesce(1).write.csv(target, sep=delimiter, header=True)
        target += "/" + next(name for name in storage.children(target) if name.startswith("part-"))
    return target, written.get["rows"]


for _model in MODELS:
    command.add_command(_model_command(_model))
