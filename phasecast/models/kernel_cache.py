"""Keep compiled kernels on disk, and load them quickly.

This uses numba's private names. Where they have moved, numba's own ways take over.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba


class KernelFiles:
    """A file for each of a kernel's signatures, named after the source that it was made from.

    numba's own index and data files can disagree if two processes write them, or one is killed.
    """

    def __init__(
        self, folder: str, function: Callable[..., object], *, linkable: bool = True
    ) -> None:
        source = Path(function.__code__.co_filename)
        self._folder, self._linkable = Path(folder), linkable
        self._kernel = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        # An upgrade renews the file's time, and may change the constants that it imports.
        stamp = numba.__version__, source.stat().st_mtime_ns, _lanes_digest()
        self._version = f"{self._kernel}.{_digest(repr(stamp).encode() + source.read_bytes())}"

    def load(self, key: object) -> object:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except Exception:  # Whether it is missing or damaged, compiling mends it.
            return None

    def save(self, key: object, data: object) -> None:
        path = self._path(key)
        unfinished = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # A full disk costs only time.
            for other in self._folder.glob(f"{self._kernel}.*"):
                if not other.name.startswith(self._version):
                    other.unlink(missing_ok=True)
            unfinished.write_bytes(
                numba.core.serialize.dumps(_slimmed(data, linkable=self._linkable))
            )
            unfinished.replace(path)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel}.*"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._version}.{_digest(repr(key).encode())}.nbc"


def _slimmed(data: Any, *, linkable: bool) -> object:
    """Leave out what is slow to load and never read.

    Compiled code reads no callee's environment, and unpickling those imports most of numba. The
    bitcode serves to link the kernel into another, and else only to name its entry point.
    """
    match data:
        case ((name, "object", (code, bitcode)), description, *rest, tuple()) if len(rest) == 6:
            if not linkable:
                entry = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}'
                bitcode = llvm.parse_assembly(entry).as_bitcode()
            return (name, "object", (code, bitcode)), description, *rest, ()
    return data


def take_over_cache(kernel: Any, *, linkable: bool) -> None:
    """``linkable``: other kernels may call it."""
    with suppress(AttributeError, OSError):
        store = kernel._cache
        store._cache_file = KernelFiles(store.cache_path, kernel.py_func, linkable=linkable)
        store.load_overload = partial(_load_quickly, store, store.load_overload)


def _load_quickly(store: Any, public: Callable[..., object], *arguments: Any) -> object:
    """Load a cached kernel without first importing all that numba can compile."""
    try:
        from numba.core.runtime.nrt import rtsys

        rtsys.initialize(arguments[1])
        _ask_processor_once(arguments[1].codegen())
        return store._load_overload(*arguments)
    except Exception:
        return public(*arguments)


@cache
def _ask_processor_once(codegen: Any) -> None:
    """Its name is part of each kernel's key, and in a virtual machine asking for it is slow."""
    codegen.magic_tuple = cache(codegen.magic_tuple)


@cache
def _lanes_digest() -> str:
    """That file is compiled into the kernels of others."""
    return _digest(Path(__file__).with_name("lanes.py").read_bytes())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
