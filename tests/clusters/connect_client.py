"""Run every method through a Spark Connect server and save what happened.

Connect mode holds for a whole Python process, so test_spark_connect.py runs this as one.
"""

import json
import sys
from pathlib import Path

import commdet_spark as commdet
from commdet_spark.algorithms.table import METHODS
from commdet_spark.cli.main import main

url, folder = sys.argv[1], Path(sys.argv[2])
edges, truth = str(folder / "karate.csv"), str(folder / "clubs.csv")
spark = commdet.start_spark(url)
graph = commdet.read_graph(spark, edges)

outcomes = {}
for name, method in METHODS.items():
    for engine in ("single", "distributed"):
        try:
            rows = method.load()(graph, engine=engine).communities.select("id", "community").collect()
            outcomes[f"{name} {engine}"] = sorted(rows, key=str)
        except commdet.SetupError as error:
            outcomes[f"{name} {engine}"] = str(error)

found = commdet.leiden(graph)
outcomes["scores"] = dict(commdet.evaluate(found, graph, commdet.read_membership(spark, truth)).scores)
outcomes["exit"] = main(["detect", "leiden", edges, "-o", str(folder / "out"), "--master", url])
# Tables with no text column, and a truth with its own types.
csv, scores = str(folder / "csv"), str(folder / "scores")
outcomes["csv exits"] = [
    main([*words, "--format", "csv", "--master", url])
    for words in (
        ["detect", "louvain", edges, "-o", csv],
        ["evaluate", csv, "--truth", str(folder / "out"), "-o", scores],
    )
]
(folder / "outcomes.json").write_text(json.dumps(outcomes))
