"""No state that a generator is found in gets past max_power, in any driver."""

import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from pymeasure.adapters import ProtocolAdapter
from pymeasure.instruments import Instrument

from pymeasure_sdsh.errors import Aborted, InstrumentError
from pymeasure_sdsh.instruments import Bench, load_bench, safeguards, scpi, signals
from pymeasure_sdsh.instruments.generators import dbm
from pymeasure_sdsh.instruments.pymeasure_generators import ADAPTED
from pymeasure_sdsh.instruments.readback import inspection_of
from pymeasure_sdsh.records import open_record

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

OWN = load_bench(Path(__file__).parents[2] / "instruments" / "own-driver.toml").generator.driver
SCPI = [
    *((family, "scpi") for family in ("scpi", "keysight-mxg", "rigol-dsg", "siglent-ssg")),
    ("keysight-mxg", "Agilent8257D"),
    pytest.param("scpi", OWN, id="own"),
]
ALL = [*SCPI, ("srs-sg380", "srs-sg380"), ("windfreak", "windfreak")]
ON = {"frequency": "75 MHz", "power": "-7 dBm", "on": True}


@pytest.fixture
def quick_probes(monkeypatch):
    for module in (scpi, safeguards):
        monkeypatch.setattr(module, "_PROBE_MS", 700)


@pytest.fixture
def bench_of(start):
    def bench_of(family="scpi", driver="scpi", **generator):
        simulation = start(generator={"family": family, "power": "2 dBm", **generator})
        config = load_bench(simulation.bench_file)
        changed = config.generator.model_copy(update={"driver": driver})
        return simulation, Bench(config.model_copy(update={"generator": changed}))

    return bench_of


def levels(simulation):
    """Each level that left the connector after a command."""
    return {state.power for state in simulation.rf_history[1:] if state.on}


@pytest.mark.parametrize(("family", "driver"), ALL)
def test_a_sweep_and_modulation_are_ended_first(bench_of, family, driver):
    simulation, bench = bench_of(family, driver, found={"sweep": True, "modulation": True})
    with bench:
        bench.set_rf()
        assert (bench.rf_unverified, bench.warnings) == ([], [])
    assert levels(simulation) == {2}


@pytest.mark.parametrize("setting", ["sweep", "modulation"])
@pytest.mark.parametrize(("family", "driver"), ALL)
def test_one_that_does_not_end_keeps_the_output_off(bench_of, family, driver, setting):
    simulation, bench = bench_of(family, driver, found={setting: True}, stuck=[setting])
    with pytest.raises(InstrumentError, match=f"its {setting} reads") as caught, bench:
        bench.set_rf()
    assert (caught.value.code, levels(simulation)) == ("rf-unsafe-setting", set())


@pytest.mark.parametrize(("family", "driver"), ALL)
def test_one_found_on_in_a_sweep_is_switched_off_and_left_off(bench_of, family, driver):
    simulation, bench = bench_of(family, driver, found=ON | {"sweep": True})
    with bench:
        assert not simulation.rf.on
        assert [warning.code for warning in bench.warnings] == ["rf-found-unsafe"]
        bench.set_rf()
    assert (levels(simulation), simulation.rf) == ({2}, (75e6, -7, False))


@pytest.mark.parametrize(
    ("generator", "named"),
    [
        ({"found": ON | {"level_offset": "-12 dB"}}, "level offset reads '-12"),
        ({"found": ON | {"level_offset": "30 dB"}}, "level offset reads '30"),
        ({"found": ON | {"unit": "V", "power": "15 dBm"}, "stuck": ["unit"]}, "level unit reads 'V'"),
    ],
)
@pytest.mark.parametrize(("family", "driver"), SCPI)
def test_a_level_that_means_something_else_is_refused(bench_of, family, driver, generator, named):
    simulation, bench = bench_of(family, driver, **generator)
    with pytest.raises(InstrumentError, match=f"(?s){named}.*RF was switched off"), bench:
        bench.set_rf()
    assert (levels(simulation), simulation.rf.on) == (set(), False)


def test_one_in_volts_is_put_in_dbm(bench_of):
    simulation, bench = bench_of(found=ON | {"unit": "V"})
    with bench:
        bench.set_rf()
    assert (levels(simulation), simulation.rf) == ({2, -7}, (75e6, -7, True))


def test_volts_that_nothing_reports_fail_the_levels_read_back(bench_of, quick_probes):
    simulation, bench = bench_of(found={"unit": "V"}, lacks=["UNIT:POW", "UNIT:POW?"])
    with pytest.raises(InstrumentError, match="reports"), bench:
        bench.set_rf()
    assert levels(simulation) == set()


@pytest.mark.parametrize("reply", ["0.5V", "0.5 V", "200mV", "1 W", "107 dBuV", "nan", "", "1e999x"])
def test_no_other_unit_is_read_as_dbm(reply):
    with pytest.raises(ValueError, match="dBm"):
        dbm(reply)


@pytest.mark.parametrize("found", ["2.6 dBm", "1.4 dBm"])
def test_a_level_within_the_ceiling_must_still_be_the_one_asked_for(bench_of, found):
    simulation, bench = bench_of(found={"power": found}, stuck=["power"])
    with pytest.raises(InstrumentError, match=f"reports .* {found}") as caught, bench:
        bench.set_rf()
    assert (caught.value.code, levels(simulation)) == ("rf-not-taken", set())


def test_a_setting_changed_at_the_panel_is_caught_at_the_next_change(bench_of):
    simulation, bench = bench_of()
    with pytest.raises(InstrumentError, match="level offset"), bench:
        bench.set_rf()
        simulation.devices["generator"].set_offset("-10")
        bench.set_rf(power="3 dBm")
    assert (levels(simulation), simulation.rf.on) == ({2}, False)


