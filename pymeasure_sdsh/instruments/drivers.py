"""The drivers by their names in a bench file, and a lab's own by class."""

import importlib
import importlib.util
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from pymeasure.instruments import Instrument

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments.generators import ScpiGenerator, SrsSG380, WindfreakSynthHD
from pymeasure_sdsh.instruments.pymeasure_generators import ADAPTED
from pymeasure_sdsh.instruments.switches import DiconMems, KeysightSwitch, ScpiSwitch, ThorlabsOSW

GENERATORS: dict[str, Callable[..., Any]] = {
    "scpi": ScpiGenerator,
    "srs-sg380": SrsSG380,
    "windfreak": WindfreakSynthHD,
    **ADAPTED,
}
SWITCHES: dict[str, Callable[..., Any]] = {
    "scpi": ScpiSwitch,
    "keysight": KeysightSwitch,
    "thorlabs-osw": ThorlabsOSW,
    "dicon": DiconMems,
}


def find_class(driver: str, needs: tuple[str, ...] = ()) -> type[Instrument]:
    """The Instrument that `module:Class`, `file.py:Class` or, within PyMeasure, `vendor.Class` names."""
    module, _, name = driver.rpartition(":" if ":" in driver else ".")
    if ":" not in driver:
        module = "pymeasure.instruments." + module.removeprefix("pymeasure.instruments.")
    try:
        found = getattr(import_file(Path(module)) if module.endswith(".py") else importlib.import_module(module), name)
    except Exception as error:
        raise InputError(
            f"The driver {driver!r} cannot be loaded: {error}. Name one of PyMeasure's as in "
            "'thorlabs.ThorlabsPro8000', and your own as 'module:Class' or 'file.py:Class'."
        ) from error
    if not (isinstance(found, type) and issubclass(found, Instrument)):
        raise InputError(f"The driver {driver!r} is not a subclass of PyMeasure's Instrument.")
    if missing := [member for member in needs if not hasattr(found, member)]:
        raise InputError(f"The driver {driver!r} lacks {', '.join(missing)}.")
    return found


def import_file(path: Path) -> ModuleType:
    name = f"_sdsh_driver_{zlib.crc32(bytes(path.absolute())):x}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)  # dataclasses look for it there
    spec.loader.exec_module(module)
    return module
