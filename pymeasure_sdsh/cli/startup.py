"""Importing pint, PyMeasure and SciPy without the libraries that they load in case they are needed."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

_OPTIONAL = ("babel", "dask", "IPython", "cloudpickle", "zmq")
"""pint looks for translations and Dask, and PyMeasure for notebooks and its Worker's port. Both do without them."""
_UNUSED_IN_NUMPY = ("f2py", "testing")
"""SciPy copies NumPy's whole namespace, which would import these."""


class _Deferred(ModuleType):
    """Stands for a module, and imports it when something of it is first used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # the import system's own questions
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


@contextmanager
def light_imports() -> Iterator[None]:
    """For the imports of a command that uses neither PyMeasure's Worker nor its Results, the only users of pandas.

    This saves a third of a second, and more where IPython is installed. Afterwards, each of these libraries can be
    imported as usual.
    """
    for name in _UNUSED_IN_NUMPY:
        vars(import_module("numpy")).setdefault(name, _Deferred(f"numpy.{name}"))
    stand_ins: dict[str, Any] = dict.fromkeys(_OPTIONAL) | {"pandas": _Deferred("pandas")}
    stand_ins = {name: module for name, module in stand_ins.items() if name not in sys.modules}
    sys.modules.update(stand_ins)  # None makes an import fail, as if the library were not installed
    gc.disable()  # imports make many objects and no garbage
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        for name, module in stand_ins.items():
            if sys.modules.get(name) is module:
                sys.modules.pop(name, None)
