"""A Spark DataFrame as a table. Parquet, ORC and catalog tables are read as one."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from commdet_spark.errors import InputError
from commdet_spark.io import limits
from commdet_spark.io.cells import Sample
from commdet_spark.io.files.failures import reading_files
from commdet_spark.io.table import Columns, Table
from commdet_spark.records.frames import refuse_stream

_TEXT = (T.StringType, T.CharType, T.VarcharType)


class FrameTable(Table):
    """`narrow` gives just the named columns, where that is quicker than selecting them from the frame."""

    def __init__(
        self, source: str, frame: DataFrame, narrow: Callable[[Sequence[str]], DataFrame] | None = None
    ) -> None:
        refuse_stream(frame)
        super().__init__(source, frame.columns)
        self._frame, self._narrow = frame, narrow
        self._types = [field.dataType for field in frame.schema]

    @cached_property
    def sample(self) -> Sample:  # type: ignore[override]
        """It costs a job, so it is taken only where the names and types leave a doubt."""
        frame = _numbered(self._frame)
        texts = (F.substring(F.col(name).cast("string"), 1, 200) for name in frame.columns)
        with self.reading():
            return [[cell or "" for cell in row] for row in frame.select(*texts).take(limits.SAMPLE_ROWS)]

    def has_numbers(self, index: int) -> bool:
        return super().has_numbers(index) if self.is_text(index) else self.is_number(index)

    def is_number(self, index: int) -> bool:
        return isinstance(self._types[index], T.NumericType)

    def is_text(self, index: int) -> bool:
        return isinstance(self._types[index], _TEXT)

    def rows(self, columns: Columns) -> DataFrame:
        names, frame, positions = self._frame.columns, self._frame, columns.positions
        for role, index in positions.items():
            kind = self._types[index]
            if role not in columns.labels and not isinstance(kind, (*_TEXT, T.NumericType, T.NullType)):
                remedy = "Cast it to a number or a string, or choose another column."
                if isinstance(kind, T.ArrayType) and role != "weight":
                    remedy = "If it holds lists of neighbours, give each a row of its own with explode."
                raise InputError(
                    f"The column {names[index]!r} of {self.source} has the type "
                    f"{kind.simpleString()[:60]}. {remedy}"
                )
        if self._narrow:
            used = sorted(set(positions.values()))
            frame = self._narrow([names[index] for index in used])
            positions = {role: used.index(index) for role, index in positions.items()}
        cells = {role: F.col(f"column_{index}") for role, index in positions.items()}
        if columns.weight is not None and self.is_text(columns.weight):
            cells["weight"] = F.trim(cells["weight"].cast("string"))
        return _numbered(frame).select(*(cell.alias(role) for role, cell in cells.items()))

    def reading(self) -> AbstractContextManager[None]:
        return reading_files(self.source)


def _numbered(frame: DataFrame) -> DataFrame:
    return frame.toDF(*(f"column_{index}" for index in range(len(frame.columns))))  # names may repeat
