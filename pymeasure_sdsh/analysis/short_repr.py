"""A repr that fits on a screen, for dataclasses that hold long arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

_MOST_VALUES = 3
"""Of an array or a tuple, to be shown one by one."""


class ShortRepr:
    """The base of a dataclass with `repr=False`. It shows each field, and of a long array only the size and unit."""

    def __repr__(self) -> str:
        items = (f"{field.name}={_short(getattr(self, field.name))}" for field in fields(self))  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(items)})"


def _short(value: Any) -> str:
    if isinstance(value, tuple) and len(value) > _MOST_VALUES:
        return f"<{len(value)} items>"
    number, unit = (value.magnitude, f" {value.units:~C}".rstrip()) if hasattr(value, "units") else (value, "")
    if not isinstance(number, np.ndarray | float) and not unit:
        return repr(value)
    if np.size(number) > _MOST_VALUES:
        return f"<{np.size(number)} values{f' in{unit}' if unit else ''}>"
    text = ", ".join(f"{item:.6g}" for item in np.ravel(number))
    return f"[{text}]{unit}" if np.ndim(number) else f"{text}{unit}"
