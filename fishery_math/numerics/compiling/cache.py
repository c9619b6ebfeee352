"""Keep a kernel's machine code on disk for as long as the source behind it stays the same."""

import hashlib
import inspect
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

_ROOT = str(Path(__file__).parents[3])
_IMPORT = re.compile(rb"^from ([\w.]+) import ([\w, ]*)", re.MULTILINE)


class _Files(IndexDataCacheFile):  # type: ignore[misc]
    def save(self, key: Any, data: Any) -> None:
        """Numba numbers its files, so two processes could give one number to different code."""
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def awaits_compiling(kernel: Any) -> bool:
    """Whether it has a cache, and nothing there or in memory yet for this processor."""
    files = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    if files is None or kernel.signatures:
        return False
    processor = kernel.targetctx.codegen().magic_tuple()
    return all(key[1] != processor for key in files._load_index())


def stamp_with_imports(kernel: Any) -> None:
    """Numba stamps a cache with the kernel's own file, and so would go on using machine code that
    has an outdated part built in. Stamp it with all that the file imports.

    The stamp goes in the name too, since an old cache may mention classes that no longer exist.
    """
    function, store = kernel.py_func, kernel._cache
    stamp = _stamp(inspect.getfile(function))
    name = (
        f"{function.__module__.rpartition('.')[2]}.{function.__name__}.py{sys.hexversion >> 16:x}"
    )
    store._cache_file = _Files(store.cache_path, f"{name}.{stamp[:12]}", stamp)


@cache
def _source(root: str, module: str) -> str | None:
    path = Path(root, module.replace(".", "/") + ".py")
    return str(path) if path.is_file() else None


@cache
def _read(file: str) -> tuple[bytes, list[str]]:
    source = Path(file).read_bytes()
    imports = [
        (package.decode(), names.decode().split(", ")) for package, names in _IMPORT.findall(source)
    ]
    dotted = [
        name for package, names in imports for name in (package, *(f"{package}.{n}" for n in names))
    ]
    modules, folder = [name for name in dotted if name.islower()], str(Path(file).parent)
    imported = (_source(root, module) for module in modules for root in (_ROOT, folder))
    return hashlib.sha256(source).digest(), list(filter(None, imported))


@cache
def _stamp(file: str) -> str:
    """Hash a file and every module of the project that it reaches through `from x import`."""
    files = [file]
    for reached in files:
        files.extend(path for path in _read(reached)[1] if path not in files)
    return hashlib.sha256(b"".join(_read(path)[0] for path in files)).hexdigest()
