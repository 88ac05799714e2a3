"""Take the plain values out of a pickled NumPy array, without running anything it names.

The few names that such a pickle uses are answered by inert stand-ins; any other is refused.
"""

import io
import pickle
import pickletools
import re
from typing import Any

import numpy as np

from frbinfer.errors import InputError

MAX_PICKLE_BYTES = 2**22


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        self.code, self.order = code, "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = state[1]


def _values(dtype: _Dtype, raw: Any) -> list[Any]:
    if isinstance(raw, list):
        return raw
    code = f"{dtype.order}{dtype.code}"
    if not re.fullmatch(r"[<>=|][biufUS]\d{1,4}", code):
        raise InputError(f"The pickle holds the type {code[:20]!r}. Save plain numbers.")
    return np.frombuffer(raw, code).tolist()


class _Array(list[Any]):
    """An array, as a flat list."""

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self[:] = _values(state[2], state[4])


_STAND_INS: dict[str, Any] = {
    "numpy.ndarray": None,
    "numpy.dtype": _Dtype,
    "numpy.core.multiarray._reconstruct": lambda *_: _Array(),
    "numpy.core.multiarray.scalar": lambda dtype, raw: _values(dtype, raw)[0],
    "numpy.core.numeric._frombuffer": lambda raw, dtype, *_: _values(dtype, raw),
    "_codecs.encode": lambda text, _: text.encode("latin-1"),
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        full = f"{module.replace('numpy._core', 'numpy.core')}.{name}"
        if full not in _STAND_INS:
            raise InputError(
                f"The file's pickle asks for {full[:60]!r}, and code in a file is never run. "
                "Save the metadata as plain numbers, lists and text."
            )
        # A new function each time, since a pickle can set attributes on what it is given.
        return lambda *arguments: _STAND_INS[full](*arguments)


def plain_values(raw: bytes) -> list[Any]:
    """The items of a pickled array. Arrays among them come back as flat lists."""
    too_far = any(
        code.name.endswith("PUT") and index > len(raw)  # type: ignore[operator]
        for code, index, _ in pickletools.genops(raw[:MAX_PICKLE_BYTES])
    )
    if too_far:
        raise InputError(
            "The pickle claims more objects than the limit of its size. Copy it again."
        )
    return _Unpickler(io.BytesIO(raw)).load()
