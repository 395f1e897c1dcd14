"""Counters by which threads take turns inside a kernel, where going back to Python would cost too much.

What a thread wrote before it added to a counter is seen by every thread that then reads that count.
"""

import sys
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from commdet_spark.kernels.jit import kernel

# Counters that lie this many places apart share no cache line.
APART = 16


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )


def _fetch_add(typing_context: Any, counters: Any, place: Any, amount: Any) -> Any:
    """Add to `counters[place]` in one step, and give what it was before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "acq_rel")

    return numba.int64(numba.int64[::1], numba.intp, numba.int64), emit


def _load(typing_context: Any, counters: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return numba.int64(numba.int64[::1], numba.intp), emit


def _give_way(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        shape = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [])

    return numba.int32(), emit


fetch_add: Any = intrinsic(_fetch_add)
load: Any = intrinsic(_load)
give_way: Any = intrinsic(_give_way)


@kernel
def wait_for(counters: Any, place: int, least: int) -> int:
    """The counter, once it is at least this. Meanwhile any thread that lacks a core may have this one."""
    while load(counters, place) < least:
        give_way()
    return load(counters, place)
