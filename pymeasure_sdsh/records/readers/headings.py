"""What a column's heading says: its name, its unit, and whether it is time."""

import math
import re
import unicodedata

# A code page or a font may have turned the micro sign into anything; no other prefix lies outside ASCII.
_PREFIXES = {
    r"": 1.0,
    r"m|milli|м": 1e-3,
    r"n|nano|н": 1e-9,
    r"p|pico|п": 1e-12,
    r"k|kilo": 1e3,
    r"u|micro|mikro|мк|[^\x00-\x7f]{1,3}(?=[sva])|\?": 1e-6,
}
_SECOND = r"s|se[ck]s?\.?|seconde?s?|sekunden?|с|秒"
# How a signal's unit is spelt, its SI unit, and its worth in that unit.
_SIGNALS = (
    (r"v|volts?|в", "V", 1.0),
    (r"a|amps?|amperes?", "A", 1.0),
    (r"w|watts?", "W", 1.0),
    (r"rad|rads|radians?", "rad", 1.0),
    (r"deg\.?|degs|degrees?|°", "rad", math.pi / 180),
    (r"cyc\.?|cycles?|turns?", "rad", 2 * math.pi),
)
_BARE = re.compile(
    r"counts?|codes?|lsbs?|adu|adc(?:[ _]?(?:counts?|codes?))?|a\.u\.?|arb\.?(?: ?u(?:nits?|\.)?)?", re.I
)
HERTZ_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_TIME = re.compile(
    r"(?:(?:rel(?:ative)?|elapsed|sample)[ _]?)?"
    r"(?:t|times?|time[ _]?(?:stamps?|axis|base|tags.*)|x|x[-_ ]?(?:axis|value)|zeit|temps|tiempo|tempo|tijd|tid|czas"
    r"|время|时间|時間|시간)",
    re.I,
)
_INDEX = re.compile(r"index|idx|sequence|(?:sample|point|row)s?(?:[ _]?(?:index|number|no\.?))?|n|no\.?|nr\.?|#", re.I)
_SPECTRAL = re.compile(r"db[a-zμ]{0,3}|.*/\s*(?:√|sqrt|rt)?\(?hz\)?", re.I)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]([^()\[\]]*)")
_SUFFIXED = re.compile(r"(.*?)(?:(?:^|[\s_])in[\s_]|\s*[-/,_ ]\s*|(?<=[a-z])(?=[A-Z]))([^-\s/,_]+)")
_NO_SUFFIX = re.compile(rf"a|w|{_BARE.pattern}", re.I)  # `Channel A` is no current, and `raw_codes` is a whole name
_QUANTITY = re.compile(r"(?:^|[\s:=])[-+]?\d[\d.,]*(?:e[-+]?\d+)? +(\S+)$", re.I)
_FREQUENCY = re.compile(r"(?:offset|fourier)?[ _]?fr[eé][qck].*|psd|(?-i:f)", re.I)
_NAMES_FREQUENCY = re.compile(r"(?:^|[\s_])fr[eé][qck][^\W\d_]*\.?(?:[\s_]?\w)?$|^(?-i:f)$", re.I)
_NAMES_PHASE = re.compile(r"(?:^|(?<!in)[\s_])(?:phase|phi|φ)(?:[\s_]?\w)?$", re.I)
_ENVELOPE = re.compile(r"peak.?det|envelope|^(?:min|max)(?:imum)?(?![a-z])|(?<![a-z])(?:min|max)(?:imum)?\W*$", re.I)
_SEGMENT = re.compile(r"(?:seg|segment|frame|acquisition|shot|sweep)[ _]?(?:index|number|no\.?|id|#)?", re.I)


def _scale(unit: str, base: str) -> float | None:
    if not unit:  # as for any plain array, which then need not wait for these patterns to be compiled
        return None
    for prefix, scale in _PREFIXES.items():
        if re.fullmatch(f"(?:{prefix}) ?(?:{base})", unit, re.I):
            return scale
    return None


def seconds(unit: str) -> float | None:
    """The worth of a unit of time, or None for any other text."""
    return _scale(unit, _SECOND)


def hertz(unit: str) -> float | None:
    """The worth of a unit of frequency, or None for any other text. Only `mHz`, spelt so, is millihertz."""
    match = re.fullmatch(r"([kmgt]?)(?:hz|hertz)", unit.lower())
    return 1e-3 if unit == "mHz" else match and HERTZ_PREFIXES[match[1]]


def signal_unit(unit: str) -> tuple[float, str] | None:
    """The worth of a signal's unit and the SI unit that it is in (empty for bare codes), or None for any other text."""
    if worth := hertz(unit):
        return worth, "Hz"
    if unit == "Pa":  # no picoampere
        return None
    for spelling, si_unit, worth in _SIGNALS:
        if prefix := _scale(unit, spelling):
            return prefix * worth, si_unit
    return (1.0, "") if _BARE.fullmatch(unit) else None


def si_unit(unit: str) -> str:
    """The unit of a binary file's values, whose header spells it `unit` with no prefix. None stated is volts."""
    worth, name = signal_unit(unit or "V") or (None, "")
    return name if worth == 1 else ""


def is_unit(text: str) -> bool:
    return bool(seconds(text) or signal_unit(text) or _SPECTRAL.fullmatch(text))


def split(heading: str) -> tuple[str, str]:
    """The name and the unit in `Time (ms)`, `C1 in V`, `t_us` or `t/ns`. Either may be empty."""
    heading = unicodedata.normalize("NFKC", heading[:200]).strip()
    if match := _BRACKETED.fullmatch(heading):
        name, unit = match[1], re.sub(r"(?i)^(?:units? ?[:=]|in )", "", match[2].strip()).strip()
        if is_unit(unit) or is_time(name) or not (name or match[3]):
            return name if is_time(name) else (name + match[3]).strip(), unit
    if (match := _QUANTITY.search(heading)) and seconds(match[1]):
        return heading, ""  # `Time span 2 ms` states a value, not a column's unit
    if (match := _SUFFIXED.fullmatch(heading)) and is_unit(match[2]) and not _NO_SUFFIX.fullmatch(match[2]):
        return match[1], match[2]
    if seconds(heading):
        return "", heading
    if (match := re.fullmatch(r"(time|t)(.+)", heading, re.I)) and seconds(match[2]) not in (None, 1.0):
        return match[1], match[2]
    return heading, ""


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def is_time_axis(name: str, unit: str) -> bool:
    return is_time(name) or bool(seconds(unit))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(name))


def is_spectral(name: str, unit: str) -> bool:
    """Whether a heading is one of a spectrum's: a frequency, decibels or a density. A unit outranks the name."""
    if hertz(unit) or _SPECTRAL.fullmatch(unit):
        return True
    return bool(_FREQUENCY.fullmatch(name)) and not (seconds(unit) or signal_unit(unit))


def is_frequency(name: str, unit: str) -> bool:
    return bool(hertz(unit) or (not unit and _NAMES_FREQUENCY.search(name)))


def is_phase(name: str, unit: str) -> bool:
    known = signal_unit(unit)
    return known[1] == "rad" if known else bool(not unit and _NAMES_PHASE.search(name))


def is_envelope(name: str) -> bool:
    return bool(_ENVELOPE.search(name))


def is_segment(name: str) -> bool:
    return bool(_SEGMENT.fullmatch(name))