def test_a_reply_that_cannot_be_parsed_draws_a_blind_off(bench_of):
    simulation, bench = bench_of(found=ON | {"power": "15 dBm"}, headers=True)
    with pytest.raises(InstrumentError, match="in doubt, so its RF was switched off"), bench:
        pass
    assert not simulation.rf.on


@pytest.mark.parametrize("family", ["scpi", "windfreak"])
def test_so_does_a_generator_that_cannot_be_identified(bench_of, monkeypatch, family):
    def identify(self):
        raise TimeoutError

    simulation, bench = bench_of(family, family, found=ON | {"power": "15 dBm"})
    monkeypatch.setattr(bench._rf.link._driver, "identify", identify)
    with pytest.raises(InstrumentError, match="RF was switched off"), bench:
        pass
    assert not simulation.rf.on


def test_an_output_that_stays_on_is_reported(bench_of):
    _, bench = bench_of(found=ON | {"power": "15 dBm"}, stuck=["on"])
    with pytest.raises(InstrumentError, match="RF MAY STILL BE ON") as caught, bench:
        pass
    assert caught.value.code == "rf-may-be-on"


@pytest.mark.parametrize("driver", ["scpi", pytest.param(OWN, id="own")])
def test_what_a_model_cannot_report_is_in_the_record(bench_of, quick_probes, tmp_path, driver):
    simulation, bench = bench_of(driver=driver, lacks=["POW:OFFS?"])
    with bench, open_record(bench.acquire(tmp_path / "a.h5")) as record:
        assert record.metadata["bench"]["rf"] == {"frequency_hz": 80e6, "power_dbm": 2, "unverified": ["level offset"]}
        assert record.metadata["simulated"] is True
    assert levels(simulation) == {2}


def test_a_driver_that_is_not_scpi_is_sent_nothing_and_verifies_nothing():
    inspection = inspection_of(Instrument(ProtocolAdapter(), "Own", includeSCPI=False))
    inspection.correct(safeguards.Hazard)
    assert inspection.unsafe() == {}
    assert inspection.unverified == ["level unit", "level offset", "sweep", "modulation"]


class Replies(ProtocolAdapter):
    """A function generator that takes no command. Each query has the reply 0 unless it is listed."""

    def __init__(self, replies):
        super().__init__(connection_attributes={"timeout": 1})
        self.replies = replies

    def _write(self, command):
        self.reply = self.replies.get(command, "0")

    def _read(self):
        return self.reply


PLAIN = {
    "Agilent33500": {"VOLT:UNIT?": "VPP", "OUTP:LOAD?": "+5.000000000000000E+01", "FUNC?": "SIN"},
    "TeledyneT3AFG": {
        "C1:BSWV?": "C1:BSWV WVTP,SINE,FRQ,8e+07HZ,PERI,1.25e-08S,AMP,2V,OFST,0V",
        "C1:OUTPut?": "C1:OUTP ON,LOAD,50,PLRT,NOR",
        **{f"C1:{mode}?": f"C1:{mode} STATE,OFF" for mode in ("SWWV", "MDWV", "BTWV")},
    },
}


@pytest.mark.parametrize(
    ("name", "query", "reply", "hazard"),
    [
        ("Agilent33500", "VOLT:UNIT?", "VRMS", "level unit"),
        ("Agilent33500", "OUTP:LOAD?", "+5.000000000000000E+00", "load"),
        ("Agilent33500", "FUNC?", "SQU", "waveform"),
        ("Agilent33500", "VOLT:OFFS?", "+1.0000000000000E-01", "waveform"),
        ("Agilent33500", "SWE:STAT?", "1", "sweep"),
        ("Agilent33500", "SUM:STAT?", "1", "modulation"),
        ("TeledyneT3AFG", "C1:OUTPut?", "C1:OUTP ON,LOAD,500,PLRT,NOR", "load"),
        ("TeledyneT3AFG", "C1:MDWV?", "C1:MDWV STATE,ON,AM,MDSP,SINE", "modulation"),
    ],
)
def test_function_generators(name, query, reply, hazard):
    assert inspection_of(ADAPTED[name](Replies(PLAIN[name]))).unsafe() == {}
    assert list(inspection_of(ADAPTED[name](Replies(PLAIN[name] | {query: reply}))).unsafe()) == [hazard]


@pytest.fixture
def console(monkeypatch):
    """Sends an event to the handlers as Windows does, from a thread of its own."""
    handlers = []
    kernel = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append(handler))
    monkeypatch.setattr(signals, "_kernel32", lambda: kernel)
    signals._console_handler.cache_clear()

    def send(event):
        (handler,) = handlers
        thread = threading.Thread(target=handler, args=(event,))
        thread.start()
        thread.join()

    yield send
    signals._console_handler.cache_clear()


@pytest.mark.parametrize("event", [2, 5, 6])
def test_closing_the_console_puts_the_rf_back_for_good(bench_of, console, event):
    simulation, bench = bench_of(found=ON | {"on": False})
    with bench:
        bench.set_rf()
        console(0)  # Ctrl-C is Python's to handle
        assert simulation.rf.on
        console(event)
        assert simulation.rf == (75e6, -7, False)
        with pytest.raises(Aborted):
            bench.set_rf()
    assert not signals._last_acts


def test_closing_it_during_a_stalled_exchange_sends_off_blind(bench_of, console, monkeypatch):
    simulation, bench = bench_of()
    monkeypatch.setattr("pymeasure_sdsh.instruments.rf._LAST_WAIT", 0.01)
    with bench:
        bench.set_rf()
        with bench._rf._lock:
            console(2)
        assert not simulation.rf.on
