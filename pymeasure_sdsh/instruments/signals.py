"""Signals and the closing of a Windows console, handled so that the RF is put back before the program ends."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK", "SIGHUP") if hasattr(signal, name)]
_CONSOLE_ENDINGS = (2, 5, 6)
"""CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT. Ctrl-C and Ctrl-Break arrive as signals."""
_last_acts: list[Callable[[], None]] = []


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Turn SIGTERM, SIGBREAK and SIGHUP into SystemExit, so that cleanup runs. A program's own handlers stay.

    Only the main thread can receive a signal.
    """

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


@contextmanager
def on_console_close(last_act: Callable[[], None]) -> Iterator[None]:
    """Have Windows call `last_act` if the console is closed or the user logs off during the block.

    It is called on a thread of its own, and the process is killed when it returns or after about five seconds.
    """
    _console_handler()
    _last_acts.append(last_act)
    try:
        yield
    finally:
        _last_acts.remove(last_act)


@cache
def _console_handler() -> Any:
    """Install the one handler. The cache keeps it alive, as Windows holds only its address."""
    if not (kernel := _kernel32()):
        return None
    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_ulong)(_console_event)
    kernel.SetConsoleCtrlHandler(handler, True)
    return handler


def _kernel32() -> Any:
    return ctypes.WinDLL("kernel32") if sys.platform == "win32" else None  # type: ignore[attr-defined,unused-ignore]


def _console_event(event: int) -> bool:
    """False passes the event on to the next handler."""
    if event in _CONSOLE_ENDINGS:
        threads = [threading.Thread(target=act) for act in _last_acts.copy()]  # one that hangs must not stop another
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    return False
