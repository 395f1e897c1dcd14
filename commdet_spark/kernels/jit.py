"""How kernels are compiled."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, sigutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk wherever there is a place for it."""
    try:
        compiled: Any = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, numba.njit(nogil=True)(function))
    # Numba watches the kernel's own file only, yet builds the kernels that it calls into its machine code.
    index = compiled._cache._cache_file
    index._source_stamp = _source_digest(function.__module__)
    index._load_index = partial(_index_or_empty, index._load_index)
    compiled._cache.load_overload = partial(_matching_overload, compiled._cache.load_overload)
    return cast(Function, compiled)


def _matching_overload(load: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """Processes that save at once can leave the index pointing at code for other types. That is a miss."""
    found = load(signature, context)
    wanted = tuple(sigutils.normalize_signature(signature)[0])
    return found if found is not None and tuple(found.signature.args) == wanted else None


def _index_or_empty(load: Callable[[], dict]) -> dict:
    """Numba unpickles an index before it looks at the stamp, which fails once a record in it is renamed."""
    try:
        return load()
    except (AttributeError, ImportError):
        return {}


@cache
def _source_digest(module: str) -> str:
    """A hash of a module's source and of the sources that it imports from its own package, however deep."""
    source = inspect.getsource(sys.modules[module])
    digest, package = hashlib.sha256(source.encode()), module.partition(".")[0]
    for home, names in re.findall(rf"(?m)^from ({package}[\w.]*) import (\([^)]*\)|.*)", source):
        for imported in (home, *(f"{home}.{name}" for name in re.findall(r"\w+", names))):
            if imported in sys.modules and not hasattr(sys.modules[imported], "__path__"):
                digest.update(_source_digest(imported).encode())
    return digest.hexdigest()


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask the CPU to load `array[index]` ahead of its use. Graph kernels mostly wait for memory."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.types.void(array, index), emit


prefetch: Any = intrinsic(_prefetch)
