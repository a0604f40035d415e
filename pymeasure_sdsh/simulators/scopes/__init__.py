"""A simulated oscilloscope of each family."""

from pymeasure_sdsh.simulators.scopes.base import Scope
from pymeasure_sdsh.simulators.scopes.keysight import Keysight
from pymeasure_sdsh.simulators.scopes.lecroy import LeCroy
from pymeasure_sdsh.simulators.scopes.rigol import Rigol
from pymeasure_sdsh.simulators.scopes.rohde_schwarz import RohdeSchwarz
from pymeasure_sdsh.simulators.scopes.siglent import Siglent
from pymeasure_sdsh.simulators.scopes.tektronix import Tektronix

SCOPES: dict[str, type[Scope]] = {
    "tektronix": Tektronix,
    "lecroy": LeCroy,
    "rohde-schwarz": RohdeSchwarz,
    "keysight": Keysight,
    "rigol": Rigol,
    "siglent": Siglent,
}
