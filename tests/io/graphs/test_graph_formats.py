"""Random graphs, written by other libraries where one can, must come back the same; damage must not crash."""

import csv
import gzip
import io
import json
import random

import networkx as nx
import openpyxl
import pytest
import scipy.io

from commdet_spark.errors import InputError

NAMES = [
    "007",
    "7",
    "NA",
    "null",
    "Zoë",
    "Ann Lee",
    "a,b",
    "a;b",
    "<&>",
    "李",
    "-3",
    "2" * 25,
    "=1+1",
    "#tag",
]


def written(write, graph, **options):
    buffer = io.BytesIO()
    write(graph, buffer, **options)
    return buffer.getvalue()


def table(graph):
    return [("Source", "Target", "Weight"), *graph.edges(data="weight")]


def delimited(graph, delimiter):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows(table(graph))
    return buffer.getvalue().encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def records(graph):
    return [{"src": u, "dst": v, "weight": w} for u, v, w in graph.edges(data="weight")]


def matrix_market(graph):
    buffer = io.BytesIO()
    symmetry = "general" if graph.is_directed() else "symmetric"
    scipy.io.mmwrite(buffer, nx.to_scipy_sparse_array(graph), symmetry=symmetry)
    return buffer.getvalue()


def dl(graph):
    rows = "".join(f"{u} {v} {w}\n" for u, v, w in graph.edges(data="weight"))
    return f"DL n={len(graph)}\nformat = edgelist1\ndata:\n{rows}".encode()


# Each format's writer, and the number of its first vertex if it takes no names.
FORMATS = {
    "csv": (lambda graph: delimited(graph, ","), None),
    "tsv.gz": (lambda graph: gzip.compress(delimited(graph, "\t"), mtime=0), None),
    "txt": (lambda graph: written(nx.write_weighted_edgelist, graph), 0),
    "edgelist": (lambda graph: written(nx.write_edgelist, graph), 0),
    "jsonl": (lambda graph: "\n".join(map(json.dumps, records(graph))).encode(), None),
    "json": (lambda graph: json.dumps(records(graph), indent=1).encode(), None),
    "xlsx": (lambda graph: workbook(edges=table(graph)), None),
    "links.json": (
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links"), indent=1).encode(),
        None,
    ),
    "gml": (lambda graph: written(nx.write_gml, graph), 0),
    "graphml": (lambda graph: written(nx.write_graphml, graph), None),
    "gexf": (lambda graph: written(nx.write_gexf, graph), None),
    "net": (lambda graph: written(nx.write_pajek, graph), 1),
    "mtx": (matrix_market, 1),
    "dl": (dl, 1),
}


def random_graph(seed, first):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(len(NAMES), rng.randint(3, 25), seed, directed=seed % 2)
    graph.add_edge(3, 3)
    for *_, data in graph.edges(data=True):
        data["weight"] = rng.choice([1.0, 3.0, 0.125, 1250.5, 1e-7])
    names = rng.sample(NAMES, len(NAMES)) if first is None else range(first, first + len(NAMES))
    return nx.relabel_nodes(graph, dict(enumerate(names)))


@pytest.mark.parametrize("kind", FORMATS)
def test_random_graphs_come_back(parse, kind):
    write, first = FORMATS[kind]
    for seed in range(8):
        graph = random_graph(seed, first)
        found = parse(write(graph), f"graph.{kind}")
        ends = tuple if graph.is_directed() else sorted
        expected = [(*ends((str(u), str(v))), w) for u, v, w in graph.edges(data="weight")]
        assert sorted((*ends((u, v)), w) for u, v, w in found.edges) == sorted(expected)
        if found.vertices:
            assert found.vertices == list(map(str, graph))
            assert found.directed == (graph.is_directed() or kind == "dl")


@pytest.mark.parametrize("kind", FORMATS)
def test_damage_gives_a_message_or_a_valid_graph(parse, kind):
    write, first = FORMATS[kind]
    whole = write(random_graph(1, first))
    rng = random.Random(kind)
    for _ in range(40):
        start = rng.randrange(len(whole))
        junk = rng.choice([b"", rng.randbytes(3), bytes([rng.choice(b'"\n\0,[]{}<>*#-9 ')])])
        data = whole[:start] + junk + whole[start + rng.choice([0, 1, 10, len(whole)]) :]
        try:
            edges = parse(data, f"graph.{kind}").edges
        except InputError:
            continue
        assert all(u and v and 0 <= weight < float("inf") for u, v, weight in edges)


def test_gml_as_published(parse):
    nodes = 'node [ id 1 source "x" ] node [ id 2 label "A&M [é]" graphics [ id 9 ] ] node [ id 3 ]'
    edges = "edge [ source 1 target 2 value 4 ] edge [ source 1 target 2 ]"
    found = parse(f'Creator "me"\ngraph\n[ directed 1 {nodes} {edges} ]', "graph.txt")
    assert (found.edges, found.vertices, found.directed) == (
        [("1", "2", 4), ("1", "2", 1)],
        ["1", "2", "3"],
        True,
    )


