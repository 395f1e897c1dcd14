"""The grammar of a line of text and of a number.

Small files are parsed by Python and large ones by Spark. Both use the patterns here, which keep to what
Python's and Java's regular expressions agree on.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from commdet_spark.errors import InputError
from commdet_spark.io.options import WHITESPACE, ReadOptions

PADDING = " \t\u00a0\u3000\ufeff\x1a"
END = r"(?![\s\S])"
QUOTED = r'"[^"]*(?:""[^"]*)*"'
BACKSLASHED = r'"[^"\\]*(?:\\.[^"\\]*)*"'  # as Spark writes CSV
SHORT_INTEGER = "(?:0|-?[1-9][0-9]{0,17})"  # always fits 64 bits
SPACED_COMMENT = rf"(?:#+|%+|//)(?:[ \t]|{END})"
ANY_COMMENT = "(?:#|%|//)"
# networkx.write_edgelist ends each line with the edge's attributes.
ATTRIBUTES = rf" \{{.*\}}{END}"
WEIGHT_ATTRIBUTE = rf" \{{.*'weight': (?:np\.[a-z0-9]+\()?([^,}})]+).*{END}"

_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")
_NUMERIC = re.compile(r"[+-]?(?:[0-9][0-9.,\u00a0\u202f']*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_QUOTED = re.compile(QUOTED)
_BACKSLASHED = re.compile(BACKSLASHED)


def is_integer(text: str) -> bool:
    """Whether the text is the one way to write some 64-bit integer: 7 is, 007 and +7 are not."""
    return _INTEGER.fullmatch(text) is not None and (len(text) < 19 or -(2**63) <= int(text) < 2**63)


def is_numeric(text: str) -> bool:
    return _NUMERIC.fullmatch(text) is not None


def escaped(text: str) -> str:
    return "".join(char if char.isalnum() or ord(char) > 0xFFFF else f"\\u{ord(char):04x}" for char in text)


@dataclass(frozen=True)
class Splitter:
    delimiter: str

    @property
    def pattern(self) -> str:
        """Finds each field, quotes and all, in a line that has a delimiter put in front."""
        if self.delimiter == WHITESPACE:
            return rf"[ \t]+((?:{QUOTED}|{BACKSLASHED})(?=[ \t]|{END})|[^ \t]+)"
        mark = escaped(self.delimiter)
        return f"{mark}( *(?:{QUOTED}|{BACKSLASHED}) *(?={mark}|{END})|[^{mark}]*)"

    @cached_property
    def _find(self) -> re.Pattern[str]:
        return re.compile(self.pattern)

    def raw(self, line: str) -> list[str]:
        if self.delimiter == WHITESPACE:
            return self._find.findall(" " + line.strip(PADDING))
        return self._find.findall(self.delimiter + line) if '"' in line else line.split(self.delimiter)

    def split(self, line: str) -> list[str]:
        if '"' in line:
            return [_unquote(field.strip(PADDING)) for field in self.raw(line)]
        return [field.strip(PADDING) for field in self.raw(line)]

    def is_open(self, line: str) -> bool:
        """Whether a field starts with a quote that the line does not close."""
        fields = (field.strip(PADDING) for field in self.raw(line))
        return any(f.startswith('"') and f.count('"') % 2 and not _BACKSLASHED.fullmatch(f) for f in fields)


def _unquote(field: str) -> str:
    if _QUOTED.fullmatch(field):
        return field[1:-1].replace('""', '"').strip(PADDING)
    if _BACKSLASHED.fullmatch(field):
        return re.sub(r'\\(["\\])', r"\1", field[1:-1]).strip(PADDING)
    return field


@dataclass(frozen=True)
class Numbers:
    """How weights are written. Thousands may be grouped only where the decimal mark is known."""

    decimal: str | None = None

    @property
    def grouping(self) -> str:
        return "[" + ("." if self.decimal == "," else ",") + " '\u00a0\u202f]"

    @property
    def pattern(self) -> str:
        mark = "," if self.decimal == "," else r"\."
        grouped = f"|[1-9][0-9]{{0,2}}(?:{self.grouping}[0-9]{{3}}){{1,6}}(?:{mark}[0-9]*)?"
        plain = f"[0-9]+(?:{mark}[0-9]*)?|{mark}[0-9]+"
        return f"[+-]?(?:{plain}{grouped if self.decimal else ''})(?:[eE][+-]?[0-9]+)?"

    @cached_property
    def _number(self) -> re.Pattern[str]:
        return re.compile(self.pattern)

    def parse(self, text: str) -> float | None:
        if not self._number.fullmatch(text):
            return None
        if self.decimal is None or text.isdigit():
            return float(text)
        return float(re.sub(self.grouping, "", text).replace(",", "."))


def choose_numbers(name: str, weights: Iterable[str], delimiter: str | None, options: ReadOptions) -> Numbers:
    if options.decimal:
        return Numbers(options.decimal)
    marked = [text for text in weights if "." in text or "," in text]
    point, comma = ({text for text in marked if Numbers(mark).parse(text) is not None} for mark in ".,")
    if point - comma or comma - point:
        return Numbers("," if len(comma - point) > len(point - comma) else ".")
    # What is left reads both ways, like 1,250. Semicolons are the custom where the comma is decimal.
    doubtful = sorted(text for text in point if ("." if delimiter == ";" else ",") in text)
    if doubtful:
        raise InputError(
            f"The weight {doubtful[0]!r} in {name} could have a decimal mark or a thousands separator. "
            "Say which mark is the decimal one with --decimal '.' or --decimal ','."
        )
    return Numbers("," if point and delimiter == ";" else None)
