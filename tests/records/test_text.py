"""One beat in every dialect gives the same volts and rate; a faulty file is refused by name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from records.scope_files import CODES, RATE, load

from pymeasure_sdsh import InputError
from pymeasure_sdsh.records.readers.text import rows as row_parser

VOLTS = CODES / 100


def rows(form, scale=1.0, start=-100):
    """`t` is the time times `scale`, `n` the row's number, `v` and `w` two channels, `mv` the first in mV."""
    values = enumerate(VOLTS.tolist(), start)
    return [form.format(n=n, t=n / RATE * scale, v=v, w=-v, mv=round(1000 * v)) for n, v in values]


def text(header, lines, end="\n"):
    return header + "\n".join(lines) + end


def commas(lines):
    return [line.replace(".", ",") for line in lines]


def tds():
    facts = ["Record Length,6.000000e+02", "Sample Interval,4.000000e-09", "Trigger Point,1.25e2", ",", "Source,CH#"]
    facts += ["Vertical Units,V", "Horizontal Units,s", "Pt Fmt,Y", "Firmware Version,FV:v22.11"]
    facts += [","] * (600 - len(facts))
    blocks = zip(facts, rows("{t:016.12f},{v:10.5f},"), rows("{t:016.12f},{w:10.5f},"), strict=True)
    return text("", [f"{f.replace('#', '1')},,{a}{f.replace('#', '2')},,{b}" for f, a, b in blocks])


