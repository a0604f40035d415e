"""Every fault ends in a retry that succeeds or in an error that says why, with the RF as found and no record left."""

import itertools
import time

import pytest

from pymeasure_sdsh.errors import Aborted, InstrumentError
from pymeasure_sdsh.instruments import Bench, Oscilloscope, acquisition, load_bench
from pymeasure_sdsh.instruments.scopes import SCOPES
from pymeasure_sdsh.records import open_record


def without_retries(simulation):
    config = load_bench(simulation.bench_file)
    return config.model_copy(update={"scope": config.scope.model_copy(update={"retries": 0})})


@pytest.mark.parametrize(
    ("family", "kind"),
    [
        *((family, ("stall", "disconnect")[index % 2]) for index, family in enumerate(SCOPES)),
        ("lecroy", "stall"),
        *itertools.product(["tektronix", "siglent"], ["short-page", "empty-page"]),
    ],
)
def test_a_passing_fault_in_a_block_is_retried(start, family, kind, tmp_path):
    after = 3 if family == "siglent" else 1  # past the short record that comes first
    simulation = start({"family": family}, timeout="1 s", faults=[{"kind": kind, "after": after, "times": 1}])
    with Bench(simulation.bench_file) as bench:
        path = bench.acquire(tmp_path / "a.h5")
    trace = simulation.devices["scope"].memory[1]
    with open_record(path) as record:
        channel = record.channels[0]
        volts = channel.read(0, 0, channel.samples) * channel.gain + channel.offset
    assert volts == pytest.approx(trace.codes(0, 20_000) * trace.gain, abs=1e-6)
    assert simulation.rf == simulation.rf_history[0]


@pytest.mark.parametrize(
    ("family", "kind", "cause"),
    [
        ("tektronix", "stall", "stalled"),
        ("lecroy", "disconnect", "connection was lost"),
        ("keysight", "no-trigger", "did not trigger"),
        ("rigol", "no-trigger", "did not trigger"),
        ("rigol", "empty-page", "record ended after 0 of"),
        *((family, "stale-record", "previous record again") for family in SCOPES),
    ],
)
def test_a_lasting_fault_is_named(start, family, kind, cause, tmp_path):
    timeout = "1 s" if kind in ("stall", "no-trigger") else "10 s"
    simulation = start({"family": family}, timeout=timeout, faults=[{"kind": kind}])
    with (
        pytest.raises(InstrumentError, match=f"The oscilloscope at .*{cause}"),
        Bench(without_retries(simulation)) as b,
    ):
        b.acquire(tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())
    assert simulation.rf == simulation.rf_history[0]
    assert any(state.on for state in simulation.rf_history)


def test_retries_end(start, tmp_path):
    simulation = start({"family": "lecroy"}, faults=[{"kind": "disconnect"}])
    with pytest.raises(InstrumentError, match="tried 3 times"), Bench(simulation.bench_file) as bench:
        bench.autorange()


def test_a_record_that_changes_between_pages_is_not_spliced(start, tmp_path, monkeypatch):
    monkeypatch.setattr(Oscilloscope, "page_samples", 5000)
    simulation = start()
    scope, read_page = simulation.devices["scope"], acquisition._read_page

    def press_single(number, waveform, first, stop, driver):
        if first > 5000:
            scope.arm()
            scope.trigger()
        return read_page(number, waveform, first, stop, driver)

    monkeypatch.setattr(acquisition, "_read_page", press_single)
    with pytest.raises(InstrumentError, match="do not join"), Bench(without_retries(simulation)) as bench:
        bench.acquire(tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("family", "kind"),
    [("tektronix", "stall"), ("lecroy", "stall"), ("rigol", "no-trigger"), ("keysight", "stuck-switch")],
)
def test_a_wait_can_be_aborted(start, family, kind, tmp_path):
    """The timeout is an hour, so only progress can end these."""
    simulation = start({"family": family}, timeout="1 h", faults=[{"kind": kind}])
    calls = itertools.count()

    def progress(stage, done):
        if next(calls) > 12:
            raise Aborted("Stopped.")

    with pytest.raises(Aborted), Bench(simulation.bench_file) as bench:
        bench.set_rf()
        bench.select_delay("short", progress)
        bench.acquire(tmp_path / "a.h5", progress=progress)
    assert not list(tmp_path.iterdir())
    assert simulation.rf == simulation.rf_history[0]


def test_a_beat_beyond_the_widest_range(start):
    simulation = start(optics={"amplitude": "8 V"})
    with pytest.raises(InstrumentError, match="channel 1 clips at the widest"), Bench(simulation.bench_file) as bench:
        bench.autorange()


@pytest.mark.parametrize(("role", "family"), [("scope", "tektronix"), ("scope", "lecroy"), ("generator", "rigol")])
def test_an_instrument_that_is_switched_off(start, role, family):
    simulation = start({"family": family})
    simulation._servers[role].close()
    with pytest.raises(InstrumentError, match=f"{role} at .*connection failed"), Bench(simulation.bench_file):
        pass
    assert len(simulation.rf_history) == 1


def test_a_slow_trickle_has_a_deadline(start):
    with Bench(start().bench_file) as bench, pytest.raises(InstrumentError, match="still sending"):
        bench._scope.link.call(lambda scope: time.sleep(1), lambda: None, limit=0.01)
