"""Columns are chosen on evidence, and a table that is no edge list is read as what it is or refused."""

import random

import networkx as nx
import pandas as pd
import pytest

from commdet_spark.errors import InputError


def pairs(edges):
    return sorted(sorted(map(str, edge[:2])) for edge in edges)


def random_graph(seed):
    rng = random.Random(seed)
    size = rng.choice([4, 5, 6, 9, 30])
    graph = nx.gnm_random_graph(size, rng.randint(size + 1, 2 * size), seed)
    nx.set_edge_attributes(graph, {edge: rng.choice([1, 1, 2, 0.5]) for edge in graph.edges}, "weight")
    return rng, nx.relabel_nodes(
        graph, rng.choice([lambda v: v + 1, "u{}".format, lambda v: "xyz"[v % 3] * (v + 2)])
    )


@pytest.mark.parametrize(
    ("header", "ends"),
    [
        ("day_at,payee,payer,amount", ("payer", "payee")),
        ("name_l,name_r,unique_id_l,unique_id_r", ("unique_id_l", "unique_id_r")),
        ("userId,movieId,rating,timestamp", ("userId", "movieId")),
        ("note,lender_id,borrower_id,memo", ("lender_id", "borrower_id")),
        ("V1,V2,V3,V4", ("V1", "V2")),
    ],
)
def test_ends_by_name(parse, header, ends):
    columns = parse(f"{header}\n1,2,3,4\n2,3,4,1\n").columns
    assert (columns["src"], columns["dst"]) == ends


@pytest.mark.parametrize(
    "name", ["p_value", "follower_count", "z.score", "bodyWeight", "count", "call_count"]
)
def test_the_end_of_a_name_does_not_make_a_weight(parse, name):
    found = parse(f"src,dst,{name}\na,b,3\n")
    assert found.edges[0][2] == (3 if name in ("count", "call_count") else 1)
    assert name in found.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        '"p" "q"\n"3" 7 8\n"9" 8 5\n"4" 5 7\n',
        "from\tto\n1\t7\t8\n2\t8\t5\n3\t5\t7\n",
        "V1,V2\nx,7,8\ny,8,5\nz,5,7",
    ],
)
def test_row_names_are_no_ends(parse, text):
    assert parse(text).edges == [("7", "8", 1), ("8", "5", 1), ("5", "7", 1)]


def test_a_pandas_index(parse):
    frame = pd.DataFrame({"who": [1, 1, 2], "whom": [2, 2, 3], "x1": [5, 6, 7], "x2": [8, 9, 9]})
    for table in (frame.groupby(["who", "whom"]).sum(), frame[["who", "whom"]][1:].rename_axis("edge")):
        assert parse(table).edges == [("1", "2", 1), ("2", "3", 1)]


@pytest.mark.parametrize("seed", range(20))
def test_matrices_are_refused_by_name_and_then_read(parse, seed):
    rng, graph = random_graph(seed)
    matrix = nx.to_pandas_adjacency(graph)
    index, header = rng.choice([(True, True), (False, True), (False, False), (True, False)])
    text = matrix.to_csv(index=index, header=header, sep=rng.choice(",;\t "), quoting=rng.choice([0, 2]))
    for source in (matrix, text):
        with pytest.raises(InputError, match="adjacency matrix"):
            parse(source)
    named = graph if index or header else nx.convert_node_labels_to_integers(graph, 1)
    found = parse(text, format="matrix", header=header)
    assert pairs(found.edges) == pairs(named.edges) and not found.directed
    assert sum(edge[2] for edge in found.edges) == graph.size("weight")


@pytest.mark.parametrize("seed", range(20))
def test_neighbour_lists_are_refused_by_name_and_then_read(parse, seed):
    rng, graph = random_graph(seed)
    mark = rng.choice([", ", ";", " ", "|"])
    lists = pd.DataFrame({"user": list(graph), "friends": [list(graph[v]) for v in graph]})
    joined = lists.assign(friends=[mark.join(map(str, graph[v])) for v in graph])
    lines = "".join(" ".join(map(str, [v, *graph[v]])) + "\n" for v in graph)
    for source in (lists, lists.to_csv(index=False), joined.to_csv(index=False), lines):
        with pytest.raises(InputError, match="holds lists|adjacency list") as caught:
            parse(source)
        assert "--skip-bad-rows" not in str(caught.value)
        if isinstance(source, str):
            assert pairs(parse(source, format="adjlist").edges) == pairs(graph.edges)


@pytest.mark.parametrize("seed", range(30))
def test_plain_records_are_refused(parse, seed):
    rng = random.Random(seed)
    size = rng.randint(6, 40)
    keys = {"id": range(size), "name": [f"Ann {chr(65 + i)}son" for i in range(size)]}
    traits = {
        "age": [rng.randint(18, 80) for _ in range(size)],
        "city": rng.choices(["Oslo", "Lima", "Pune"], k=size),
        "glucose": [rng.random() for _ in range(size)],
        "email": [f"m{i}@example.org" for i in range(size)],
        "score": [rng.randint(1, 5) for _ in range(size)],
    }
    frame = pd.DataFrame(
        dict([rng.choice(list(keys.items())), *rng.sample(list(traits.items()), seed % 3 + 1)])
    )
    for source in (frame, frame.to_csv(index=False)):
        with pytest.raises(InputError, match="two ends|header or data"):
            parse(source)


@pytest.mark.parametrize("seed", range(20))
def test_edge_lists_are_not_taken_for_other_shapes(parse, seed):
    rng, graph = random_graph(seed)
    header = rng.choice(["", "", "a b w\n", "person friend weight\n"])
    assert pairs(
        parse(header + "".join(f"{u} {v} {w}\n" for u, v, w in graph.edges(data="weight"))).edges
    ) == pairs(graph.edges)