PLAIN = rows("{t:.6e},{v:.3f}")
CLEAN = text("Time (s),CH1 (V)\n", PLAIN)
LECROY = "LECROYWR8254,4711,Waveform\nSegments,1,SegmentSize,600\nSegment,TrigTime,TimeSinceSegment1\n"
LECROY += "#1,07-Mar-2021 07:39:21,0      \nTime,Ampl\n"
SIGLENT = "Record Length,Analog:600,\nSample Interval,CH1:4.000000E-09,\nVertical Units,CH1:V,,\nHorizontal Units,us,\n"
DIALECTS = {
    "Tek TDS": (tds(), ["CH1", "CH2"]),
    "Tek MSO": (
        text("Model,MSO3012\n\nPoint Format,Y,\nSample Interval,4e-09,\nRecord Length,600,\n,,\nTIME,CH1\n", PLAIN),
        ["CH1"],
    ),
    "Tek with envelope": (text("TIME,CH1,CH1 Peak Detect\n", rows("{t:.4e},{v},{w}")), ["CH1"]),
    "Keysight": (
        text("x-axis,1,2\nsecond,Volt,Volt\n-404.0E-09,,\n", rows("{t:+.5E},{v:+E},{w:+E}"), "\n+2.0E-06,+1.0,\n"),
        ["1", "2"],
    ),
    "Infiniium": (text("Revision:,0\nPoints:,600\nXInc:,4E-9\nXUnits:,Second\nData:,\n", rows("{v}")), ["CH1"]),
    "LeCroy": (text(LECROY, PLAIN), ["Ampl"]),
    "LeCroy tabs": (text(LECROY, PLAIN).replace(",", "\t").replace("e-0", "e-00"), ["Ampl"]),
    "LeCroy spaces": (text(LECROY, PLAIN).replace(",", " "), ["Ampl"]),
    "Rigol": (text("X,CH1,Start,Increment,\nSequence,Volt,-1e-3,4.000000e-09,\n", rows("{n},{v},", 1, 22)), ["CH1"]),
    "Rigol old": (text(",CH2,CH4\nSecond,Volt,Volt\n", rows("{t:.5e},{v},{w}, ")), ["CH2", "CH4"]),
    "Rigol tInc": (text("CH1(V),t0 =-4e-7s, tInc = 4e-09s,\n", rows("{v:e},,")), ["CH1"]),
    "Siglent": (text(SIGLENT + "Source,CH3\nSecond,Value\n", PLAIN), ["CH3"]),
    "Siglent short": (text("Source,CH3\nSecond,Volt\n", PLAIN), ["CH3"]),
    "Siglent no names": (text("Sample Rate,250000000.0\nHorizontal Scale, 0.00001\nSecond,Volt\n", PLAIN), ["CH1"]),
    "R&S": (text("in s,C1 in V\n", PLAIN), ["C1"]),
    "Pico": (
        text("Time,Channel A,Channel B\n(us),(mV),(V)\n\n", rows("{t:.8f},{mv},{w}", 1e6)),
        ["Channel A", "Channel B"],
    ),
    "Pico German": (text("Zeit;Kanal A\n(µs);(V)\n\n", commas(rows("{t:.8f};{v:.4f}", 1e6))), ["Kanal A"]),
    "Pico Finnish": (text("Aika\tKanava A\n(ms)\t(V)\n\n", commas(rows("{t:.8f}\t{v:.4f}", 1e3))), ["Kanava A"]),
    "Pico Russian": (text("Время;Канал A\n(мкс);(мВ)\n\n", commas(rows("{t:.8f};{mv}", 1e6))), ["Канал A"]),
    "Moku": (
        text("% Moku:Go\n% Time span 2 ms\n% Time (s), Channel A (Input 1) (V)\n", rows("{t:e}, {v:e}")),
        ["Channel A (Input 1)"],
    ),
    "Digilent": (
        text("#Digilent\n#Sample rate: 2.5e+08Hz\n#Samples: 600\n\nTime (s),Channel 1 (V)\n", PLAIN),
        ["Channel 1"],
    ),
    "no header": (text("", rows("{t:.18e} {v:.18e}")), ["CH1"]),
    "savetxt": (text("# time [ns], beat [mV]\n", rows("{t:.0f} {mv}", 1e9)), ["beat"]),
    "unit in a comment": (text("# time in ms\n", rows("{t:.6f},{v}", 1e3)), ["CH1"]),
    "unit from the header": (text("# fs = 250 MHz\nt,y\n", rows("{t:.3f},{v}", 1e6)), ["y"]),
    "unit in the name": (text("time_us,v\n", rows("{t:.3f},{v}", 1e6)), ["v"]),
    "whole nanoseconds": (text("t/ns,v\n", rows("{t:.0f},{v}", 1e9)), ["v"]),
    "pandas index": (text(",t,v\n", rows("{n},{t},{v}", 1, 0)), ["v"]),
    "time last": (text("v,time\n", rows("{v},{t}")), ["v"]),
    "one column": (text("Sample rate (GS/s): 0.25\nbeat\n", rows("{v}")), ["beat"]),
    "one column, commas": (text("dt = 4 ns\nbeat\n", commas(rows("{v:.3f}"))), ["beat"]),
    "title and gaps": (
        text("Laser 7, run 2\n2024\n,\n\nTime,CH1\n", [*PLAIN[:50], ",", "", *PLAIN[50:], "End"]),
        ["CH1"],
    ),
    "quoted": (
        text('sep=,\n"Time","CH1"\n', [f'"{line}"'.replace("_", '","') for line in commas(rows("{t:e}_{v}"))]),
        ["CH1"],
    ),
    "mixed marks": (
        text("t,v\n", [f'{t},"{v}"' for t, v in zip(rows("{t:e}"), commas(rows("{v:.3f}")), strict=True)]),
        ["v"],
    ),
    "thousands": (text("Time (s),CH1 (mV)\n", rows('{t:e},"{mv:,}"')), ["CH1"]),
    "no last line break": (CLEAN.rstrip(), ["CH1"]),
    "typographic minus": (CLEAN.replace("-", "−"), ["CH1"]),
    "old Mac": (CLEAN.replace("\n", "\r"), ["CH1"]),
    "dashes for units": (text("Time (ns),Beat (M V)\n-,-\n", rows("{t:.0f},{mv}", 1e9)), ["Beat"]),
    "units above names": (text("ms,mV\nTime,CH1\n", rows("{t:.6f},{mv}", 1e3)), ["CH1"]),
    "note below units": (text("Time,CH1\nms,mV\nfrom scope,beat note\n", rows("{t:.6f},{mv}", 1e3)), ["CH1"]),
    "note below names": (text("Time (ms),beat (mV)\n# laser 7\n", rows("{t:.6f},{mv}", 1e3)), ["beat"]),
    "spaces in headings only": (text("# Time (ms) beat (mV)\n", rows("{t:.6f},{mv}", 1e3)), ["beat"]),
    "units inside names": (text("Time (ms) from trigger,beat-mV\n", rows("{t:.6f},{mv}", 1e3)), ["beat"]),
    "alarming names": (
        text("t,Frequency-shifted beat,at max power\n", rows("{t},{v},{w}")),
        ["Frequency-shifted beat", "at max power"],
    ),
    "Rigol edited": (text("x,ch1,START,INCREMENT,note\nSequence,Volt,0,4e-09,a\n", rows("{n},{v},,,ok")), ["ch1"]),
    "Keysight, no last line break": (text("x-axis,1\nsecond,Volt\n", PLAIN, "\n+2.0E-06,"), ["1"]),
    "Tek gated": ("Record Length,10000\nGating,20.0% to 26.0%\n" + CLEAN, ["CH1"]),
    "Tek dat": (text("600\n4e-9\n100\n0.25\n", rows("{v}")), ["CH1"]),
    "LabVIEW": (text("Version\t2\nSeparator\tTab\nDelta_X\t4.0E-9\nX_Value\tbeat\n", rows("\t{v}")), ["beat"]),
    "Yokogawa": (text('"BlockSize",600\n"SampleRate",250000000\n"HUnit","s"\n"HOffset",-1\n', rows(",{v},")), ["CH1"]),
    "Yokogawa, two channels": (
        text(
            '"TraceName","CH1","CH3"\n"VUnit","mV","V"\n"HResolution",4E-9,4E-9\n"HUnit","s","s"\n'
            '"Date","2020/01/02","2020/01/02"\n"Time","12:00:01","12:00:01"\n\n',
            rows(",{mv},{w}"),
        ),
        ["CH1", "CH3"],
    ),
    "LabVIEW, two channels": (
        text(
            "Y_Unit_Label\tVolts\tVolts\nX_Dimension\tTime\tTime\nX0\t0\t0\nDelta_X\t4,0E-9\t4,0E-9\n"
            "***End_of_Header***\t\t\nX_Value\ta\tb\tComment\n",
            commas(rows("\t{v}\t{w}")),
        ),
        ["a", "b"],
    ),
    "DSView": (text("; Sample rate: 250 MHz\n 0 (Unit: mV), 1 (Unit: V)\n", rows("{mv},{w}")), ["0", "1"]),
    "a unit outranks its heading": (text("Frequency\tA\n(ms)\t(V)\n\n", rows("{t:.6f}\t{v}", 1e3)), ["A"]),
    "PyMeasure": ("#Procedure: <lab.Trace>\n#Parameters:\n#Data:\n" + CLEAN, ["CH1"]),
    "pandas numbers": (text("0,1\n", PLAIN), ["CH1"]),
    "a time for each channel": (
        text("", map(",".join, zip(PLAIN, rows("{t:e},{w}", start=7), strict=True))),
        ["CH1", "CH2"],
    ),
    "a duration in a note": (text("Span 2 ms, laser A\n", PLAIN), ["laser A"]),
    "a duration above names": (text("Span 2 ms, laser A\nAika,beat\n", PLAIN), ["beat"]),
    "one segment": (text("Segment,Time,CH1\n", rows("3,{t},{v}")), ["CH1"]),
    "no names, few decimals": (text("", rows("{t:.7f},{v}")), ["CH1"]),
    "no digits of time": (text("Sample Interval,4e-9\nTime,CH1\n", rows("{t:.3f},{v}", start=0)), ["CH1"]),
    "two digits of time": (text("Time,CH1\n", rows("{t:.1e},{v}")), ["CH1"]),
}


