"""What real scopes are reported to do: missing registers, late and empty replies, roll mode, a refused input."""

from contextlib import closing

import pytest
from pymeasure.test import expected_protocol
from scope_checks import MODELS, assert_is_the_memory, failure, name, record, scope_link

from pymeasure_sdsh.instruments import Bench, RigolScope, scpi
from pymeasure_sdsh.instruments.scopes import SCOPES, siglent, timebase
from pymeasure_sdsh.records import open_record

LAG = timebase.RATE_LAG  # before the fixture that sets it to 0


@pytest.fixture
def short_probes(monkeypatch):
    monkeypatch.setattr(scpi, "_PROBE_MS", 500)


@pytest.mark.parametrize("family", SCOPES)
def test_a_model_without_an_event_register(start, family, short_probes, tmp_path):
    simulation = start({"family": family, "lacks": ["*ESR?"]}, transport="hislip" if family == "rigol" else "socket")
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


@pytest.mark.parametrize(
    ("lacks", "words"),
    [([], "Undefined header"), (["SYST:ERR?"], "it reports 'PEAK'"), (["SYST:ERR?", "ACQ:TYPE?"], "does not report")],
)
def test_without_an_event_register_a_refusal_still_shows(start, lacks, words, short_probes):
    simulation = start({"family": "rigol", "lacks": ["*ESR?", "ACQ:TYPE", *lacks]})
    simulation.devices["scope"]["type"] = "PEAK"
    with scope_link(simulation) as link:
        error = failure(link)
    assert error.code == "command-refused" and words in str(error)


@pytest.mark.parametrize("identity", ["Rigol Technologies,DSG815,1,2", "Siglent Technologies,SDS824X HD,1,2"])
def test_models_whose_guides_list_no_event_register_are_not_asked(identity):
    with expected_protocol(scpi.ScpiInstrument, [("*IDN?", identity)]) as instrument:
        assert instrument.identify() == identity and not instrument.has_error()


def test_without_an_event_register_old_replies_are_dropped(start, monkeypatch):
    simulation = start({"family": "siglent"})
    device, respond = simulation.devices["scope"], simulation.devices["scope"].respond
    left = [f"{device.identity}\n9.9\n".encode()]
    monkeypatch.setattr(device, "respond", lambda text: [(left.pop() if left else b"") + b"".join(respond(text))])
    with scope_link(simulation, driver="siglent") as link:
        assert link.call(lambda scope: scope.channels[1].scale) == 0.125


@pytest.mark.parametrize(
    ("sent", "reply", "same"),
    [("ON", "1", True), ("50", "5.0E+1", True), ("SAM", "SAMPLE", True), ("1", "10", False), ("SAM", "", False)],
)
def test_a_setting_that_is_read_back(sent, reply, same):
    assert scpi.agrees(sent, reply) is same


@pytest.mark.parametrize("family", ["siglent", "rigol"])
def test_a_late_rate_is_waited_for(start, family, monkeypatch):
    for module in (siglent, timebase):
        monkeypatch.setattr(module, "RATE_LAG", LAG)
    simulation = start({"family": family}, faults=[{"kind": "late-rate"}])
    with scope_link(simulation) as link:
        granted = link.call(lambda scope: scope.set_timebase(250e6, 500_000) or scope.sample_rate)
    assert granted == simulation.devices["scope"].timebase()[0] >= 250e6


def test_a_rigol_is_asked_again_for_an_interval_of_zero(start):
    simulation = start({"family": "rigol"}, faults=[{"kind": "zero-interval", "times": 2}])
    with scope_link(simulation) as link:
        assert link.call(record).size == 20_000


@pytest.mark.parametrize("family", SCOPES)
def test_a_lasting_interval_of_zero_is_the_scopes_fault(start, family):
    with scope_link(start({"family": family}, faults=[{"kind": "zero-interval"}])) as link:
        error = failure(link)
    assert isinstance(error, scpi.TransientError) and error.code == "bad-preamble"


