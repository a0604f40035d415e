"""Traces as analysers and oscilloscopes export them. The layouts follow real files, and the numbers are ours."""

import numpy as np
import pytest

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import silent
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.traces.reader import is_trace, read_traces

F = np.linspace(79e6, 81e6, 101)
DB = np.round(-80 + 60 / (1 + ((F - 80e6) / 1e5) ** 2) + np.random.default_rng(0).normal(0, 0.3, F.size), 2)


def rows(pattern, x=F, y=DB):
    return "".join(pattern.format(a, b) + "\n" for a, b in zip(x, y, strict=True))


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "trace.csv").write_text(text, encoding)
    source = Source(tmp_path / "trace.csv", silent)
    with source.resources:
        return read_traces(source)


ROHDE = "Type;FSV;\nSpan;2000000.000000;Hz\nRBW;30000.000000;Hz\nVBW;1000.000000;Hz\n"
BLOCK = "Trace {}:;;\nTrace Mode;{};\nDetector;{};\nx-Unit;Hz;\ny-Unit;dBm;\nValues;101;\n"
ONE_BLOCK = ROHDE + BLOCK.format(1, "AVERAGE", "SAMPLE") + rows("{:.0f};{};")
KEYSIGHT = (
    "Trace\nSwept SA\nA.20.00,N9020A\nSegment,0\nNumber of Points,101\nAverage Type,LogPower(Video)\n"
    "RBW,30000\nRBW Filter,Gaussian\nRBW Filter BW,3dB\nVBW,100\nTrace Type,Average\nDetector,Sample\n"
    "X Axis Units,Hz\nY Axis Units,dBm\nDATA\n"
)
SIGLENT = (
    "Machine Model,SSA3021X\nY Axis Unit,dBm\nNumber of Points,101\nRBW,30000,Hz\nAverage Type,Power\n"
    "Trace Name,Trace A,Trace Name,Trace B\nTrace Type,Average,Trace Type,Max Hold\n"
    "Trace Detector,Sample,Trace Detector,Pos Peak\nTrace Data\n"
)
EXPORTS = {
    "rohde": (ONE_BLOCK, 3e4, "sample", None),
    "rohde, decimal commas": (ONE_BLOCK.replace(".", ","), 3e4, "sample", None),
    "rohde, auto peak": (ROHDE + BLOCK.format(1, "CLR/WRITE", "AUTOPEAK") + rows("{0};{1};{1}1"), 3e4, "peak", None),
    "rohde, rms": (ONE_BLOCK.replace("SAMPLE", "RMS"), 3e4, "rms", "power"),
    "keysight": (KEYSIGHT + rows("{},{}"), 3e4, "sample", "log"),
    "keysight, blank traces": (KEYSIGHT + rows("{},{},-893.01,-893.01"), 3e4, "sample", "log"),
    "keysight, settings in a row": ("Start,Stop,RBW\n79e6,81e6,9000\nDATA\n" + rows("{},{}"), 9e3, None, None),
    "fieldfox": (
        "! FILETYPE CSV\n! DATA Freq,SA Average\n! FREQ UNIT MHz\n! DATA UNIT dBm\nBEGIN\n"
        + rows("{},{}", F / 1e6) + "END",
        None, None, None,
    ),
    "siglent": (SIGLENT + rows("{0},{1},{0},{1}1"), 3e4, "sample", "power"),
    "rigol": ("Trace1,\nFreq,,Amp,,\n" + rows("  {:.0f},Hz,   {}, dBm,"), None, None, None),
    "rigol scope": ("X,MATH,Start,Increment,\nSequence,dBV,7.9e7,2e4\n" + rows("{},{},", range(101)), None, None, None),
    "lecroy": ("LECROYWR,1,Waveform\nSegments,1,SegmentSize,101\nTime,Ampl\n" + rows("{:.6e},{}"), None, None, None),
    "comments": ("# RBW = 30 kHz\n# f/MHz  P/dBm\n" + rows("{:.3f}  {}", F / 1e6), 3e4, None, None),
    "pandas": (",freq_kHz,dBm\n" + "".join(f"{i},{F[i] / 1e3},{DB[i]}\n" for i in range(101)), None, None, None),
    "watts": ("Frequency (Hz)\tPower (W)\n" + rows("{}\t{}", y=10 ** (DB / 10)), None, None, None),
    "volts": ("Frequency,Level\nGHz,Vrms\n" + rows("{},{}", F / 1e9, 10 ** (DB / 20)), None, None, None),
    "levels first": ("Level (dBm),Frequency (kHz)\n" + rows("{1},{0}", F / 1e3), None, None, None),
    "falling": ("Frequency (Hz),dB\n" + rows("{},{}", F[::-1], DB[::-1]), None, None, None),
}  # fmt: skip


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_points_and_settings(tmp_path, name):
    text, *stated = EXPORTS[name]
    record = read(tmp_path, text, "utf-16" if name == "watts" else "utf-8")
    trace = record.traces[0]
    np.testing.assert_allclose(trace.frequency_hz, F, rtol=1e-9)
    np.testing.assert_allclose(trace.level_db, DB, atol=1e-6)
    assert [trace.rbw_hz, trace.detector, trace.averaging] == stated
    assert not trace.hold and not record.warnings
    assert is_trace(text.encode()) or name == "rigol scope"