@pytest.fixture
def read(tmp_path):
    def write_and_load(content, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(content.encode(encoding))
        return load(tmp_path / "a.csv", **options)

    return write_and_load


def warnings_of(record):
    return [warning for warning in record.warnings if "screen" not in warning]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(read, dialect):
    content, names = DIALECTS[dialect]
    record, volts = read(content)
    assert list(volts) == names
    assert_allclose(np.concatenate(list(volts.values())), [VOLTS, -VOLTS][: len(names)], atol=1e-12)
    assert {channel.sample_rate_hz for channel in record.channels} == {RATE}
    assert not warnings_of(record)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_encodings(read, encoding):
    record, volts = read(DIALECTS["Pico German"][0].replace("\n", "\r\n"), encoding)
    assert_allclose(volts["Kanal A"], [VOLTS])
    assert record.channels[0].sample_rate_hz == RATE


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("Время;Канал\n(мкс);(В)\n", "cp1251"), ("时间;通道\n(μs);(V)\n", "gbk"), ("時間;電圧\n(μs);(V)\n", "cp932")],
    ids=["Russian", "Chinese", "Japanese"],
)
def test_other_code_pages(read, heading, encoding):
    record, volts = read(text(heading, rows("{t:.4f};{v}", 1e6)), encoding)
    assert_allclose(volts[heading.split()[0].split(";")[1]], [VOLTS])
    assert record.channels[0].sample_rate_hz == RATE