def test_pajek_with_arcs_edges_and_lists(parse):
    found = parse('*Vertices 4\n1 "Ann Lee"\n*Arcs\n1 2 2 c Blue\n*Edges\n2 3\n*Arcslist\n3 1 4\n', "g.net")
    assert sorted(found.edges) == [("1", "2", 2), ("2", "3", 1), ("3", "1", 1), ("3", "2", 1), ("3", "4", 1)]


def test_dl_with_embedded_labels(parse):
    text = 'dl n=3 format=edgelist1\nlabels embedded:\ndata:\nann "Bo Li" 2\nann,cy\n'
    assert parse(text, "g.dl").edges == [("ann", "Bo Li", 2), ("ann", "cy", 1)]


def test_workbook_with_a_notes_sheet_a_title_and_an_offset(parse):
    rows = [
        (),
        (None, "Report"),
        (None, "from", "to", "weight"),
        (None, 1, 2.0, 1.25),
        (),
        (None, " 2", 3, "1,5"),
    ]
    assert parse(workbook(notes=[("About", "this")], data=rows), "g.xlsx").edges == [
        ("1", "2", 1.25),
        ("2", "3", 1.5),
    ]
    two = workbook(May=[("src", "dst"), (1, 2)], June=[("src", "dst"), (3, 4)])
    with pytest.raises(InputError, match="--sheet"):
        parse(two, "g.xlsx")
    assert parse(two, "g.xlsx", sheet="june").edges == [("3", "4", 1)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml><graph id="&a;"/></graphml>', "entities"),
        ("g.gexf", "<gexf>" + "<a>" * 200, "100 levels"),
        ("g.gml", "graph [ " + "a [ " * 200, "100 levels"),
        ("g.jsonl", '{"src": ' + "[" * 200, "100 levels"),
        ("g.gml", "graph [ node [ id 1 ] edge [ source 1 target 1 ]", "cut short"),
        ("g.gml", "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2.*does not declare"),
        ("g.net", "*Vertices 99999999999\n*Edges\n1 2\n", "at most"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 3\n1 2\n", "announces 3"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "square"),
        ("g.xlsx", workbook(a=[("src", "dst"), (1, "#N/A")]), "row 2.*spreadsheet error"),
        ("g.xlsx", workbook(a=[("src", "dst"), (1, 1.2345678901234567e18)]), "15 digits"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_refusals(parse, name, content, message):
    with pytest.raises(InputError, match=message):
        parse(content, name)


@pytest.mark.parametrize(
    ("nodes", "links", "edge"),
    [
        ([{"id": "x"}, {"id": "y"}], [{"source": 1, "target": 0}], ("y", "x", 1)),
        ([{"name": "x"}, {"name": "y"}], [{"source": "y", "target": "x"}], ("y", "x", 1)),
        ([{"name": "x"}, {"name": "y"}], [{"source": 1, "target": 0}], ("1", "0", 1)),
        ([{"id": 1}, {"id": 2}], [{"source": 2.0, "target": {"id": 1}}], ("2", "1", 1)),
        ([{"id": [0, "a"]}, {"id": [1]}], [{"source": [1], "target": [0, "a"]}], ("(1,)", "(0, 'a')", 1)),
        (
            [{"key": "y"}, {"key": "x"}],
            [{"source": "y", "target": "x", "attributes": {"weight": 4}}],
            ("y", "x", 4),
        ),
    ],
)
def test_the_ways_in_which_links_name_nodes(parse, nodes, links, edge):
    found = parse(json.dumps({"nodes": nodes, "links": links}), "g.json")
    assert (found.edges, len(found.vertices)) == ([edge], 2)


TIMED = '<attvalue for="weight" value="3" end="1"/><attvalue for="weight" value="0" start="1"/>'


@pytest.mark.parametrize(
    ("content", "weight", "note"),
    [
        (
            f'<gexf><graph><edge source="1" target="2"><attvalues>{TIMED}</attvalues></edge></graph></gexf>',
            3,
            "added up",
        ),
        ("*Vertices 2\n*Arcs :1\n1 2\n*Arcs\n2: 1 2 4\n", 5, "2 relations"),
        ("*Network a\n*Vertices 2\n*Arcs\n1 2\n*Network b\n*Vertices 3\n*Arcs\n1 3\n", 1, "further networks"),
        ("*Vertices 2\n*Arcs\n1 2\n*Partition p\n*Vertices 2\n1\n1\n*Network b\n", 1, "further networks"),
    ],
)
def test_what_is_merged_or_dropped_has_a_note(parse, content, weight, note):
    found = parse(content, "graph")
    assert sum(edge[2] for edge in found.edges) == weight and note in " ".join(found.notes)


def test_dl_with_labels_for_rows_and_columns(parse):
    text = "dl n=3\nformat=edgelist1\nrow labels:\nx,y,z\ncol labels:\nx,y,z\nlabels embedded\ndata:\nx y\n"
    assert parse(text, "g.dl").vertices == ["x", "y", "z"]
