"""Read the node-link JSON that networkx, D3 and graphology write."""

import re
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.options import ReadOptions
from commdet_spark.io.text.json_values import Number, is_string, parse_document

_ENDS = (("source", "from", "src"), ("target", "to", "dst"))
_KEYS = ("id", "key", "name", "label")


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, unit="edge")
    document = _unwrapped(parse_document(file, options, network.notes))
    links = document.get("edges", document.get("links"))
    listed = document.get("nodes", document.get("vertices", []))
    if isinstance(listed, dict) and all(isinstance(node, dict) for node in listed.values()):
        listed = [node | {"id": key} for key, node in listed.items()]
    elif "nodes" not in document and not isinstance(listed, list):
        listed = []  # the number of vertices
    if not isinstance(links, list) or not isinstance(listed, list):
        raise InputError(f"{file.name} has no list called edges or links. Write one JSON object an edge.")
    nodes = [_flat(node) if isinstance(node, dict) else {"id": node} for node in listed]
    edges = [_flat(edge) if isinstance(edge, dict) else _listed(edge) for edge in links]
    ends = [next((edge.pop(key) for key in keys if key in edge), "") for edge in edges for keys in _ENDS]
    ids, named = _identify(network, nodes, ends)
    for vertex, node in zip(ids, nodes, strict=True):
        network.add_vertex(vertex, _attributes(node))
    kind = _flat(document["options"]).get("type") if isinstance(document.get("options"), dict) else None
    directed = document.get("directed") is True or kind in ("directed", "mixed")
    directions = [edge.pop("directed", directed) is True and not edge.pop("undirected", 0) for edge in edges]
    for number, edge in enumerate(edges):
        u, v = (named.get(end, end) for end in map(_id, ends[2 * number : 2 * number + 2]))
        network.edges.append((number + 1, u, v, _attributes(edge)))
    network.settle_direction(directions)
    return network


def _unwrapped(document: Any) -> dict:
    """Cytoscape keeps nodes and edges under `elements`, and the JSON Graph Format under `graph`."""
    if not isinstance(document, dict):
        return {}
    inner = [document[key] for key in ("elements", "graph") if isinstance(document.get(key), dict)]
    return next(
        (document | part for part in (document, *inner) if {"edges", "links"} & part.keys()), document
    )


def _identify(network: Network, nodes: list[dict], ends: list[Any]) -> tuple[list[str], dict[str, str]]:
    """The id of each node, and the ids that the ends of edges stand for where they are something else."""
    wanted, positions = set(map(_id, ends)), list(map(str, range(len(nodes))))
    choices = {key: [_id(node.get(key)) for node in nodes] for key in _KEYS}
    own = next((choices[key] for key in _KEYS[:2] if any(choices[key])), None)
    # Ids from 1 share most of their values with positions from 0.
    is_shifted = wanted == set(positions) != set(own or ()) and all(isinstance(end, Number) for end in ends)
    if not nodes or (own and wanted.intersection(own) and not is_shifted):
        return own or [], {}
    # Older D3 files name a node by its position in the list, or by its name.
    if wanted <= set(positions) and (own is None or all(isinstance(end, Number) for end in ends)):
        if own and wanted:
            network.notes.append("The edges are taken to name nodes by their position in the list, from 0.")
        return own or positions, dict(zip(positions, own or positions, strict=True))
    for names in choices.values():
        if wanted.intersection(names) and len(set(names)) == len(names):
            return own or names, dict(zip(names, own or names, strict=True))
    return own or positions, {}


def _flat(record: dict) -> dict:
    """graphology keeps attributes under `attributes`, Cytoscape under `data`, Neo4j under `properties`."""
    inner = [record[key] for key in ("attributes", "data", "properties") if isinstance(record.get(key), dict)]
    return {name: value for part in (*inner, record) for name, value in part.items()}


def _listed(edge: Any) -> dict:
    is_row = isinstance(edge, list) and len(edge) in (2, 3)
    return dict(zip(("source", "target", "weight"), edge, strict=False)) if is_row else {}


def _id(value: Any) -> str:
    if isinstance(value, dict):  # D3 puts the node itself in place of its id
        return _id(next((value[key] for key in (*_KEYS, "index") if key in value), None))
    if isinstance(value, list):  # a tuple of networkx, spelled as Python does
        parts = [repr(p) if type(p) is str else _id(p) or str(p) for p in value]
        return f"({', '.join(parts)}{',' * (len(parts) == 1)})"
    if isinstance(value, Number):
        return re.sub(r"\.0+$", "", value)
    return value if is_string(value) else ""


def _attributes(record: dict) -> Attributes:
    texts = {name: str(value).lower() if isinstance(value, bool) else value for name, value in record.items()}
    return {name: value if is_string(value) else "" for name, value in texts.items() if is_string(name)}