def test_decimal_commas_on_an_offset_are_not_two_columns(read):
    (volts,) = read(text("", commas([f"{3.5 + v / 4:.4f}" for v in VOLTS])))[1].values()
    assert_allclose(volts, [3.5 + VOLTS / 4])


def test_a_channel_that_ends_early_is_kept(read):
    record, volts = read(text("t,a,b\n", rows("{t},{v},{w}") + rows("{t},,{w}", start=500)[:450]))
    assert_allclose([volts["a"][0], volts["b"][0]], [VOLTS, -VOLTS])
    assert "450 of the 1,050 rows" in record.warnings[0]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (text("", [*rows("{v}")[:300], "", *rows("{v}")[301:]]), "1 empty row"),
        ("Acquisition Mode,Average\n" + CLEAN, "averaged"),
        (text("Type:,interpolation\nXInc:,4E-9\nData:,\n", rows("{v}")), "interpolated"),
        (text("LabVIEW Measurement\nSamples\t200\nX_Value\ta\n", rows("\t{v}")), "blocks were joined"),
        (text("Delta_X\t0.000004\nX_Value\ta\n", rows("\t{v}")), "0.000004 s, may be rounded"),
        (text("fs = 250 MHz\nSample,CH1\n", rows("{t:.0f},{v}", 2 * RATE)), "rises by 2"),
        (text("Time (s),CH1\n", rows("{t:.3f},{v}", start=0)), "too few digits"),
    ],
    ids=range(7),
)
def test_doubts_are_stated(read, content, warning):
    assert warning in read(content)[0].warnings[0]


@pytest.mark.parametrize("dialect", ["Tek TDS", "Keysight", "title and gaps", "no last line break"])
def test_chunk_boundaries_change_nothing(read, monkeypatch, dialect):
    monkeypatch.setattr(row_parser, "_CHUNK", 1777)
    content, names = DIALECTS[dialect]
    assert_allclose(read(content)[1][names[0]], [VOLTS])


