"""Choosing the delay: by a remote switch, or by asking the operator."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.config import BenchConfig
from pymeasure_sdsh.instruments.drivers import SWITCHES, find_class
from pymeasure_sdsh.instruments.link import Link, Tick


class DelaySwitch:
    """The bench's switch, if it has one. Each move returns the time in s that the optics then need to settle."""

    def __init__(self, config: BenchConfig, ask: Callable[[str], None] | None) -> None:
        self._config, self._ask = config, ask
        self.link: Link | None = None
        if config.switch and config.switch.remote:
            driver = SWITCHES.get(config.switch.driver) or find_class(config.switch.driver, ("port",))
            self.link = Link("switch", config.switch, driver)
        self.delay: str | None = None
        """The name of the selected delay. It is kept while that is bypassed."""
        self.bypassed = False

    def select(self, name: str | None, tick: Tick) -> float:
        """Put a delay of the bench file in, the first for None, and check that the switch got there."""
        name, switch = self._config.delay_name(name), self._config.switch
        before, self.delay = self.delay, None
        if self.bypassed and self._config.bypass_port is None:
            self._by_hand("Put the delay fibre back.")
        if self.link and name is not None:
            self.link.call(partial(self._move, self._config.delays[name].port, f"the delay {name!r}"), tick)
        elif switch and name != before:
            self._by_hand(f"Patch in the delay {name!r}.")
        self.delay, self.bypassed = name, False
        return switch.settling_time if switch else 0.0

    def bypass(self, tick: Tick) -> float:
        """Leave the delay fibre out."""
        self.bypassed = True
        if self.link and self._config.bypass_port is not None:
            self.link.call(partial(self._move, self._config.bypass_port, "the bypass"), tick)
        else:
            self._by_hand("Replace the delay fibre with a patch cord, so that the two arms are equally long.")
        return self._config.switch.settling_time if self._config.switch else 0.0

    def _by_hand(self, request: str) -> None:
        if self._ask is None:
            raise InputError("This bench is patched by hand, and nobody can be asked. Run it from a terminal.")
        self._ask(request)

    def _move(self, port: int | None, what: str, switch: Any) -> None:
        assert self._config.switch
        switch.port = port
        deadline = time.monotonic() + self._config.switch.timeout
        while (found := switch.port) != port or getattr(switch, "moving", False):
            if time.monotonic() > deadline:
                raise InstrumentError(
                    f"it is stuck at port {found:g}, and {what} is at port {port}. "
                    "Check that it has that port, or restart it.",
                    code=Code.SWITCH_STUCK,
                )
            time.sleep(0.02)
