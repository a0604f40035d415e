"""The oscilloscope families, and the choice among them by `*IDN?`."""

import re
from typing import Any

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope
from pymeasure_sdsh.instruments.scopes.codes import Code
from pymeasure_sdsh.instruments.scopes.keysight import KeysightInfiniium
from pymeasure_sdsh.instruments.scopes.lecroy import LeCroyMAUI
from pymeasure_sdsh.instruments.scopes.rigol import RigolScope
from pymeasure_sdsh.instruments.scopes.rohde_schwarz import RohdeSchwarzScope
from pymeasure_sdsh.instruments.scopes.siglent import SiglentScope
from pymeasure_sdsh.instruments.scopes.tektronix import TektronixMSO

SCOPES: dict[str, type[Oscilloscope]] = {
    "tektronix": TektronixMSO,
    "lecroy": LeCroyMAUI,
    "rohde-schwarz": RohdeSchwarzScope,
    "keysight": KeysightInfiniium,
    "rigol": RigolScope,
    "siglent": SiglentScope,
}


def family_of(identity: str) -> type[Oscilloscope]:
    """The driver for a reply to `*IDN?`."""
    for family in SCOPES.values():
        if re.search(family.models, identity, re.IGNORECASE):
            return family
    raise InstrumentError(
        f"no driver knows {identity!r}. Check the address, or set scope.driver to one of {', '.join(SCOPES)}.",
        code=Code.UNKNOWN_SCOPE,
    )


def open_scope(address: str, **options: Any) -> Oscilloscope:
    """The driver for whichever scope answers."""
    unknown = Oscilloscope(address, **options)
    try:
        scope = family_of(unknown.identify())(unknown.adapter)
    except BaseException:
        unknown.adapter.close()
        raise
    scope.identity, scope.unanswered = unknown.identity, unknown.unanswered
    return scope
