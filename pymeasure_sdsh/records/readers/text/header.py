"""What a text file's header states: the rate, the length, the segments and the mode of acquisition."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.readers.text.layout import Layout
from pymeasure_sdsh.records.timebase import rate_from_interval

_RATES_AGREE = 0.01  # relative: a header may round each rate or interval that it states
_INTERVAL = (
    r"sampl(?:e|ing)[ _]?(?:interval|period)|[xt][ _]?inc(?:rement)?|time[ _]?(?:step|increment)|delta_x|hresolution|dt"
)
_RATE = r"sampl(?:e|ing)[ _]?(?:rate|frequency)|acquisition[ _]?rate|fs"
_GATE_TIME = r"gate(?:[ _]?time)?"
_SAMPLES = r"record[ _]?length|segmentsize|(?:number of )?(?:samples|points)"
_SEGMENTS = r"segments|fastframe count"
_MODE = r"(?:acq\w*[ _]?(?:mode|type)|^type|point format|pt[ _]fmt)\W+"
_PEAK = re.compile(rf"{_MODE}(?:env|peak|pdet|min.?max)|(?:peak.?detect|envelope)(?:\W*$| (?:acquisition )?mode)", re.I)
_AVERAGED = re.compile(rf"{_MODE}aver|\b(?:[2-9]|[1-9]\d+) averages", re.I)
_INTERPOLATED = re.compile(r"^\W*type\W+interpolat", re.I)
_IQ = re.compile(r"^\W*(?:IQ_\w|waveform type\W+IQ\b)", re.I)
_ROUNDED_INTERVAL = re.compile(r"^delta_x\W+(0[.,]0000(?!00)\d\d)(?![\de])", re.I)
"""LabVIEW may print its interval with six decimals, which leaves one or two digits of a short one."""
_GATED = re.compile(r"^gating\W+(?!0[.,]?0* ?% to 100)\d", re.I)
_SPECTRUM = re.compile(r"(?:horizontal |\b[xh][- _]?)units?\W+(?:[kmg]?hz|hertz)\b|^x_dimension\W+freq", re.I)


@dataclass(frozen=True)
class Header:
    rate_hz: float | None
    samples: int | None
    """In one segment."""
    segments: int
    warnings: list[str]
    metadata: dict[str, float]
    iq_by_turns: bool
    """Whether rows hold I and Q by turns, as in Tektronix's export of an IQ record."""
    in_blocks: bool
    """Whether `samples` counts one of several blocks that continue each other, as in LabVIEW's logs."""


def is_result(text: str) -> bool:
    """Whether this starts as a PyMeasure results file does, unless a lab's own procedure saved a waveform in it."""
    if "Phase noise (rad**2/Hz)" in text:
        return True
    heading = re.search(r'^"?#Data:.*\s+"?([^,;\t"]*)', text, re.M)
    return text.lstrip('"').startswith("#Procedure") and not (
        heading and headings.is_time(headings.split(heading[1])[0])
    )


def read_header(layout: Layout) -> Header:
    lines = [unicodedata.normalize("NFKC", line[:1000]) for line in layout.header]
    # An envelope column beside a plain one is only left out.
    plain = [line for line in lines if not any(headings.is_envelope(n) and n in line for n, _ in layout.titles)]
    if any(map(_PEAK.search, plain)):
        raise refusals.peak_detect()
    if any(map(_SPECTRUM.search, lines)):
        raise refusals.spectrum()

    rates = [
        rate_from_interval(value * scale)
        for value, unit in _values(_INTERVAL, lines, layout)
        if (scale := headings.seconds(unit or "s"))
    ]
    for value, unit in _values(_RATE, lines, layout):
        if match := re.fullmatch(r"([kmg]?)(?:hz|sa?/s|sps|samples/s(?:ec)?)?", unit.lower()):
            rates.append(value * headings.HERTZ_PREFIXES[match[1]])
    rows = [cells.split(line.casefold(), layout.separator) for line in lines[:100] if line.strip(" \t,;")]
    for names, values in pairwise(rows):  # Rigol writes the interval under its heading
        below = dict(zip(names, values, strict=False)).get("increment", "") if "start" in names else ""
        if interval := cells.any_number(below, layout.decimals[-1]):
            rates.append(rate_from_interval(interval))
    if rates and max(rates) > (1 + _RATES_AGREE) * min(rates):
        if not any(headings.is_time_axis(name, unit) for name, unit in layout.titles):
            raise InputError(
                "its header states different sample rates. Delete the lines that do not apply.", code=Code.AMBIGUOUS
            )
        rates = []

    def count(key: str) -> int | None:
        found = (value for value, unit in _values(key, lines, layout) if unit.lower() in ("", "points", "samples"))
        return next((int(value) for value in found if value.is_integer()), None)

    samples = None if any(map(_GATED.search, lines)) else count(_SAMPLES)  # a gate saves a part of the record
    marks = {refusals.AVERAGED: _AVERAGED, refusals.INTERPOLATED: _INTERPOLATED}
    warnings: list[str] = [warning for warning, mark in marks.items() if any(map(mark.search, lines))]
    rounded = next(filter(None, map(_ROUNDED_INTERVAL.search, lines)), None)
    if rounded and layout.columns[0]:  # its time column is empty
        text = f"The header's interval, {rounded[1]} s, may be rounded. If you know the rate, give `sample_rate`."
        warnings.append(refusals.doubtful_rate(text))
    gates = [value * s for value, unit in _values(_GATE_TIME, lines, layout) if (s := headings.seconds(unit or "s"))]
    metadata = {"gate_time_s": gates[0]} if gates else {}
    return Header(
        rate_hz=rates[0] if rates else None,
        samples=samples,
        segments=count(_SEGMENTS) or 1,
        warnings=warnings,
        metadata=metadata,
        iq_by_turns=any(map(_IQ.search, lines)),
        in_blocks=any(line.startswith("LabVIEW Measurement") for line in lines[:1]),
    )


def _values(key: str, lines: list[str], layout: Layout) -> Iterator[tuple[float, str]]:
    """Each positive number that follows a key, with the unit that stands beside the key or the number."""
    digits = r"[\d.]+" if layout.separator == "," else r"\d[\d.,]*\d|\d"
    start = r'(?:^|[#%,;\t|" ])' if layout.separator == cells.WHITESPACE else r'(?:^|[#%,;\t|"]) ?'
    pattern = re.compile(
        rf"{start}(?:{key})(?:[ _]?[(\[]([^)\]]*)[)\]]|(?: in |_)([^\W\d]+))?"
        r'[\s:=,;|"]+(?:[a-z]\w*: ?)?'  # Siglent writes `Analog:14000`
        rf'\+?((?:{digits})(?:e[-+]?\d+)?)(,\d+\b(?!\.)| \d{{3}}\b)?(?: *([^\W\d][\w/]*)|"?[,;\t]"?([^\W\d][\w/]*))?',
        re.I,
    )
    for line in lines:
        for bracketed, suffix, text, more, unit, next_cell in pattern.findall(line):
            if more and text.isdigit() and len(text) <= 3:
                continue  # `250,000,000` or `2,5`, cut at the comma
            value = cells.any_number(text, layout.decimals[-1])
            if not unit and (headings.seconds(next_cell) or re.search("(?i)hz|/s|sps", next_cell)):
                unit = next_cell
            if value and 0 < value < 1e18:
                yield value, bracketed or suffix or unit
