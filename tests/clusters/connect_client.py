"""Work through a Spark Connect server and save what happened: connect_client.py URL FOLDER METHOD...

Connect mode holds for a whole Python process, so test_spark_connect.py runs this as one.
"""

import json
import os
import runpy
import sys
import traceback
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

import commdet_spark as commdet
from commdet_spark.algorithms.table import METHODS
from commdet_spark.cli.main import main
from commdet_spark.engine.transport import state
from commdet_spark.spark import server_storage
from commdet_spark.spark.scratch import Scratch

url, folder = sys.argv[1], Path(sys.argv[2])
edges, truth = str(folder / "karate.csv"), str(folder / "clubs.csv")
spark = commdet.start_spark(url, settings={"spark.commdet.singleMemory": "1g"})
graph = commdet.read_graph(spark, edges)
outcomes = {"errors": []}


@contextmanager
def going_on():
    """Note an error, so that one run shows them all."""
    try:
        yield
    except Exception:
        outcomes["errors"].append(traceback.format_exc().partition("JVM stacktrace")[0])


def communities(name, engine):
    rows = METHODS[name].load()(graph, engine=engine).communities.select("id", "community").collect()
    return sorted(rows, key=str)


def command(*words):
    return main([*words, "--master", url, "--quiet"])


for name, test in runpy.run_path(str(Path(__file__).parents[1] / "spark/test_versions.py")).items():
    if name.startswith("test_") and "block_folders" not in name:
        with going_on():
            test(spark, *(["true"] if "ansi" in name else []))

for name in sys.argv[3:]:
    for engine in ("single", "distributed"):
        with going_on():
            outcomes[f"{name} {engine}"] = communities(name, engine)

with going_on():
    found = commdet.leiden(graph)
    outcomes["scores"] = dict(commdet.evaluate(found, graph, commdet.read_membership(spark, truth)).scores)

with going_on(), Scratch(spark) as scratch:  # 160 MB, which no plan holds and nothing compresses
    labels = np.random.default_rng(0).integers(0, 2**31, 40_000_000, np.int32)
    sent, places = state.Labels.of(labels), np.arange(0, len(labels), 999)
    [taken] = graph.blocks(scratch, 1).map(lambda _, own: own.labels.take(places), sent)
    outcomes["large state"] = np.array_equal(taken, labels[places])
with going_on(), patch.multiple(state, PLAN_BYTES=0, PAGED_ABOVE=0):
    outcomes["leiden in parcels"] = communities("leiden", "distributed")
outcomes["tables"] = [row.tableName for row in spark.sql("SHOW TABLES").collect()]

# The server has these in its working folder. In its own, the client has only a different both.csv.
Path("both.csv").write_text("src,dst\n1,2\n")
spark.read.csv(edges, header=True).write.mode("overwrite").parquet("tables/edges")
server_storage.WHOLE_FILE_BYTES = 1 << 20
paths = [
    "both.csv",
    "/proc/self/cwd/only.csv.gz",
    "tables/edges",
    "b?th.*",
    "large.csv",
    "delta",
    "sink",
    "absent.csv",
]
outcomes["paths"] = {}
for path in [*paths, os.path.abspath("both.csv")]:
    with going_on():
        try:
            outcomes["paths"][path] = int(commdet.read_graph(spark, path).edges.count())
        except commdet.CommdetError as error:
            outcomes["paths"][path] = str(error)

outcomes["exit"] = command("detect", "leiden", edges, "-o", str(folder / "out"))
# Tables with no text column, and a truth with its own types.
csv, scores = str(folder / "csv"), str(folder / "scores")
outcomes["csv exits"] = [
    command("detect", "louvain", edges, "-o", csv, "--format", "csv"),
    command("evaluate", csv, "--truth", str(folder / "out"), "-o", scores, "--format", "csv"),
]
nightly = ["detect", "leiden", "both.csv", "-o", "table:groups", "--previous", "table:groups", "--overwrite"]
report = ["report", "table:groups", "--edges", edges, "-o", "report.html"]
outcomes["table exits"] = [command(*words) for words in (nightly, nightly, report)]
with going_on():
    outcomes["table"] = (
        commdet.read_result(spark, "table:groups").communities.select("id", "community").collect()
    )
(folder / "outcomes.json").write_text(json.dumps(outcomes))
