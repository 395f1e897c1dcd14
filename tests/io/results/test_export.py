import csv

import networkx as nx
import pyarrow as pa
import pytest

from commdet_spark.cli.main import main
from commdet_spark.errors import InputError
from commdet_spark.io.membership import read_membership
from commdet_spark.io.reader import read_graph
from commdet_spark.io.results.export import export
from commdet_spark.io.results.folder import write_result
from commdet_spark.results import Cover

EDGES = [("=1+1", 'a<&"b', 0.5), ('a<&"b', "Lee, Ann", 2.0), ("'@x", "-5", 1.0)]
MEMBERS = [("=1+1", 0), ('a<&"b', 0), ("'@x", 0), ('a<&"b', 1), ("Lee, Ann", 1), ("-5", None)]


@pytest.fixture(scope="module")
def graph(make_graph):
    return make_graph(EDGES, directed=True)


@pytest.fixture(scope="module")
def cover(spark):
    return Cover(spark.createDataFrame(pa.table(list(zip(*MEMBERS, strict=True)), ["id", "community"])))


@pytest.mark.parametrize(("name", "read"), [("g.gexf", nx.read_gexf), ("g.graphml", nx.read_graphml)])
def test_networkx_reads_the_xml(cover, graph, tmp_path, name, read):
    export(cover, tmp_path / name, graph)
    found = read(tmp_path / name)
    assert found.is_directed()
    assert sorted(found.edges(data="weight")) == sorted(EDGES)
    assert dict(found.nodes(data="community")) == dict(reversed(MEMBERS))
    assert found.nodes['a<&"b']["communities"] == "0;1"


def test_neo4j_files_hold_no_formula_and_read_back(spark, cover, graph, tmp_path):
    export(cover, tmp_path / "neo", graph, format="neo4j")
    with (tmp_path / "neo" / "nodes.csv").open(newline="") as file:
        nodes = {row["id:ID"]: row["communities:long[]"] for row in csv.DictReader(file)}
    assert nodes == {"'=1+1": "0", "''@x": "0", "-5": "", 'a<&"b': "0;1", "Lee, Ann": "1"}
    again = read_graph(spark, tmp_path / "neo" / "relationships.csv")
    assert sorted(map(tuple, again.records.collect())) == sorted(EDGES)


def test_ids_survive_a_csv_result_and_one_community_a_line(spark, cover, tmp_path):
    write_result(cover, tmp_path / "out", format="csv")
    assert set(map(tuple, read_membership(spark, tmp_path / "out").collect())) == set(MEMBERS)
    command = ["export", str(tmp_path / "out"), "-o", str(tmp_path / "lines.txt")]
    assert main(command) == 0
    assert set(map(tuple, read_membership(spark, tmp_path / "lines.txt").collect())) == set(MEMBERS[:-1])
    assert main(command) == 2


def test_a_failed_export_leaves_the_earlier_file(cover, make_graph, save, tmp_path):
    path = save("earlier", "g.gexf")
    with pytest.raises(InputError, match="not in the graph"):
        export(cover, path, make_graph([("x", "y")]), overwrite=True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("g.gexf", "earlier")]
