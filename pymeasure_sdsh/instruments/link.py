"""A connection that names its instrument in every failure, opens itself again after one, and never hangs its caller."""

import logging
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from pyvisa import VisaIOError

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments.connection import Connection
from pymeasure_sdsh.instruments.scpi import TransientError, is_timeout
from pymeasure_sdsh.instruments.transport.codes import Code
from pymeasure_sdsh.instruments.transport.visa import connect_options, with_deadlines

T = TypeVar("T")
TICK = 0.05
Tick = Callable[[], None]
"""Called while the bench waits. It stops the wait by raising."""


def pause(seconds: float, tick: Tick) -> None:
    """Sleep, and stay responsive."""
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        tick()
        time.sleep(min(left, TICK))


class Link:
    """One instrument, made by `driver(address, **options)` when it is first needed."""

    def __init__(self, role: str, config: Connection, driver: Callable[..., Any]) -> None:
        self.config = config
        self.label = f"The {role} at {config.address}"
        self.identity = ""
        self._driver = driver
        self._instrument: Any = None
        self._generation = 0

    def call(self, action: Callable[[Any], T], tick: Tick | None = None, limit: float = float("inf")) -> T:
        """`action(instrument)`. With `tick` it runs on another thread, which is given up after `limit` seconds."""
        try:
            return self._watch(action, tick, limit) if tick else action(self._open())
        except BaseException as error:
            self.close()  # a reply may be half read
            if isinstance(error, InstrumentError | _Failure):
                raise self._explain(error.__cause__ if isinstance(error, _Failure) else error) from error
            if tick or isinstance(error, InputError) or not isinstance(error, Exception):
                raise
            raise self._explain(error) from error

    def blind(self, action: Callable[[Any], T]) -> T:
        """`action(instrument)` over a new connection, without asking who is there. The connection is closed again."""
        self.close()
        instrument = None
        try:
            return action(instrument := self._connect())
        except Exception as error:
            raise self._explain(error) from error
        finally:
            _close(instrument)

    def close(self) -> None:
        self._generation += 1
        instrument, self._instrument = self._instrument, None
        _close(instrument)

    def _connect(self) -> Any:
        config = self.config
        options: dict[str, Any] = {"timeout": 1000 * config.timeout}
        options |= connect_options(self._driver, config.address, 1000 * config.timeout) | config.options
        if config.visa_library:
            options["visa_library"] = config.visa_library
        # Many of PyMeasure's drivers ask its maintainers this each time. `catch_warnings` is not safe among threads.
        warnings.filterwarnings("ignore", "It is not known whether this device", FutureWarning)
        instrument = self._driver(config.address, **options)
        if (adapter := with_deadlines(instrument.adapter)) is not instrument.adapter:
            instrument.adapter = adapter
        _drop_spare_handlers(adapter.log)
        return instrument

    def _open(self) -> Any:
        if instrument := self._instrument:
            return instrument
        generation = self._generation
        instrument = self._connect()
        if generation != self._generation:
            _close(instrument)
            raise ConnectionAbortedError("the caller gave up")
        self._instrument = instrument
        self.identity = instrument.identify() if hasattr(instrument, "identify") else instrument.name
        return instrument

    def _watch(self, action: Callable[[Any], T], tick: Tick, limit: float) -> T:
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(action(self._open()))
            except Exception as error:
                future.set_exception(error)

        tick()
        deadline = time.monotonic() + limit
        threading.Thread(target=work, name=self.label, daemon=True).start()
        try:
            while not wait([future], TICK).done:
                tick()
                if time.monotonic() > deadline:
                    raise TransientError(
                        f"it was still sending after {limit:.0f} s. Check the network.", code=Code.TRANSFER_TOO_SLOW
                    )
        finally:
            if not wait([future], 0.2).done:  # not every VISA library likes to be closed in the middle of a call
                with suppress(AttributeError):
                    self._instrument.adapter.interrupt()
        if isinstance(error := future.exception(), InputError):
            raise error
        if error:
            raise _Failure from error
        return future.result()

    def _explain(self, error: BaseException | None) -> InstrumentError:
        if isinstance(error, InstrumentError):
            return error.about(self.label)
        if is_timeout(error):
            code = Code.NO_REPLY
            cause = f"it gave no reply within {self.config.timeout:g} s. Check the cable, the address and the driver."
        elif isinstance(error, OSError | VisaIOError) or not self.identity:
            code = Code.CONNECTION_FAILED
            cause = f"the connection failed ({error}). Check the address, and that it is on and not in use."
        else:
            code = Code.DRIVER_FAILED
            cause = f"the driver failed ({type(error).__name__}: {error}). Check that the driver and the value fit it."
        return TransientError(f"{self.label}: {cause}", code=code)


class _Failure(Exception):
    """Tells an error of the instrument's thread, its cause, from one that `tick` raised."""


def _drop_spare_handlers(log: logging.Logger) -> None:
    """PyMeasure adds a NullHandler to one logger for every connection, and a campaign makes thousands."""
    for handler in [handler for handler in log.handlers if isinstance(handler, logging.NullHandler)][1:]:
        log.removeHandler(handler)


def _close(instrument: Any) -> None:
    if instrument is not None:
        with suppress(Exception):  # a dead connection is closed already
            instrument.adapter.close()
