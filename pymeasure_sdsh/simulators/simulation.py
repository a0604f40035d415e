"""A whole simulated bench, served on 127.0.0.1, with the bench file that describes it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from typing import Any, get_args

import numpy as np

from pymeasure_sdsh import units
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.simulators.generators import GENERATORS, LaserController
from pymeasure_sdsh.simulators.scenario import Scenario, Transport, load_scenario, with_scope
from pymeasure_sdsh.simulators.scopes import SCOPES
from pymeasure_sdsh.simulators.server import Device, Server
from pymeasure_sdsh.simulators.switches import SWITCHES
from pymeasure_sdsh.simulators.table import OpticalTable, Rf
from pymeasure_sdsh.simulators.transports import hislip, vxi11
from pymeasure_sdsh.simulators.transports.terminal import Terminal
from pymeasure_sdsh.storage import temporary_folder
from pymeasure_sdsh.toml import suggest

HEADING = "# Simulated instruments. Their ports are valid while the simulation runs.\n"
_PROTOCOLS = {"socket": None, "vxi-11": vxi11.converse, "hislip": hislip.converse}


class Simulation:
    """What `simulate` yields: where the bench is, and the truth about it."""

    def __init__(self, scenario: Scenario, stack: ExitStack) -> None:
        self.scenario = scenario
        self._table = table = OpticalTable(scenario)
        self.devices: dict[str, Device] = {
            "scope": SCOPES[scenario.scope.family](table),
            "switch": SWITCHES[scenario.switch.family](table),
            "laser": LaserController(table),
        }
        if scenario.generator.family in GENERATORS:
            self.devices["generator"] = GENERATORS[scenario.generator.family](table)
        self._servers: dict[str, Server | Terminal] = {}
        for role, device in self.devices.items():
            transport = scenario.transport_of(role)
            server = Terminal(device) if transport == "serial" else Server(device, _PROTOCOLS[transport])
            self._servers[role] = stack.enter_context(closing(server))
        self.bench_file = stack.enter_context(temporary_folder()) / "bench.toml"
        ports = {role: server.port for role, server in self._servers.items()}
        tables = scenario.bench_tables(ports, self.bench_file.parent)
        described = tables | tables["instruments"]
        self.addresses: dict[str, str] = {role: described[role]["address"] for role in self.devices}
        """The VISA address of `scope`, `generator`, `switch` and `laser`."""
        self.bench_file.write_text(HEADING + _toml(tables), encoding="utf-8")

    def phase_noise(self, f: Any) -> np.ndarray:
        """The true S_φ in rad²/Hz, at the present laser current. `f` is a quantity, or plain Hz."""
        return self._table.phase_noise(units.magnitude(f, "Hz", "f") if hasattr(f, "units") else f)

    @property
    def rf(self) -> Rf:
        """The generator's `frequency` in Hz, `power` in dBm, and whether it is `on`."""
        return self._table.rf

    @property
    def rf_history(self) -> list[Rf]:
        """Every state that the generator has been in, from the one it was found in."""
        return list(self._table.rf_history)

    @property
    def connections(self) -> int:
        """How many TCP connections are open. One that was just closed may count for a moment longer."""
        return sum(len(server.clients) for server in self._servers.values())


@contextmanager
def simulate(
    scenario: Scenario | str | PathLike[str] | None = None,
    scope: str | None = None,
    *,
    transport: str | None = None,
    serial: bool | None = None,
) -> Iterator[Simulation]:
    """Serve a scenario, a scenario file or the default until the block ends.

    The other arguments replace the scenario's own: `scope` is a family of oscilloscopes, `transport` is `"socket"`,
    `"vxi-11"` or `"hislip"`, and `serial` puts the instruments that have a serial port on pseudo-terminals.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if transport is not None:
        if transport.lower() not in (known := get_args(Transport)):
            raise InputError(f"{transport!r} is not a transport. {suggest(transport, known)}")
        scenario = scenario.model_copy(update={"transport": transport.lower()})
    if serial is not None:
        scenario = scenario.model_copy(update={"serial": serial})
    with ExitStack() as stack:
        yield Simulation(scenario if scope is None else with_scope(scenario, scope), stack)


def _toml(tables: Mapping[str, Mapping[str, Any]]) -> str:
    def key(name: str) -> str:
        return name if name.isascii() and name.isidentifier() else value(name)

    def value(item: Any) -> str:
        if isinstance(item, Mapping):
            return "{ " + ", ".join(f"{key(name)} = {value(part)}" for name, part in item.items()) + " }"
        return json.dumps(item, ensure_ascii=False)  # JSON's strings, numbers and lists are TOML's too

    return "".join(
        f"\n[{title}]\n" + "".join(f"{key(name)} = {value(item)}\n" for name, item in table.items())
        for title, table in tables.items()
    )
