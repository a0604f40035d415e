"""The bench file that the window was last used with, kept among the user's own settings."""

from pymeasure.display.Qt import QtCore

_KEY = "bench_file"


def _settings() -> QtCore.QSettings:
    ini, user = QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope
    return QtCore.QSettings(ini, user, "pymeasure-sdsh", "window")


def last_bench() -> str | None:
    path = _settings().value(_KEY)
    return path if path and isinstance(path, str) else None


def remember_bench(path: str) -> None:
    settings = _settings()
    settings.setValue(_KEY, path)
    settings.sync()
