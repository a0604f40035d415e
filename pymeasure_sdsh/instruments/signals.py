"""Signals, handled so that the RF is put back before the program ends. Only the main thread can receive one."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Turn SIGTERM, SIGBREAK and SIGHUP into SystemExit, so that cleanup runs. A program's own handlers stay."""

    def leave(number: int, frame: Any) -> None:
        raise SystemExit(128 + number)

    with _handled([number for number in ENDINGS if signal.getsignal(number) == signal.SIG_DFL], leave):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and the like until the block ends."""
    held: list[int] = []
    numbers = [number for number in (signal.SIGINT, *ENDINGS) if signal.getsignal(number) is not None]
    try:
        with _handled(numbers, lambda number, frame: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
