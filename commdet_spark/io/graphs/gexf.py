"""Read Gephi's GEXF."""

import math
from contextlib import suppress

from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.graphs.xml_elements import add_edge, elements
from commdet_spark.io.options import ReadOptions

_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, unit="edge")
    names: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    directions: list[bool] = []
    for element, parents in elements(file, options, network):
        if _TIMES.intersection(element.attrib):
            network.ignore_times()
        if element.tag == "attribute":
            kind, key = "edge" if parents[-1].get("class") == "edge" else "node", element.get("id", "")
            title = element.get("title", key)
            names[kind][key] = "weight" if kind == "edge" and title.lower() == "weight" else title
            if default := element.findtext("default"):
                defaults[kind][names[kind][key]] = default
        elif element.tag in ("node", "edge"):
            own = {name: value for name, value in element.items() if name in ("label", "weight", "kind")}
            timed: dict[str, list[str]] = {}
            for value in element.iterfind("attvalues/attvalue"):
                key = value.get("for", value.get("id", ""))
                timed.setdefault(names[element.tag].get(key, key), []).append(value.get("value", ""))
            merged = {name: _merged(network, element.tag, name, values) for name, values in timed.items()}
            attributes = defaults[element.tag] | own | merged
            if element.tag == "node":
                network.add_vertex(element.get("id"), attributes)
            else:
                add_edge(network, element, attributes)
                graph = next((parent for parent in parents if parent.tag == "graph"), element)
                directions.append(element.get("type", graph.get("defaultedgetype", "")).lower() == "directed")
    network.settle_direction(directions)
    return network


def _merged(network: Network, tag: str, name: str, values: list[str]) -> str:
    """One value for those of several times. An edge's numbers add up, as those of a repeated pair do."""
    if len(values) > 1 and tag == "edge":
        with suppress(ValueError, OverflowError):
            if min(numbers := list(map(float, values))) >= 0:
                network.note(f"An edge's values of {name!r} at several times are added up.")
            return repr(math.fsum(numbers) if min(numbers) >= 0 else min(numbers))
    if len(values) > 1:
        network.note(f"Of the values of {name!r} at several times, the last is taken.")
    return values[-1]
