"""Sharing work among this process's threads. Kernels and Arrow release the GIL, so plain threads will do.

The number of threads changes no result: work is cut by the size of the data, and comes back in order.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache, partial, wraps
from itertools import chain, islice
from math import inf
from numbers import Integral
from typing import Any, ParamSpec, TypeVar, cast

from commdet_spark.errors import InputError
from commdet_spark.spark.machine import cores, task_cores

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# A search of so few arcs is mostly Python, so threads would only wait for each other's GIL.
_FEW_ARCS = 20_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """How many threads may work at once. Work that is itself a thread's share has one."""
    return _limit.get() or task_cores() or cores()


@contextmanager
def at_most(threads: int | None) -> Iterator[None]:
    """Keep the block, and Arrow's pools, to this many threads and to those that it would have anyway."""
    import pyarrow as pa

    if threads is not None and (
        isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1
    ):
        raise InputError(f"--threads cannot be {threads!r}. Give a whole number from 1.")
    count = min(thread_count(), int(threads or thread_count()))
    token, computing, reading = _limit.set(count), pa.cpu_count(), pa.io_thread_count()
    pa.set_cpu_count(min(count, computing))
    pa.set_io_thread_count(min(count, reading))
    try:
        yield
    finally:
        _limit.reset(token)
        pa.set_cpu_count(computing)
        pa.set_io_thread_count(reading)


def keeps_to_threads(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Make a public function's keyword `threads` hold for all that it does."""

    @wraps(function)
    def bounded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        with at_most(cast(Any, keywords.get("threads"))):
            return function(*arguments, **keywords)

    return bounded


def in_threads(function: Callable[..., Value], *arguments: Iterable[Any], arcs: float = inf) -> list[Value]:
    """`list(map(function, *arguments))`, with the calls side by side."""
    return list(streamed(function, *arguments, ahead=64, arcs=arcs))


def streamed(
    function: Callable[..., Value], *arguments: Iterable[Any], ahead: int = 3, arcs: float = inf
) -> Iterator[Value]:
    """`map(function, *arguments)`, with up to `ahead` calls for each thread begun before their turn.

    The caller is one of the threads. Calls that have not begun when it stops asking are dropped. If a call
    searches a graph, `arcs` is its size. The arguments may be a stream themselves.
    """
    rest = (partial(function, *each) for each in zip(*arguments, strict=False))
    count = thread_count() if arcs > _FEW_ARCS else 1
    first = list(islice(rest, min(count, 2)))
    is_alone, calls = len(first) < 2, chain(iter(first), rest)
    del first  # or their arguments would last as long as the stream
    if is_alone:
        yield from (call() for call in calls)
        return
    pool, later = _pool(os.getpid(), count - 1), (partial(copy_context().run, _alone, call) for call in calls)
    begun: deque[tuple[Future[Value], Callable[[], Value]]] = deque()
    try:
        while True:
            begun.extend((pool.submit(call), call) for call in islice(later, ahead * count - len(begun)))
            if not begun:
                return
            for place in range(len(begun)):
                if begun[0][0].done():
                    break
                future, call = begun[place]
                if future.cancel():
                    begun[place] = _finished(call), call
            yield begun.popleft()[0].result()
    finally:
        for future, _ in begun:
            future.cancel()


def _alone(call: Callable[[], Value]) -> Value:
    _limit.set(1)
    return call()


def _finished(call: Callable[[], Value]) -> Future[Value]:
    """An error waits for its call's turn, so that the first in order is the one reported."""
    future: Future[Value] = Future()
    try:
        future.set_result(call())
    except Exception as error:
        future.set_exception(error)
    return future


@lru_cache(maxsize=1)
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """Kept for the next call. A forked process has none of its parent's threads, and so gets its own."""
    return ThreadPoolExecutor(size, "commdet")
