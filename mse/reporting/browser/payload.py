"""Named arrays, compressed into the room that a page has left. `payload.js` unpacks them."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Arrays = Mapping[str, NDArray[Any]]
_BASE64 = 4 / 3
_ENTRY = 30  # bytes of the index for each array, beside its name


def coarse(values: ArrayLike, bits: int) -> NDArray[np.float32]:
    """Rounded to so many significant bits, which leaves zeros that cost nothing to store."""
    fraction, exponent = np.frexp(np.asarray(values, dtype=float))
    return np.ldexp(np.round(fraction * 2**bits), exponent - bits).astype("f4")


def _planes(values: NDArray[Any]) -> bytes:
    """All the first bytes, then all the second, and so on. Like bytes compress well together."""
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1, 1)
    return flat.view("u1").T.tobytes()


class Payload:
    def __init__(self, room: int) -> None:
        """`room` is in bytes of the page."""
        self.room = float(room)
        self.index: dict[str, tuple[str, int, int]] = {}  # each array's type, start and length
        self._stream, self._pieces, self._unpacked = zlib.compressobj(), list[bytes](), 0

    def add(self, prefix: str, arrays: Arrays) -> bool:
        """Take them all, if they fit."""
        named = {f"{prefix}/{name}": values for name, values in arrays.items()}
        trial = self._stream.copy()
        piece = trial.compress(b"".join(map(_planes, named.values())))
        piece += trial.flush(zlib.Z_SYNC_FLUSH)
        cost = _BASE64 * len(piece) + sum(len(ascii(name)) + _ENTRY for name in named)
        if cost > self.room:
            return False
        self._stream, self.room = trial, self.room - cost
        self._pieces.append(piece)
        for name, values in named.items():
            self.index[name] = values.dtype.str[1:], self._unpacked, values.size
            self._unpacked += values.nbytes
        return True

    def text(self) -> str:
        return base64.b64encode(b"".join([*self._pieces, self._stream.copy().flush()])).decode()
