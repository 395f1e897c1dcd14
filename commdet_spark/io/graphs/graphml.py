"""Read GraphML."""

from commdet_spark.errors import InputError
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.graphs.xml_elements import add_edge, elements
from commdet_spark.io.options import ReadOptions


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name, unit="edge")
    names: dict[str, str] = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    directions: list[bool] = []
    for element, parents in elements(file, options, network):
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
                if drawn := element.findtext("data//NodeLabel", "").strip():  # yEd's
                    attributes.setdefault("label", attributes.get("name") or drawn)
                network.add_vertex(element.get("id"), attributes)
            else:
                add_edge(network, element, attributes)
                declared = str(parents[-1].get("edgedefault") == "directed")
                directions.append(element.get("directed", declared).lower() in ("true", "1"))
        elif element.tag == "hyperedge":
            raise InputError(f"{file.name} has hyperedges. Replace each by edges between pairs.")
    network.settle_direction(directions)
    return network