@pytest.mark.parametrize(
    "content",
    [
        text("", rows("{v}")),
        text("", rows("{v},{w}")),
        text("", rows("{n},{v}")),
        text("Time,CH1\n", rows("{n},{v}")),
        text("Time,CH1\n", rows("{t:.0f},{v}", 1e9)),
        text("Time (div),CH1\n", PLAIN),
        text("Sample rate: 250,000,000\nn,CH1\n", rows("{n},{v}")),
    ],
    ids=range(7),
)
def test_no_rate_is_made_up(read, content):
    record, volts = read(content)
    assert_allclose(volts["CH1"], [VOLTS])
    assert record.channels[0].sample_rate_hz is None
    assert not warnings_of(read(content, sample_rate="250 MS/s")[0])


def test_a_doubtful_rate_draws_a_warning(read):
    assert "read as seconds" in read(text("Time,CH1\n", rows("{t:.3f},{v}", 1e6)))[0].warnings[0]
    record = read("Sample Rate,1e9\n" + CLEAN)[0]
    assert "header states 1 GS/s" in record.warnings[0]
    assert record.channels[0].sample_rate_hz == RATE


def test_a_column_that_is_left_out_is_named(read):
    assert "Column 2 was left out" in read(text("t,a,b\n", rows("{t},{v} V,{w}")))[0].warnings[0]


def test_the_time_column_refines_a_rounded_header(read):
    record = read(text("#Sample rate: 558659Hz\nTime (s),CH1\n", rows("{t:.14g},{v}", RATE * 1.79e-6)))[0]
    assert record.channels[0].sample_rate_hz == pytest.approx(1 / 1.79e-6, rel=1e-10)


def test_lecroy_segments(read):
    header = LECROY.replace("1,SegmentSize,600", "2,SegmentSize,600").replace(
        "Time,Ampl", "#2,07-Mar-2021,0.1\nTime,Ampl"
    )
    record, volts = read(text(header, PLAIN + rows("{t:.6e},{w}", start=-99)))
    assert_allclose(volts["Ampl"], [VOLTS, -VOLTS])
    assert record.channels[0].sample_rate_hz == RATE


@pytest.mark.parametrize(
    ("names", "form"), [("I,Q", "{v},{w}"), ("Q,I", "{w},{v}"), ("In-phase,Quadrature", "{v},{w}")]
)
def test_i_and_q_make_one_channel(read, names, form):
    assert_allclose(read(text(f"t,{names}\n", rows("{t}," + form)))[1]["IQ"], [VOLTS - 1j * VOLTS])


@pytest.mark.parametrize("mark", ["∞", "Infinity", "unendlich", "1.#INF", "9.9E+37"])
def test_over_range_marks_are_clipping(read, mark):
    cells = [f"{v}" if abs(v) <= 0.9 else mark if v > 0 else "-" + mark for v in VOLTS]
    record, volts = read(text("Time,A\n", [f"{n / RATE},{cell}" for n, cell in enumerate(cells)]))
    assert_allclose(volts["A"], [VOLTS.clip(-0.9, 0.9)])
    assert record.channels[0].rails == (-0.9, 0.9)


@pytest.mark.parametrize(("lines", "hole"), [(PLAIN, "8e-7,"), (PLAIN, "8e-7,#N/A"), (rows("{v}"), "NaN")])
def test_a_missing_value_keeps_its_place(read, lines, hole):
    volts = read(text("", [*lines[:300], hole, *lines[301:]]))[1]["CH1"]
    assert_allclose(volts[0], np.where(np.arange(600) == 300, np.nan, VOLTS))


