"""Parse JSON on the driver, without rounding numbers or nesting without end."""

import json
import re
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.files.encoding import read_text
from commdet_spark.io.files.file import File
from commdet_spark.io.options import ReadOptions


class Number(str):
    """A JSON number as it was written, so that no id is rounded."""


_DECODER = json.JSONDecoder(parse_int=Number, parse_float=Number, parse_constant=Number)


def parse_json(source: str, text: str) -> Any:
    """Raises ValueError if the text is not JSON."""
    if text.count("[") + text.count("{") > limits.NESTING:
        depth = 0
        for token in re.finditer(r'"(?:[^"\\]|\\.)*"?|[\[\]{}]', text):
            depth += (token[0] in "[{") - (token[0] in "]}")
            if depth > limits.NESTING:
                raise InputError(
                    f"{source} nests more than {limits.NESTING} levels deep. Write flat records."
                )
    return _DECODER.decode(text)


def parse_document(file: File, options: ReadOptions, notes: list[str]) -> Any:
    text = read_text(file, options, notes).split("\n", options.skip_lines)[-1]
    try:
        return parse_json(file.name, text)
    except json.JSONDecodeError as error:
        line = error.lineno + options.skip_lines
        raise InputError(f"{file.name} is not valid JSON at line {line} ({error.msg}). Correct it.") from None


def is_string(cell: object) -> bool:
    """JSON can spell half a character, which UTF-8 cannot hold."""
    return isinstance(cell, str) and (cell.isascii() or not re.search("[\ud800-\udfff]", cell))
