"""Read results.nc without holding it open, since Windows cannot replace a file that is.

A small file is loaded whole. A large one is opened again for each read, so it may have changed in
between: more replicates leave the earlier ones as they were, and any other change is noticed.
Each variable is held to its checksum when it is first read.

xarray's own lazy reading keeps its file open, and opening it anew takes 25 times as long as a read
here. So a large file is read through the interface that xarray's guide "How to add a new backend"
lays down, which is the only use of `xarray.core` in the package.
"""

import uuid
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from mse.core.errors import InputError
from mse.results.access import Damaged, open_hdf5, patiently, reading
from mse.results.checksums import CHECKSUMS, verify
from mse.results.output import take_place
from mse.results.variables import SAMPLED

RUN_AGAIN = " Run its study again."
_SMALL = 32 * 2**20
_SAMPLE = 16  # replicates whose scores are compared, since a user's code can change unseen
_ASIDE = ".replaced-{}.nc"


def _remove(path: Path) -> None:
    with suppress(OSError):  # the next run in the folder tries again
        path.unlink()


class _Aside:
    """The file of a replaced run, which lasts as long as anything here still reads it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        weakref.finalize(self, _remove, path)


class _Source:
    """The file behind one dataset. `identity` names the run that its folder holds."""

    def __init__(self, path: Path, replicates: int, identity: Callable[[], object]) -> None:
        self.path, self._identity = path.resolve(), identity
        self.aside: _Aside | None = None
        self._count, self._stamp = replicates, self._stamped()
        self._run = self._fingerprint()
        self.unverified = set[str]()

    def __deepcopy__(self, _: object) -> Self:
        return self

    def _stamped(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _fingerprint(self) -> object:
        with open_hdf5(self.path) as file:
            scores = file["score"]
            sample = scores[0, ..., : min(self._count, _SAMPLE)].tobytes()
            return self._identity(), scores.shape[-1] >= self._count, sample

    def is_current(self) -> bool:
        try:
            stamp = self._stamped()
        except FileNotFoundError:
            return False
        if stamp != self._stamp and self._fingerprint() == self._run:
            self._stamp = stamp
        return stamp == self._stamp

    def _verify(self, file: h5py.File, name: str) -> None:
        try:
            verify(file, only=[name])
        except ValueError as error:
            raise Damaged(f"{self.path} is damaged ({error}).{RUN_AGAIN}") from None
        self.unverified.discard(name)

    def read(self, name: str, key: tuple[Any, ...]) -> NDArray[Any]:
        with reading(self.path):
            if self.is_current():
                with open_hdf5(self.path) as file:
                    if name in self.unverified:
                        self._verify(file, name)
                    values = np.asarray(file[name][key])
                if self.is_current():
                    return values
        cure = "Open the folder again. To keep results through that, call .data.load() first."
        raise InputError(f"{self.path} was moved or replaced after it was opened. {cure}")


_sources = weakref.WeakSet[_Source]()


class _OnDisk(BackendArray):
    """A variable that is read from its source whenever a part of it is needed."""

    def __init__(self, source: _Source, name: str, like: xr.Variable) -> None:
        self._source, self._name, self.shape, self.dtype = source, name, like.shape, like.dtype

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        # The file may have more replicates than it had.
        within = tuple(
            slice(*part.indices(size)) if isinstance(part, slice) else part
            for part, size in zip(key, self.shape)
        )
        return self._source.read(self._name, within)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        if isinstance(key, indexing.OuterIndexer):
            shape = indexing.LazilyIndexedArray(self, key).shape
            if 0 in shape:  # on which older versions of xarray fail
                return np.empty(shape, self.dtype)
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


@contextmanager
def _opened(file: h5py.File, decode: bool) -> Iterator[xr.Dataset]:
    with h5netcdf.File(file, "r", decode_vlen_strings=True) as netcdf:
        store = xr.backends.H5NetCDFStore(netcdf)
        with xr.open_dataset(store, decode_cf=decode, decode_timedelta=False) as data:
            data.attrs.pop(CHECKSUMS, None)
            yield data


class _LargeResults(BackendEntrypoint):
    """Loads the coordinates, and leaves on disk whatever grows with the number of replicates."""

    def open_dataset(  # type: ignore[override]
        self,
        path: Path,
        *,
        identity: Callable[[], object],
        sound: bool,
        drop_variables: None = None,
    ) -> xr.Dataset:
        with open_hdf5(path) as file, _opened(file, decode=False) as raw:
            lazy = [
                str(n) for n, variable in raw.items() if {"replicate", SAMPLED} & set(variable.dims)
            ]
            source = _Source(path, raw.sizes["replicate"], identity)
            if not sound:
                verify(file, but=lazy)
                source.unverified = set(lazy)
            for name, variable in raw.variables.items():
                if name in lazy:
                    on_disk: Any = indexing.LazilyIndexedArray(_OnDisk(source, str(name), variable))
                    variable.data = on_disk
                else:
                    variable.load()
        _sources.add(source)
        return xr.decode_cf(raw, decode_timedelta=False)


def open_stored(path: Path, identity: Callable[[], object], sound: bool = False) -> xr.Dataset:
    """A file that is known to be `sound` is not held to its checksums again."""
    with reading(path):
        if path.stat().st_size > _SMALL:
            return xr.open_dataset(
                path, engine=_LargeResults, identity=identity, sound=sound, cache=False
            )
        with open_hdf5(path) as file, _opened(file, decode=True) as data:
            if not sound:
                verify(file)
            return data.load()


def sound_replicates(path: Path) -> int:
    """How many replicates a results file has. Raises `Damaged` unless all of it is as written."""
    with reading(path), open_hdf5(path) as file:
        verify(file)
        return len(file["replicate"])


def move(path: Path, target: Path) -> None:
    """Give a results file another name, under which the datasets that read it go on."""
    readers = [source for source in list(_sources) if source.path == path.resolve()]
    take_place(path, target)
    for source in readers:
        source.path = target.resolve()


def discard(path: Path) -> None:
    """Remove results.nc, or move it aside if a dataset in this process still reads it."""
    path = path.resolve()
    with reading(path):
        readers = [s for s in list(_sources) if s.path == path and s.is_current()]
    if readers:
        hidden = path.with_name(_ASIDE.format(uuid.uuid4().hex[:8]))
        patiently(partial(path.rename, hidden))
        aside = _Aside(hidden)
        for source in readers:
            source.path, source.aside = hidden, aside
    else:
        patiently(partial(path.unlink, missing_ok=True))


def clear_aside(folder: Path) -> None:
    """Remove what a process that was killed had moved aside."""
    for path in set(folder.resolve().glob(_ASIDE.format("*"))) - {s.path for s in list(_sources)}:
        _remove(path)
