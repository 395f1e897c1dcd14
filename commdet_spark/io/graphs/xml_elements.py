"""What GraphML and GEXF share: XML as a stream, with entities refused and ids left as they are written."""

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


def add_edge(network: Network, element: Element, attributes: Attributes) -> None:
    network.edges.append(
        (len(network.edges) + 1, element.get("source", ""), element.get("target", ""), attributes)
    )


def elements(file: File, options: ReadOptions, network: Network) -> Iterator[tuple[Element, list[Element]]]:
    """Each element below the root as it ends, without namespace, and those around it."""
    data = file.whole()
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data[:200])
    if declared and not options.encoding and not declared[1].lower().startswith(b"utf"):
        options = replace(options, encoding=declared[1].decode())
    text, encoding = decode(file.name, data, options)
    network.notes += encoding_notes(encoding, options)
    parents: list[Element] = []
    graphs = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                parents.append(element)
                if len(parents) > limits.NESTING:
                    raise InputError(f"{file.name} nests more than {limits.NESTING} levels deep. Flatten it.")
                continue
            parents.pop()
            if (graphs := graphs + (element.tag == "graph" and len(parents) == 1)) > 1:
                raise InputError(f"{file.name} holds several graphs. Save exactly one in a file.")
            if element.tag == "node" and any(parent.tag == "node" for parent in parents):
                network.note("Some vertices lie inside others. All count as vertices, with no such nesting.")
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
