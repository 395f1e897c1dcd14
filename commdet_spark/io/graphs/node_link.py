"""Read the node-link JSON that networkx and D3 write."""

from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.text.json_lines import is_text, parse_document


def read_node_link(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, unit="edge")
    document = parse_document(file, options, network.notes)
    edges = document.get("edges", document.get("links")) if isinstance(document, dict) else None
    if not isinstance(edges, list) or not isinstance(document.get("nodes", []), list):
        raise InputError(f"{file.name} has no list called edges or links. Write one JSON object an edge.")
    network.directed = document.get("directed") is True
    for index, node in enumerate(document.get("nodes", [])):
        attributes = _plain(node)
        network.add_vertex(attributes.pop("id", str(index)), attributes)  # older D3 files go by position
    network.closed = bool(network.vertices)
    for number, edge in enumerate(edges, 1):
        more = _plain(edge)
        u, v = more.pop("source", more.pop("from", "")), more.pop("target", more.pop("to", ""))
        network.edges.append((number, u, v, more))
    return network


def _plain(record: Any) -> Attributes:
    if not isinstance(record, dict):
        return {"id": record if is_text(record) else ""}
    return {name: value if is_text(value) else "" for name, value in record.items() if is_text(name)}
