"""The optical table: the one state that stands behind all the simulated instruments."""

import threading
import time
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from pymeasure_sdsh.simulators.optics import Exposure
from pymeasure_sdsh.simulators.scenario import Scenario


class Rf(NamedTuple):
    """A generator's state, in Hz and dBm."""

    frequency: float
    power: float
    on: bool


class OpticalTable:
    """The generator sets the carrier, the switch the delay, and the current source the laser's noise."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        generator, found = scenario.generator, scenario.generator.found
        fixed = generator.family == "fixed"
        self.rf_history = [
            Rf(generator.frequency, generator.power, True) if fixed else Rf(found.frequency, found.output, found.on)
        ]
        self.current, self.lasing = scenario.controller.current, True
        self._route = (1, 1, 0.0)
        self._occasions: Counter[str] = Counter()
        self._lock = threading.Lock()

    @property
    def rf(self) -> Rf:
        return self.rf_history[-1]

    def set_rf(self, **changes: Any) -> None:
        if (state := self.rf._replace(**changes)) != self.rf:
            self.rf_history.append(state)

    @property
    def moving(self) -> bool:
        return time.monotonic() < self._route[2]

    @property
    def port(self) -> int:
        return self._route[0] if self.moving else self._route[1]

    def move(self, port: int) -> None:
        if not self.fault_occurs("stuck-switch") and port != self._route[1]:
            self._route = (self.port, port, time.monotonic() + self.scenario.switch.travel_time)

    def fault_occurs(self, kind: str) -> bool:
        """Count an occasion for a fault, and say whether it happens."""
        occasion = self._count(kind)
        return any(fault.occurs(occasion) for fault in self.scenario.faults if fault.kind == kind)

    def phase_noise(self, f: Any) -> np.ndarray:
        return self._noise_factor() * self.scenario.laser.phase_noise(f)

    def expose(self, sample_rate: float) -> Exposure:
        """A new stretch of the detectors' signal, as things stand."""
        scenario, port = self.scenario, self.port
        delays = scenario.port_delays
        lit = self.lasing and self.current > scenario.controller.threshold and port <= len(delays)
        return Exposure(
            scenario.laser,
            scenario.optics,
            rf_frequency=self.rf.frequency if self.rf.on else None,
            rf_power=self.rf.power,
            lit=lit and not self.moving,
            drive_input=scenario.calibration.drive_channel,
            full_rate=scenario.scope.sample_rate,
            delay=delays[min(port, len(delays)) - 1],
            sample_rate=sample_rate,
            seed=[self.scenario.seed, self._count("exposure")],
            noise_factor=self._noise_factor(),
        )

    def _noise_factor(self) -> float:
        controller = self.scenario.controller
        return (controller.current - controller.threshold) / max(self.current - controller.threshold, 1e-9)

    def _count(self, kind: str) -> int:
        with self._lock:
            self._occasions[kind] += 1
            return self._occasions[kind] - 1