PAIRS = [f"{n // 2 * 4e-9:.6e},{(-1) ** (n + 1) * abs(v)}" for n, v in enumerate(VOLTS)]
REFUSED = {
    "missing row": (text("t,v\n", PLAIN[:300] + PLAIN[301:]), "gap in time.* sample 301"),
    "missing row, no names": (text("", PLAIN[:300] + PLAIN[310:]), "gap in time"),
    "missing index": (DIALECTS["Rigol"][0].replace("\n300,", "\n301,"), "gap in time"),
    "missing time": (text("t,v\n", [*PLAIN[:300], ",1", *PLAIN[301:]]), "gap"),
    "repeated row": (text("t,v\n", PLAIN[:300] + PLAIN[299:]), "repeated row"),
    "joined": (text("", PLAIN + PLAIN), "backwards"),
    "joined with headers": (CLEAN + CLEAN, "line 602"),
    "joined, no time": (text("", [*rows("{v}"), "# second", *rows("{v}")]), "line 601"),
    "word": (text("t,v\n", [*PLAIN[:300], "8e-7,oops", *PLAIN[301:]]), "line 302 has 'oops'"),
    "word in the first row": (text("t,v\n", ["-4e-7,oops", *PLAIN[1:]]), "line 2 has 'oops'"),
    "extra number": (text("t,v\n", [*PLAIN[:300], "8e-7,1,234", *PLAIN[301:]]), "line 302 has more"),
    "cut number": (CLEAN[:-3], "truncated"),
    "cut row": (CLEAN[:-12], "truncated"),
    "zeros at the end": (CLEAN + "\0" * 50, "damaged"),
    "fewer rows": (text(LECROY, PLAIN[:-1]), "claims 600 rows"),
    "huge claim": (text(LECROY.replace("600", "9000000000"), PLAIN), "truncated"),
    "envelope": ("Point Format,ENV\n" + CLEAN, "peak-detect"),
    "min and max": (text("in s,C1 Min in V,C1 Max in V\n", rows("{t},{v},{w}")), "peak-detect"),
    "pairs": (text("t,v\n", PAIRS), "peak-detect"),
    "unmarked pairs": (text("t,v\n", [f"{n / RATE},{(-1) ** n + v / 9}" for n, v in enumerate(VOLTS)]), "peak-detect"),
    "peak mode": ("Acquire Type: PEAK\n" + CLEAN, "peak-detect"),
    "numbered segments": (text("Segment,v\n", [f"{n // 200},{v}" for n, v in enumerate(VOLTS)]), "several segments"),
    "cut exponent": (text("t,v\n", [f"{n / RATE},{v * 1e-5:g}" for n, v in enumerate(VOLTS)], "")[:-1], "truncated"),
    "commas on an offset": (
        text("t,v\n", commas([f"{4 * n},{3.5 + v / 4:.2f}" for n, v in enumerate(VOLTS)])),
        "ambiguous",
    ),
    "grouped times": (text("t/ns;v\n", [f"{1000 + 4 * n:,};{3000 + c:,}" for n, c in enumerate(CODES)]), "ambiguous"),
    "units in cells": (text("t,v\n", rows("{t},{v} V")), "Column 2 .* not plain numbers"),
    "analyser's trace": ("x-Unit;Hz;\n" + text("", rows("{n};{v};")), "spectrum"),
    "spectrum": (text("Frequency (Hz),Power (dBm)\n", rows("{n},{v}")), "spectrum"),
    "spectrum by unit": (text("x-axis,FFT\nHertz,dBV\n", rows("{n},{v}")), "spectrum"),
    "spectrum by header": ("Horizontal Units,Hz\n" + text("TIME,MATH\n", PLAIN), "spectrum"),
    "our result": ("#Procedure: <x>\n#Data:\nFrequency (Hz),Phase noise (rad**2/Hz)\n1,2\n", "result"),
    "commas twice": (text("", commas(rows("{t:.9f},{v:.3f}"))), "ambiguous"),
    "thousands or decimals": (text("n;v\n", rows("{n};{mv:,}")), "ambiguous"),
    "prose": ("Dear diary,\nthe laser locked at 9.\nThen it did not.\n", "no rows of numbers"),
    "only a header": ("Time,CH1\n", "no rows of numbers"),
    "only times": (text("Time\n", rows("{t}")), "no signal"),
    "one row": (",".join(rows("{v}")), "columns"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused_by_name(read, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=rf"a\.csv: .*{cause}"):
        read(content, kind="beat" if cause == "spectrum" else None)  # a spectrum would be read as a trace
