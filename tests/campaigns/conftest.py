import pytest
from beats import scenario

from pymeasure_sdsh.campaigns import report
from pymeasure_sdsh.simulators import simulate


@pytest.fixture
def bench():
    with simulate(scenario()) as simulation:
        yield simulation


@pytest.fixture
def plan():
    """Makes a quick plan for a simulation."""

    def make(bench, parameters=(), **keys):
        quick = {"plot": False, "method": "inv", "autorange": False, **dict(parameters)}
        return {"bench": str(bench.bench_file), "retry_wait": "0 s", "parameters": quick, **keys}

    return make


@pytest.fixture
def no_report(monkeypatch):
    """Drawing it takes longer than most of these campaigns."""
    monkeypatch.setattr(report, "write", lambda *arguments: None)
    monkeypatch.setattr("gc.collect", lambda: 0)
