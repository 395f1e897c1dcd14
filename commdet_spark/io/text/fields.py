"""The grammar of a line of delimited text.

Small files are parsed on the driver and large ones by Spark. Both use the patterns here, which keep to what
Python's and Java's regular expressions agree on.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from commdet_spark.io.options import WHITESPACE

PADDING = " \t\u00a0\u3000\ufeff\x1a"
END = r"(?![\s\S])"
QUOTED = r'"[^"]*(?:""[^"]*)*"'
BACKSLASHED = r'"[^"\\]*(?:\\.[^"\\]*)*"'  # as Spark writes CSV
SPACED_COMMENT = rf"(?:#+|%+|//)(?:[ \t]|{END})"
ANY_COMMENT = "(?:#|%|//)"
# networkx.write_edgelist ends each line with the edge's attributes.
ATTRIBUTES = rf" \{{.*\}}{END}"
WEIGHT_ATTRIBUTE = rf" \{{.*'weight': (?:np\.[a-z0-9]+\()?([^,}})]+).*{END}"

_QUOTED = re.compile(QUOTED)
_BACKSLASHED = re.compile(BACKSLASHED)


@dataclass(frozen=True)
class Splitter:
    delimiter: str

    @property
    def pattern(self) -> str:
        """Finds each field, quotes and all, in a line that has a delimiter put in front."""
        if self.delimiter == WHITESPACE:
            return rf"[ \t]+((?:{QUOTED}|{BACKSLASHED})(?=[ \t]|{END})|[^ \t]+)"
        mark = re.escape(self.delimiter)
        bare = f"[^{mark}]*" if len(self.delimiter) == 1 else rf"[\s\S]*?(?={mark}|{END})"
        return f"{mark}( *(?:{QUOTED}|{BACKSLASHED}) *(?={mark}|{END})|{bare})"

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
