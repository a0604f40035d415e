"""The bench, its file, and PyMeasure drivers for its instruments."""

from pymeasure_sdsh.instruments.bench import Bench
from pymeasure_sdsh.instruments.config import BenchConfig, load_bench
from pymeasure_sdsh.instruments.generators import ScpiGenerator, SrsSG380, WindfreakSynthHD
from pymeasure_sdsh.instruments.safeguards import Hazard, Safeguard
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform
from pymeasure_sdsh.instruments.scopes.keysight import KeysightInfiniium
from pymeasure_sdsh.instruments.scopes.lecroy import LeCroyMAUI
from pymeasure_sdsh.instruments.scopes.rigol import RigolScope
from pymeasure_sdsh.instruments.scopes.rohde_schwarz import RohdeSchwarzScope
from pymeasure_sdsh.instruments.scopes.siglent import SiglentScope
from pymeasure_sdsh.instruments.scopes.tektronix import TektronixMSO
from pymeasure_sdsh.instruments.signals import exit_on_signals
from pymeasure_sdsh.instruments.switches import DiconMems, KeysightSwitch, ScpiSwitch, ThorlabsOSW

__all__ = [
    "Bench",
    "BenchConfig",
    "DiconMems",
    "Hazard",
    "KeysightInfiniium",
    "KeysightSwitch",
    "LeCroyMAUI",
    "Oscilloscope",
    "RigolScope",
    "RohdeSchwarzScope",
    "Safeguard",
    "ScopeChannel",
    "ScpiGenerator",
    "ScpiSwitch",
    "SiglentScope",
    "SrsSG380",
    "State",
    "TektronixMSO",
    "ThorlabsOSW",
    "Waveform",
    "WindfreakSynthHD",
    "exit_on_signals",
    "load_bench",
]
