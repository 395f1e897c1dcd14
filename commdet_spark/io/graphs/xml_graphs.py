"""Read GraphML and GEXF as a stream, with entities refused and every id left as it is written."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.files.encoding import decode, encoding_notes
from commdet_spark.io.files.file import File, damaged
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.options import ReadOptions


def read_graphml(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, unit="edge", closed=True)
    names: dict[str, str] = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    directions: list[bool] = []
    graphs = 0
    for element, parents in _elements(file, options, network):
        if element.tag == "key":
            key = element.get("id", "")
            names[key] = element.get("attr.name", key)
            for kind, values in defaults.items():
                if element.get("for", "all") in (kind, "all") and (default := element.findtext("default")):
                    values[names[key]] = default
        elif element.tag in ("node", "edge"):
            data = {names.get(key := d.get("key", ""), key): d.text or "" for d in element.iterfind("data")}
            attributes = defaults[element.tag] | data
            if element.tag == "node":
                network.add_vertex(element.get("id"), attributes)
            else:
                _add_edge(network, element, attributes)
                declared = str(parents[-1].get("edgedefault") == "directed")
                directions.append(element.get("directed", declared).lower() in ("true", "1"))
        elif element.tag == "hyperedge":
            raise InputError(f"{file.name} has hyperedges. Replace each by edges between pairs.")
        graphs += element.tag == "graph" and len(parents) == 1
    if graphs > 1:
        raise InputError(f"{file.name} holds {graphs} graphs. Save exactly one in a file.")
    return _finish(network, directions)


def read_gexf(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, unit="edge", closed=True)
    names: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    directions: list[bool] = []
    for element, parents in _elements(file, options, network):
        if element.tag == "attribute":
            kind, key = "edge" if parents[-1].get("class") == "edge" else "node", element.get("id", "")
            names[kind][key] = element.get("title", key)
            if default := element.findtext("default"):
                defaults[kind][names[kind][key]] = default
        elif element.tag in ("node", "edge"):
            attributes = defaults[element.tag] | {
                k: v for k, v in element.items() if k in ("label", "weight")
            }
            for value in element.iterfind("attvalues/attvalue"):
                key = value.get("for", value.get("id", ""))
                attributes[names[element.tag].get(key, key)] = value.get("value", "")
            if element.tag == "node":
                network.add_vertex(element.get("id"), attributes)
            else:
                _add_edge(network, element, attributes)
                graph = next((parent for parent in parents if parent.tag == "graph"), element)
                directions.append(element.get("type", graph.get("defaultedgetype", "")).lower() == "directed")
    return _finish(network, directions)


def _add_edge(network: Network, element: Element, attributes: Attributes) -> None:
    network.edges.append(
        (len(network.edges) + 1, element.get("source", ""), element.get("target", ""), attributes)
    )


def _finish(network: Network, directions: list[bool]) -> Network:
    network.settle_direction(directions, default=False)
    network.closed = bool(network.vertices)
    return network


def _elements(file: File, options: ReadOptions, network: Network) -> Iterator[tuple[Element, list[Element]]]:
    """Each element below the root as it ends, without namespace, and those around it."""
    data = file.whole()
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data[:200])
    if declared and not options.encoding and not declared[1].lower().startswith(b"utf"):
        options = replace(options, encoding=declared[1].decode())
    text, encoding = decode(file.name, data, options)
    network.notes += encoding_notes(encoding, options)
    parents: list[Element] = []
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                parents.append(element)
                if len(parents) > limits.NESTING:
                    raise InputError(f"{file.name} nests more than {limits.NESTING} levels deep. Flatten it.")
                continue
            parents.pop()
            if parents:
                yield element, parents
            if element.tag in ("node", "edge"):
                element.clear()
    except DefusedXmlException:
        raise InputError(
            f"{file.name} declares XML entities, which are never expanded. Remove them."
        ) from None
    except ParseError as error:
        raise damaged(file.name, error) from None
