import time

import pytest

from pymeasure_sdsh.instruments.scopes import siglent, timebase


@pytest.fixture(autouse=True)
def no_command_spacing(monkeypatch):
    for pause in ("HD_SPACING", "PLUS_SPACING", "RATE_LAG"):
        monkeypatch.setattr(siglent, pause, 0)
    monkeypatch.setattr(timebase, "RATE_LAG", 0)


@pytest.fixture
def start(simulate_bench):
    """Start a small simulated bench, already in range. Afterwards, no connection may be open."""
    started = []

    def start(scope=(), **tables):
        started.append(simulate_bench(scope={"samples": 20_000, "range": "1 V", **dict(scope)}, **tables))
        return started[-1]

    yield start
    deadline = time.monotonic() + 20
    while any(simulation.connections for simulation in started):
        assert time.monotonic() < deadline, "a connection was left open"
        time.sleep(0.01)
