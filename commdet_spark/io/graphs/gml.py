"""Read GML. networkx refuses files as they are published: with repeated edges, or with text beyond ASCII."""

import html
import re
from collections.abc import Iterator

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.files.encoding import read_text
from commdet_spark.io.files.file import File
from commdet_spark.io.graphs.network import Attributes, Network
from commdet_spark.io.options import ReadOptions

_ENTRY = re.compile(r'\s*(?:(\w+)\s*("[^"]*"|\[|(?<=\s)[^\s\[\]"]+)|(\])|#[^\n]*|(\S[^\n]*)|\Z)')


def read(file: File, options: ReadOptions) -> Network:
    network = Network(file.name)
    text = read_text(file, options, network.notes)
    graphs = 0
    for line, path, attributes in _records(file.name, text):
        if path == ["graph", "edge"]:
            network.edges.append(
                (line, attributes.pop("source", ""), attributes.pop("target", ""), attributes)
            )
        elif path == ["graph", "node"]:
            network.add_vertex(attributes.pop("id", None), attributes)
        elif path == ["graph"]:
            network.directed = attributes.get("directed", "0").lower() in ("1", "true")
            graphs += 1
    if graphs != 1:
        raise InputError(f"{file.name} holds {graphs} GML graphs. Save exactly one in a file.")
    return network


def _records(source: str, text: str) -> Iterator[tuple[int, list[str], Attributes]]:
    """Each bracketed list as it closes: its first line, the keys that lead to it, and its plain values."""
    path: list[str] = []
    open_lists: list[tuple[int, Attributes]] = [(1, {})]
    line, counted = 1, 0
    for entry in _ENTRY.finditer(text):
        key, value, closing, stray = entry.groups()
        if value == "[" or stray or (closing and not path):
            line, counted = line + text.count("\n", counted, entry.end()), entry.end()
        if stray or (closing and not path):
            raise InputError(
                f"{source}, line {line}: this is not GML: {(stray or closing)[:80]!r}. Correct it."
            )
        if closing:
            start, attributes = open_lists.pop()
            yield start, path, attributes
            path.pop()
        elif value == "[":
            path.append(key.lower())
            open_lists.append((line, {}))
            if len(path) > limits.NESTING:
                raise InputError(f"{source} nests more than {limits.NESTING} levels deep. Flatten it.")
        elif key:
            open_lists[-1][1][key] = _unescape(value[1:-1]) if value.startswith('"') else value
    if path:
        raise InputError(
            f"{source} ends inside '{path[-1]} [', so it is cut short. Download or export it again."
        )


def _unescape(text: str) -> str:
    # html.unescape alone would also turn the "&copy" of an address into a sign.
    return re.sub(r"&#?\w{1,30};", lambda entity: html.unescape(entity[0]), text) if "&" in text else text
