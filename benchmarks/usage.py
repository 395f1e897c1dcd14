"""What a job takes besides time: shuffle, scratch files and the workers' memory."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.harness import resident
from scripts.standalone import Cluster


@dataclass
class Usage:
    """All in bytes: the shuffle's total, and the peaks of scratch, a worker's Python and the driver's."""

    settings: dict[str, object]
    shuffle: int = 0
    scratch: int = 0
    worker: int = 0
    driver: int = 0

    def per_edge(self, edges: int) -> str:
        return f"shuffle {self.shuffle / edges:.0f} and scratch {self.scratch / edges:.0f} bytes an edge"


@contextmanager
def watching(cluster: Cluster | None, work: Path) -> Iterator[Usage]:
    """Measure the job that starts inside the block with the given `settings`, on a cluster or embedded."""
    with TemporaryDirectory(dir=work) as events, TemporaryDirectory(dir=work) as scratch:
        log = {"enabled": "true", "dir": events, "compress": "false", "rolling.enabled": "false"}
        usage = Usage(
            {"spark.commdet.scratch": scratch, **{f"spark.eventLog.{k}": v for k, v in log.items()}}
        )
        done, parents = threading.Event(), [os.getpid()] if cluster is None else cluster.worker_pids

        def sample() -> None:
            while not done.wait(0.5):
                with suppress(OSError, psutil.Error):  # files and processes come and go
                    usage.worker = max(usage.worker, *(_python_bytes(pid, True) for pid in parents))
                    usage.driver = max(usage.driver, _python_bytes(os.getpid(), False))
                with suppress(OSError):
                    size = sum(path.stat().st_size for path in Path(scratch).rglob("*"))
                    usage.scratch = max(usage.scratch, size)

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            yield usage
        finally:
            done.set()
            sampler.join()
        for path in Path(events).glob("[!.]*"):
            usage.shuffle += sum(map(int, re.findall(r'"Shuffle Bytes Written":(\d+)', path.read_text())))


def _python_bytes(parent: int, of_workers: bool) -> int:
    """Of the largest Python process below a process, among the workers or among the others."""
    largest = 0
    for process in psutil.Process(parent).children(recursive=True):
        with suppress(psutil.Error):  # Spark's launcher leaves a zombie, which has no command line
            if "python" in process.name() and ("pyspark.daemon" in process.cmdline()) == of_workers:
                largest = max(largest, resident(process))
    return largest