@pytest.mark.parametrize("scope", MODELS, ids=name)
def test_slow_timebases_between_fast_ones(start, scope):
    def take(driver):
        driver.configure([1])
        for rate, samples in [(250e6, 10**5), (1e6, 4 * 10**6), (1e5, 10**6), (1e4, 50_000), (250e6, 10**5)]:
            driver.set_timebase(rate, samples)
            granted = driver.sample_rate
            driver.capture(1e-4)  # a simulated record takes no time
            waveform = driver.waveform(1)
            assert rate <= granted == waveform.sample_rate <= 2.5 * rate
            assert waveform.samples >= samples

    with scope_link(start(scope)) as link:
        link.call(take)


@pytest.mark.parametrize(("family", "lacks"), [("rigol", ":TIM:ROLL"), ("siglent", ":ACQ:MODE")])
def test_roll_mode_that_cannot_be_left_is_refused(start, family, lacks):
    with scope_link(start({"family": family, "lacks": [lacks]})) as link:
        error = failure(link, lambda scope: scope.configure([1]) or scope.set_timebase(1e5, 10**6))
    assert error.code == "samples-not-plain" and "rolls" in str(error)


@pytest.mark.parametrize(
    ("scope", "wanted", "outcome"),
    [
        ({"family": "rigol", "model": "DHO924S"}, 50, "stays at 1 Mohm"),
        ({"family": "rigol", "model": "DHO804", "lacks": ["CHAN1:IMP?"]}, 50, "does not report"),
        ({"family": "siglent", "model": "SDS804X HD"}, 50, "stays at 1 Mohm"),
        ({"family": "keysight", "lacks": ["CHAN1:INP"]}, 50, "stays at 1 Mohm"),
        ({"family": "tektronix", "lacks": ["CH1:TER"]}, 50, "stays at 1 Mohm"),
        ({"family": "tektronix", "model": "DPO72004C"}, 1e6, "stays at 50 ohm"),
        ({"family": "rigol", "model": "DHO804", "lacks": ["CHAN1:IMP?"]}, 1e6, None),
        ({"family": "keysight", "model": "DSO91304A", "lacks": ["CHAN1:INP", "CHAN1:INP?"]}, 50, None),
        *(({"family": family}, wanted, None) for family in SCOPES for wanted in (50, 1e6)),
    ],
)
def test_an_input_that_was_not_granted_is_a_warning(start, scope, wanted, outcome, short_probes):
    with scope_link(start(scope)) as link:
        warnings = link.call(lambda driver: driver.configure([2], wanted) or driver.warnings)
    assert [warning.code for warning in warnings] == (["input-impedance"] if outcome else [])
    assert all(outcome in warning and "channel 2" in warning for warning in warnings)


def test_a_refused_input_is_a_warning_in_the_record(start, tmp_path):
    with Bench(start({"family": "rigol", "model": "MSO5074"}).bench_file) as bench:
        path = bench.acquire(tmp_path / "a.h5")
    with open_record(path) as stored:
        assert [warning.code for warning in stored.warnings] == ["input-impedance"]


@pytest.mark.parametrize("family", SCOPES)
def test_pages_that_are_always_short_make_a_whole_record(start, family, tmp_path):
    simulation = start({"family": family}, faults=[{"kind": "short-page"}])
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


def test_an_older_tektronix_states_its_position_in_codes(start, tmp_path):
    simulation = start({"model": "DPO5204", "lacks": ["CH1:POS"], "range": "5 V"})
    simulation.devices["scope"]["position", 1] = -1.5
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


def test_a_driver_that_is_used_alone_finds_its_model(start):
    address = start({"family": "rigol", "model": "MSO5074"}).addresses["scope"]
    with closing((scope := RigolScope(address, visa_library="@py", timeout=10_000)).adapter):
        assert record(scope).dtype == "u1"
