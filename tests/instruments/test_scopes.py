"""Each scope's driver against its simulator."""

from contextlib import closing

import numpy as np
import pytest
from pymeasure.adapters import ProtocolAdapter
from scope_checks import MODELS, assert_is_the_memory, name, volts

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments import Bench, KeysightInfiniium, Oscilloscope, RigolScope, State, load_bench, scpi
from pymeasure_sdsh.instruments.scopes import SCOPES, family_of, open_scope
from pymeasure_sdsh.instruments.scopes.tektronix import Series
from pymeasure_sdsh.records import open_record


def each(header, channels=(5, 6, 7, 8)):
    return {header.format(channel) for channel in channels}


# All that a model may refuse: switching off channels that it lacks, depths that it lacks, and settings that it lacks.
REFUSED = {
    "tektronix": each("DISP:GLOB:CH{}:STATE"),
    "DPO7254C": each("SEL:CH{}"),
    "MSO72004DX": each("SEL:CH{}"),
    "MDO3104": each("SEL:CH{}"),
    "lecroy": each("C{}:TRACE"),
    "rohde-schwarz": each("CHAN{}:STAT"),
    "MXO44": each("CHAN{}:STAT"),
    "keysight": each("CHAN{}:DISP"),
    "rigol": set(),
    "MSO5074": each("CHAN{}:IMP", (1, 3)),
    "siglent": {"ACQ:MDEP"},
    "SDS2504X Plus": {"ACQ:MDEP", "ACQ:MMAN"},
    "SDS824X HD": {"ACQ:MDEP", *each("CHAN{}:IMP", (1, 3))},
    "SDS3034X HD": set(),
}


@pytest.mark.parametrize("scope", MODELS, ids=name)
def test_two_channels_arrive_sample_for_sample_in_pages(start, scope, tmp_path, monkeypatch):
    for driver in (Oscilloscope, RigolScope):
        monkeypatch.setattr(driver, "page_samples", 7001)
    simulation = start(scope | {"channels": [1, 3], "range": "50 mV"}, optics={"dc": "0.7 V"})
    with Bench(simulation.bench_file) as bench:
        bench.autorange()
        path = bench.acquire(tmp_path / "a.h5")
    assert_is_the_memory(simulation, path, 20_000)
    with open_record(path) as record:
        assert [channel.name for channel in record.channels] == ["CH1", "CH3"]
        for channel in record.channels:
            codes, window = channel.read(0, 0, channel.samples), record.metadata["bench"]["ranges"][channel.name]
            assert channel.sample_rate_hz >= 250e6
            assert channel.rails[0] < codes.min() and codes.max() < channel.rails[1]
            assert 0.55 < np.ptp(volts(channel)) / window["span_v"] < 0.85
            assert volts(channel).mean() == pytest.approx(0.7, abs=0.005)
        assert record.metadata["warnings"] == []
    assert simulation.devices["scope"].refused == REFUSED[name(scope)]


@pytest.mark.parametrize("header", ["hexadecimal", "parenthesised", "indefinite"])
@pytest.mark.parametrize("family", ["tektronix", "lecroy"])
def test_every_header_form(start, family, header, tmp_path):
    simulation = start({"family": family, "header": header})
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


@pytest.mark.parametrize("family", SCOPES)
def test_a_capped_depth_is_reported(start, family, tmp_path):
    simulation = start({"family": family, "max_samples": 200_000})
    with Bench(simulation.bench_file) as bench:
        path = bench.acquire(tmp_path / "a.h5", samples="1 M")
    with open_record(path) as record:
        assert 100_000 <= record.channels[0].samples <= 200_002
        assert f"granted {record.channels[0].samples:_} of the 1_000_000" in record.warnings[0]


@pytest.mark.parametrize("family", SCOPES)
def test_a_rounded_rate_is_stored_as_granted(start, family, tmp_path):
    simulation = start({"family": family})
    with Bench(simulation.bench_file) as bench:
        path = bench.acquire(tmp_path / "a.h5", sample_rate="270 MS/s")
    with open_record(path) as record:
        channel = record.channels[0]
        peak = np.argmax(np.abs(np.fft.rfft(volts(channel)))) * channel.sample_rate_hz / channel.samples
        assert channel.sample_rate_hz > 270e6
        assert peak == pytest.approx(80e6, rel=1e-3)


def test_a_rate_beyond_the_scope_is_reported(start, tmp_path):
    with Bench(start({"family": "siglent"}).bench_file) as bench:
        path = bench.acquire(tmp_path / "a.h5", sample_rate="5 GS/s")
    with open_record(path) as record:
        assert "granted 2 GS/s of the 5 GS/s" in record.warnings[0]


@pytest.mark.parametrize("family", ["tektronix", "rohde-schwarz"])
def test_interpolated_samples_are_refused(start, family, tmp_path):
    with Bench(start({"family": family}).bench_file) as bench, pytest.raises(InstrumentError, match="interpolated"):
        bench.acquire(tmp_path / "a.h5", sample_rate="20 GS/s")
    assert not list(tmp_path.iterdir())


