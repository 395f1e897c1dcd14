"""How kernels are compiled."""

import hashlib
import inspect
import logging
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, serialize
from numba.extending import intrinsic

from commdet_spark.errors import SetupError

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("commdet")


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk wherever there is a place for it."""
    compile_with: Any = partial(numba.njit, function, nogil=True, no_cfunc_wrapper=True)
    try:
        compiled = compile_with(cache=True)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        compiled = compile_with()
    if compiled is function:
        return cast(Function, _refuse_to_interpret)
    _announcer.kernels.add(compiled)
    # These parts are private to Numba. A version without them compiles and caches in its own way.
    with suppress(AttributeError):
        compiled.get_call_template = partial(_for_any_constant, compiled.get_call_template)
        compiled._cache._cache_file = _CodeFiles(Path(compiled._cache.cache_path), function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A part of kernels' inner loops. It may make no array, and so need not count references to any."""
    options: dict[str, Any] = {"forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(function, **options))


def _refuse_to_interpret(*arguments: Any, **keywords: Any) -> NoReturn:
    """Kernels count on Numba's rules for whole numbers, so as plain Python they would give wrong results."""
    raise SetupError("commdet needs Numba's compiler, which NUMBA_DISABLE_JIT has turned off. Unset it.")


def _for_any_constant(resolve: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """Numba would compile a kernel, and all that it calls, again for each constant that it is called with."""
    return resolve(tuple(map(numba.types.unliteral, arguments)), keywords)


class _CodeFiles:
    """A kernel's machine code, in files that are named by all that it depends on.

    Numba's own files are numbered in an index, which processes that save at once can leave pointing at code
    for other types or another CPU. It also watches the kernel's own source only, and not what that calls.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._folder, self._kernel = folder, f"{name}.{sys.implementation.cache_tag}"
        self._version = f"{self._kernel}.{_brief((numba.__version__, _source_digest(function.__module__)))}"

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a file that is absent or torn, or names a class that is gone, is a miss
            saved_key, code = pickle.loads(self._path(key).read_bytes())
            return code if saved_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        draft = self._folder / f"{self._version}.{uuid.uuid4().hex}.partial"
        with suppress(OSError):  # a full disk only costs the next run its time
            for path in self._folder.glob(f"{self._kernel}.*"):
                if not path.name.startswith(self._version):
                    path.unlink(missing_ok=True)
            draft.write_bytes(serialize.dumps((key, code)))
            draft.replace(self._path(key))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel}.*"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._version}.{_brief(key)}.nbc"


def _brief(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


class _Announcer(event.Listener):
    """Says once why the user is waiting. Numba tells it of a kernel only if the cache lacks it."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self._has_spoken = False

    def on_start(self, compiling: Any) -> None:
        if not self._has_spoken and compiling.data["dispatcher"] in self.kernels:
            self._has_spoken = True
            log.info("Compiling for this machine, which only a method's first run waits for")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _announcer := _Announcer())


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


def _word_at(typing_context: Any, data: Any, start: Any) -> Any:
    """The eight bytes from `data[start]` on, as a number in this machine's byte order."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(first, [arguments[1]]), ir.IntType(64).as_pointer())
        return builder.load(address, align=1)

    return numba.types.uint64(data, start), emit


word_at: Any = intrinsic(_word_at)
prefetch: Any = intrinsic(_prefetch)
# Numba tests each signed index for being counted from the end, which can double the time of a tight loop.
unsigned: Any = np.uint64