def test_each_trace_of_a_file_has_its_own_settings(tmp_path):
    stacked = ONE_BLOCK + BLOCK.format(2, "MAXHOLD", "MAXPEAK") + rows("{};{};")
    for text, name in ((stacked, "Trace 2"), (EXPORTS["siglent"][0], "Trace B")):
        _, second = read(tmp_path, text).traces
        assert (second.name, second.hold, second.detector, second.rbw_hz) == (name, True, "peak", 3e4)


def test_bare_columns_are_read_but_not_recognised(tmp_path):
    assert not is_trace(rows("{}, {}").encode())
    assert not is_trace(b"Time (s),Frequency (Hz)\n" + rows("{},{}", np.arange(101) / 10, F).encode())
    np.testing.assert_allclose(read(tmp_path, rows("{}, {}", y=DB + 107)).traces[0].level_db, DB + 107)


def test_linear_levels_without_a_unit_are_power_with_a_warning(tmp_path):
    record = read(tmp_path, rows("{} {}", y=10 ** (DB / 10)))
    np.testing.assert_allclose(record.traces[0].level_db, DB)
    assert [warning.code for warning in record.warnings] == ["trace-level-unit"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ONE_BLOCK[:-300], "truncated"),
        (rows("{},{}", np.delete(F, 50), np.delete(DB, 50)), "not evenly spaced"),
        (rows("{},{}").replace("80000000.0,", "error,"), "not evenly spaced"),
        (rows("{},{}", y=np.where(F == 80e6, np.nan, DB)), "empty"),
        (rows("{},{}", F / 1e6), "no unit"),
        ("MHz;dBm\n" + rows("{};{}", [f"{f / 1e6:.3f}".replace(".", ",") for f in F]), "ambiguous"),
        (rows("{:.0f},{:.2f}").replace(".", ","), "commas"),
        ("f (Hz),S (Hz^2/Hz)\n" + rows("{},{}", y=10**DB), "finished"),
        ("x-Unit;s;\n" + rows("{};{}", F / 1e10), "no spectrum"),
        (rows("{},{}", F[:20], DB[:20]), "points"),
    ],
)
def test_a_faulty_trace_is_refused_by_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


DAMAGES = ["{0},x{1}", "{0},oops", "{0}", "{0},{1},12", "{0};{1}"]
DAMAGES += ["{0}x,{1}", "error,{1}", "#VALUE!,{1}", ",{1}", "NaN,{1}"]


@pytest.mark.parametrize("heading", ["", "Frequency (Hz),Level (dBm)\n"])
@pytest.mark.parametrize("row", [0, 1, 7, 50, 96, 99])
def test_a_damaged_row_is_refused_wherever_it_stands(tmp_path, heading, row):
    lines = rows("{:.0f},{}").splitlines()
    for damage in DAMAGES:
        damaged = [*lines[:row], damage.format(*lines[row].split(",")), *lines[row + 1 :]]
        with pytest.raises(InputError, match="not evenly spaced") as refusal:
            read(tmp_path, heading + "\n".join(damaged))
        assert refusal.value.code == "trace-uneven"


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Ref Level,-80\n", "Mean,-79.9\n"),
        ("#78980000,-80.1\n", "END\n"),
        ("78980000,\n", "81020000,\n"),
        ("Start,Stop\n79000000,81000000,101\n", "1,80000000,-20\n"),
    ],
)
def test_settings_comments_and_empty_levels_at_the_ends_are_no_damage(tmp_path, above, below):
    np.testing.assert_allclose(read(tmp_path, above + rows("{:.0f},{}") + below).traces[0].level_db, DB)