def test_interpolation_that_cannot_be_switched_off_is_refused(start, tmp_path):
    simulation = start({"family": "keysight", "lacks": [":ACQ:INT"]})
    with Bench(simulation.bench_file) as bench, pytest.raises(InstrumentError, match="interpolated"):
        bench.acquire(tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("family", "lacks"),
    [
        ("tektronix", ["CH1:POS", "ACQ:FASTA:STATE", "DAT:RES"]),
        ("lecroy", ["CMR?", "EXR?"]),
        ("rohde-schwarz", ["HDEF:STAT", "ACQ:SEGM:STAT", "CHAN1:BAND"]),
        ("keysight", [":TRIG:FORC", ":WAV:VIEW", ":CHAN1:INP", ":SYST:ERR?"]),
        ("rigol", [":CHAN1:IMP", ":CHAN1:VERN", ":SYST:ERR?"]),
        ("siglent", ["FTRIG", ":WAV:BYT", ":ACQ:MMAN"]),
    ],
)
def test_a_driver_survives_without_its_unverified_commands(start, family, lacks, tmp_path):
    simulation = start({"family": family, "lacks": lacks, "range": "5 V"})
    with Bench(simulation.bench_file) as bench:
        bench.autorange()
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


def test_forcing_an_infiniium_does_not_clear_its_done_register(start):
    with closing(open_scope(start({"family": "keysight"}).addresses["scope"], visa_library="@py").adapter) as adapter:
        scope = KeysightInfiniium(adapter)
        scope.arm()
        scope.force_trigger()
        assert scope.state() is State.DONE


def test_an_infiniium_may_count_its_points_from_zero(start, tmp_path):
    simulation = start({"family": "keysight"})
    simulation.devices["scope"].first_point = 0
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000, skipped=1)


@pytest.mark.parametrize("lacks", [[], [":SYST:ERR?"]])
def test_a_refused_command_is_named(start, lacks, tmp_path, monkeypatch):
    monkeypatch.setattr(scpi, "_PROBE_MS", 1000)
    simulation = start({"family": "rigol", "lacks": [":ACQ:TYPE", *lacks]})
    with Bench(simulation.bench_file) as bench, pytest.raises(InstrumentError, match=r"oscilloscope.*':ACQ:TYPE NORM'"):
        bench.acquire(tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("TEKTRONIX,MSO64,B011002,CF:91.1CT FV:2.4.4.1152", "tektronix"),
        ("TEKTRONIX,MSO58LP,1,2", "tektronix"),
        ("*IDN LECROY,DDA804ZI,LCRY0401N22234,9.6.0", "lecroy"),
        ("Rohde&Schwarz,RTO,1316.1000k24/400376,3.70.1.0", "rohde-schwarz"),
        ("Rohde&Schwarz,MXO44,1335.5050k04/201239,2.10.2.0", "rohde-schwarz"),
        ("KEYSIGHT TECHNOLOGIES,MSOS254A,MY57220130,06.71.00202", "keysight"),
        ("Agilent Technologies,DSO91304A,1,2", "keysight"),
        ("RIGOL TECHNOLOGIES,DHO924S,DHO9S275006837,00.01.04", "rigol"),
        ("Siglent Technologies,SDS2504X Plus,SDS2PEEC6R0295,5.3.1.3.9R10", "siglent"),
        ("Siglent Technologies,SDS824X HD,SDS08A0X804831,3.8.12.1.1.3.6", "siglent"),
        ("Siglent Technologies,SDS3034X HD,SDS3HA0Q800623,4.8.9.1.0.3.9", "siglent"),
        ("TEKTRONIX,DPO72004C,C600862,CF:91.1CT FV:10.9.1 Build 16", "tektronix"),
        ("Siglent Technologies,SDS1104X-E,1,2", None),
        ("TEKTRONIX,DPO2012B,1,2", None),
        ("KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY58493325,07.20.2017102614", None),
        ("TEKTRONIX,MSO4104,1,2", None),
        ("Rohde&Schwarz,SMB100A,1,2", None),
    ],
)
def test_the_family_comes_from_the_identity(identity, family):
    if family:
        assert family_of(identity) is SCOPES[family]
    else:
        with pytest.raises(InstrumentError, match=r"scope\.driver"):
            family_of(identity)


@pytest.mark.parametrize(
    ("series", "models"),
    [
        (Series.MSO, "MSO44B MSO56 MSO58LP MSO64 LPD64"),
        (Series.DPO, "DPO5204 MSO5034B DPO7104 DPO7354C DPO70404 MSO71604C DPO75002SX DSA73304D"),
        (Series.MDO, "MDO3104 MDO3012 MDO4014-3 MDO4104B-6 MDO4054C"),
    ],
)
def test_a_tektronix_model_has_the_commands_of_its_series(series, models):
    for model in models.split():
        scope = family_of(identity := f"TEKTRONIX,{model},C010203,CF:91.1CT FV:1.0")(ProtocolAdapter())
        scope.identity = identity
        assert scope.series is series, model


def test_a_stated_family_serves_an_unknown_model(start, tmp_path):
    simulation = start({"model": "MSO74"})
    config = load_bench(simulation.bench_file)
    with pytest.raises(InstrumentError, match="MSO74"), Bench(config):
        pass
    stated = config.model_copy(update={"scope": config.scope.model_copy(update={"driver": "tektronix"})})
    with Bench(stated) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


@pytest.mark.parametrize(
    ("amplitude", "dc", "found"), [("5 mV", "0 V", "10 V"), ("3 V", "0 V", "10 mV"), ("50 mV", "-2 V", "10 mV")]
)
def test_auto_ranging_from_a_bad_start(start, amplitude, dc, found, tmp_path):
    simulation = start({"range": found}, optics={"amplitude": amplitude, "dc": dc, "noise": "1e-16 V**2/Hz"})
    with Bench(simulation.bench_file) as bench:
        bench.autorange()
        path = bench.acquire(tmp_path / "a.h5")
    with open_record(path) as record:
        codes = record.channels[0].read(0, 0, 20_000).astype(float)
        assert np.abs(codes).max() < 0.87 * 32000 and np.ptp(codes) > 0.55 * 64000
