"""The one place where lineage is cut."""

import uuid
from itertools import count
from types import TracebackType

from pyspark.sql import DataFrame, SparkSession

from commdet_spark.spark.preflight import check_cluster
from commdet_spark.spark.session import is_connect
from commdet_spark.spark.storage import Storage, scratch_root


class Scratch:
    """A run's intermediate tables. Leaving the `with` block removes them, also after a failure."""

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self.run_id = uuid.uuid4().hex[:12]
        self._folder: str | None = None
        self._numbers = count()
        self._paths: dict[DataFrame, str] = {}

    def __enter__(self) -> "Scratch":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._folder is not None:
            Storage(self.spark).delete(self._folder)

    def open(self) -> None:
        """Make the folder, and check that the executors can run commdet and see it."""
        if self._folder is None and not is_connect(self.spark):
            storage = Storage(self.spark)
            self._folder = storage.qualify(f"{scratch_root(self.spark)}/commdet-{self.run_id}")
            storage.mkdirs(self._folder)
            check_cluster(self.spark, self._folder)

    def cut(self, frame: DataFrame) -> DataFrame:
        """Compute a DataFrame now and return it without its history.

        A Parquet round trip survives a lost executor and resets the size estimates, which checkpoints
        carry forward until planning stalls. A Connect client cannot delete the server's files, so there
        it is a local checkpoint, which the server frees when the DataFrame is dropped.
        """
        if is_connect(self.spark):
            return frame.localCheckpoint()
        self.open()
        path = f"{self._folder}/{next(self._numbers)}"
        # The files are read many times and soon deleted, so they are not worth compressing.
        plain = {"compression": "none", "parquet.enable.dictionary": "false"}
        frame.write.options(**plain).parquet(path)
        saved = self.spark.read.schema(frame.schema).parquet(path)
        self._paths[saved] = path
        return saved

    def drop(self, frame: DataFrame) -> None:
        """Free a table from `cut` before the run ends."""
        if frame in self._paths:
            Storage(self.spark).delete(self._paths.pop(frame))
