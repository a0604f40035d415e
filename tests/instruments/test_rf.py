"""The AOFS is never driven beyond the bench file's limits, and the generator is put back."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments import Bench, ScpiGenerator, load_bench
from pymeasure_sdsh.instruments.rf import RfState
from pymeasure_sdsh.instruments.signals import uninterrupted
from pymeasure_sdsh.records import open_record

FAMILIES = ["scpi", "rigol-dsg", "srs-sg380", "windfreak"]
FOUND_ON = {"frequency": "75 MHz", "power": "-7 dBm", "on": True}


def assert_safe(states):
    assert all(state.power <= 3 and 30e6 <= state.frequency <= 120e6 for state in states if state.on)


@pytest.mark.parametrize("on", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_left_as_found(start, family, on):
    simulation = start(generator={"family": family, "found": FOUND_ON | {"on": on}})
    with Bench(simulation.bench_file) as bench:
        assert len(simulation.rf_history) == 1
        bench.set_rf("110.1234567 MHz", "2.5 dBm")
        assert simulation.rf == (110_123_456.7, 2.5, True)
    assert simulation.rf == (75e6, -7, on)
    bench.close()


@pytest.mark.parametrize("family", FAMILIES)
def test_level_and_frequency_come_before_the_output(start, family):
    simulation = start(generator={"family": family, "found": {"frequency": "1 GHz", "power": "15 dBm"}})
    with Bench(simulation.bench_file) as bench:
        bench.set_rf()
    assert [state for state in simulation.rf_history if state.on] == [(80e6, 0, True)]
    assert simulation.rf == (80e6, 0, False)


@pytest.mark.parametrize("found", [{"power": "15 dBm"}, {"frequency": "1 GHz"}])
def test_a_generator_found_on_beyond_the_limits_is_switched_off(start, found, tmp_path):
    simulation = start(generator={"found": FOUND_ON | found})
    with Bench(simulation.bench_file) as bench:
        assert not simulation.rf.on
        path = bench.acquire(tmp_path / "a.h5")
    assert_safe(simulation.rf_history[1:])
    assert not simulation.rf.on
    with open_record(path) as record:
        assert "generator was found on" in record.warnings[0]


def test_the_bench_file_can_ask_for_off(start):
    simulation = start(generator={"found": FOUND_ON, "leave": "off"})
    with Bench(simulation.bench_file):
        pass
    assert simulation.rf == (75e6, -7, False)


@pytest.mark.parametrize(
    ("frequency", "power", "message"),
    [
        (None, "3.01 dBm", "max_power"),
        (None, "1 W", "max_power"),
        (None, "0 W", "not finite"),
        (None, "2 V", "RF power"),
        (None, 1, "needs a unit"),
        ("121 MHz", None, "frequency_range"),
        ("80 mHz", None, "frequency_range"),
    ],
)
def test_a_drive_beyond_the_limits_is_never_sent(start, frequency, power, message):
    simulation = start()
    with Bench(simulation.bench_file) as bench, pytest.raises(InputError, match=message):
        bench.set_rf(frequency, power)
    assert len(simulation.rf_history) == 1


def test_a_ceiling_in_megawatts_is_a_slip(start):
    with pytest.raises(InputError, match=r"max_power.*mW is not MW"):
        start(generator={"max_power": "2 MW"})


def test_a_stored_state_beyond_the_limits_is_not_put_back(start):
    simulation = start(generator={"found": FOUND_ON})
    with Bench(simulation.bench_file) as bench:
        bench.put_rf_back_to(RfState(80e6, 20, True))
    assert simulation.rf == (75e6, -7, False)


def test_one_that_was_switched_off_for_safety_stays_off(start):
    simulation = start(generator={"found": FOUND_ON | {"power": "15 dBm"}})
    with Bench(simulation.bench_file) as bench:
        bench.put_rf_back_to(RfState(80e6, -5, True))
    assert simulation.rf == (80e6, -5, False)


def test_a_failure_tells_that_the_generator_was_found_above_its_ceiling(start):
    simulation = start(generator={"found": FOUND_ON | {"power": "15 dBm"}})
    simulation._servers["scope"].close()
    with pytest.raises(InstrumentError, match=r"(?s)oscilloscope.*found on.*15 dBm"), Bench(simulation.bench_file):
        pass
    assert not simulation.rf.on


@pytest.mark.parametrize(("ceiling", "sent"), [("5 mW", 6.98), ("0.5 mW", -3.02), ("0.29 dBm", 0.29), ("0 dBm", 0)])
def test_rounding_never_lifts_the_level_over_the_ceiling(start, ceiling, sent):
    simulation = start(generator={"power": ceiling, "max_power": ceiling, "found": FOUND_ON})
    with Bench(simulation.bench_file) as bench:
        bench.set_rf()
        assert simulation.rf == (80e6, sent, True)
    assert max(state.power for state in simulation.rf_history) == sent


@pytest.mark.parametrize("words", [("OFF", "ON"), ("0", "1")])
def test_a_driver_that_reads_its_output_as_text(start, monkeypatch, words):
    own = ScpiGenerator.output_enabled
    monkeypatch.setattr(ScpiGenerator, "output_enabled", property(lambda self: words[own.fget(self)], own.fset))
    simulation = start(generator={"found": FOUND_ON | {"on": False}})
    with Bench(simulation.bench_file) as bench:
        bench.set_rf()
    assert simulation.rf == (75e6, -7, False)


def test_one_that_cannot_be_read_is_left_off_even_if_it_was_not_used(start, monkeypatch):
    monkeypatch.setattr("pymeasure_sdsh.instruments.readback._read", lambda *_: None)
    simulation = start(generator={"found": FOUND_ON})
    with Bench(simulation.bench_file) as bench:
        assert (bench.rf_found, bench.rf_unverified) == (None, ["frequency", "level", "output"])
    while simulation.connections:  # nothing was read back, so the command may still be on its way
        time.sleep(0.01)
    assert not simulation.rf.on


def test_a_level_that_was_not_taken_keeps_the_output_off(start):
    simulation = start(generator={"found": {"power": "15 dBm"}})
    with pytest.raises(InstrumentError, match=r"generator at .*reports .* 15 dBm"), Bench(simulation.bench_file) as b:
        b.set_rf(power="-150 dBm")
    assert not any(state.on for state in simulation.rf_history)


def test_a_dark_record_and_its_retry_keep_the_chosen_drive(start, tmp_path):
    simulation = start({"family": "lecroy"}, faults=[{"kind": "disconnect", "after": 2, "times": 1}])
    with Bench(simulation.bench_file) as bench:
        bench.set_rf("70 MHz", "3 dBm")
        path = bench.acquire(tmp_path / "a.h5", dark=True)
        assert simulation.rf == (70e6, 3, True)
    with open_record(path) as record:
        lit, dark = (channel.read(0, 0, 20_000).std() * channel.gain for channel in (*record.channels, *record.dark))
        assert lit == pytest.approx(0.4 / 2**0.5, rel=0.01)
        assert dark == pytest.approx((1.5e-13 * 125e6) ** 0.5, rel=0.03)
        assert record.rf_frequency_hz == 70e6


def test_a_dropped_connection_is_opened_again_to_put_the_rf_back(start):
    simulation = start(timeout="1 s", faults=[{"kind": "lost-generator", "after": 3, "times": 1}])
    with Bench(simulation.bench_file) as bench:
        bench.set_rf()
    assert simulation.rf == simulation.rf_history[0]


def test_a_generator_that_is_lost_for_good_is_reported_with_the_first_error(start):
    simulation = start()
    with pytest.raises(InstrumentError, match=r"(?s)first.*RF MAY STILL BE ON"), Bench(simulation.bench_file) as bench:
        bench.set_rf()
        simulation._servers["generator"].close()
        bench._rf.link.close()
        raise RuntimeError("first")


def test_a_fixed_driver_is_a_valid_bench(start, tmp_path):
    simulation, asked = start(generator={"family": "fixed"}), []
    with Bench(simulation.bench_file) as bench:
        bench.set_rf()
        for arguments in ({"power": "0 dBm"}, {"frequency": "81 MHz"}):
            with pytest.raises(InputError):
                bench.set_rf(**arguments)
        with pytest.raises(InputError, match="no remote control"):
            bench.acquire(tmp_path / "a.h5", dark=True)
    with (
        Bench(simulation.bench_file, asked.append) as bench,
        open_record(bench.acquire(tmp_path / "a.h5", dark=True)) as r,
    ):
        assert r.rf_frequency_hz == 80e6
    assert asked == ["Switch the AOFS's driver off.", "Switch the AOFS's driver on."]


def test_a_labs_own_driver(start):
    simulation = start()
    example = load_bench(Path(__file__).parents[2] / "instruments" / "own-driver.toml")
    config = load_bench(simulation.bench_file)
    generator = config.generator.model_copy(update={"driver": example.generator.driver})
    with Bench(config.model_copy(update={"generator": generator})) as bench:
        bench.set_rf()
        assert simulation.rf == (80e6, 0, True)
        assert "SMB100A" in bench.identities["generator"]
    assert simulation.rf == simulation.rf_history[0]


def test_ctrl_c_waits_until_the_rf_is_back(start, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    simulation = start()
    write = ScpiGenerator.write

    def impatient(self, command):
        write(self, command)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), Bench(simulation.bench_file) as bench:
        monkeypatch.setattr(ScpiGenerator, "write", impatient)
        bench.set_rf()
    assert any(state.on for state in simulation.rf_history)
    assert simulation.rf == simulation.rf_history[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_another_thread_leaves_signals_alone(start):
    simulation, done = start(), []

    def work():
        with uninterrupted(), Bench(simulation.bench_file) as bench:
            bench.set_rf()
        done.append(simulation.rf)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert done == simulation.rf_history[:1]


def test_a_termination_signal_puts_the_rf_back(start, tmp_path):
    simulation = start(timeout="1 h", faults=[{"kind": "stall"}])
    script = (
        "import sys; from pymeasure_sdsh.instruments import Bench\n"
        "with Bench(sys.argv[1]) as bench:\n"
        "    bench.acquire(sys.argv[2], progress=lambda stage, done: stage == 'Acquiring' and print(flush=True))"
    )
    windows = sys.platform == "win32"
    with subprocess.Popen(
        [sys.executable, "-c", script, simulation.bench_file, tmp_path / "a.h5"],
        stdout=subprocess.PIPE,
        creationflags=subprocess.CREATE_NEW_PROCESS_GROUP if windows else 0,
    ) as process:
        try:
            assert process.stdout.readline() and simulation.rf.on
            process.send_signal(signal.CTRL_BREAK_EVENT if windows else signal.SIGTERM)
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode > 128
    assert simulation.rf == simulation.rf_history[0]
    assert not list(tmp_path.iterdir())
