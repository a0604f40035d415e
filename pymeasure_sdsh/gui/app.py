"""Running a window as a program."""

import os
import signal
import sys
from os import PathLike
from typing import Any

from pymeasure.display.Qt import QtCore, QtWidgets

from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.gui.window import SdshWindow
from pymeasure_sdsh.instruments.signals import ENDINGS


def launch(
    window_class: type[SdshWindow] = SdshWindow, bench_file: str | PathLike[str] | None = None, **options: Any
) -> int:
    """Show a window until it is closed, and return the exit status. Ctrl-C and SIGTERM close it safely too.

    `bench_file` and `options` go to the window.
    """
    application = QtWidgets.QApplication.instance() or _application()
    window = window_class(bench_file, **options)
    stops = (signal.SIGINT, *ENDINGS)
    # The handler runs between any two of Python's steps, so it only ends the loop. The window's clock lets it run.
    before = {stop: signal.signal(stop, lambda *_: QtCore.QTimer.singleShot(0, application.exit)) for stop in stops}
    try:
        window.show()
        application.exec()
    finally:
        window.close()
        for stop, handler in before.items():
            signal.signal(stop, handler)
    if window.failure_on_closing:
        print(f"sdsh: {window.failure_on_closing}", file=sys.stderr)
    return int(bool(window.failure_on_closing))


def _application() -> QtWidgets.QApplication:
    """Where Qt cannot reach a screen it dumps core, and blames the wrong library."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise SdshError("There is no display. Run this on a desktop or under `ssh -X`, or use `sdsh measure`.")

    def report(kind: QtCore.QtMsgType, context: Any, text: str) -> None:
        if kind != QtCore.QtMsgType.QtFatalMsg:
            print(text, file=sys.stderr)
            return
        cure = "Check DISPLAY and QT_QPA_PLATFORM. On Linux, install the libraries that docs/window.md lists."
        print(f"sdsh: Qt cannot open a window. {cure}", file=sys.stderr, flush=True)
        os._exit(1)

    previous = QtCore.qInstallMessageHandler(report)
    application = QtWidgets.QApplication(["sdsh"])
    QtCore.qInstallMessageHandler(previous)
    return application
