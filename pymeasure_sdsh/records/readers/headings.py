"""What a column's heading says: its name, its unit, and whether it is time."""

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
_LEVEL = r"v|volts?|в|a|amps?|amperes?|w|watts?"
_TIME = re.compile(
    r"(?:(?:rel(?:ative)?|elapsed|sample)[ _]?)?"
    r"(?:t|times?|time[ _]?(?:stamps?|axis|base|tags.*)|x|x[-_ ]?(?:axis|value)|zeit|temps|tiempo|tempo|tijd|tid|czas"
    r"|время|时间|時間|시간)",
    re.I,
)
_INDEX = re.compile(r"index|idx|sequence|(?:sample|point|row)s?(?:[ _]?(?:index|number|no\.?))?|n|no\.?|nr\.?|#", re.I)
_SPECTRAL = re.compile(r"[kmg]?hz|hertz|db[a-zμ]{0,3}|.*/\s*(?:√|sqrt|rt)?\(?hz\)?", re.I)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]([^()\[\]]*)")
_SUFFIXED = re.compile(r"(.*?)(?:(?:^|[\s_])in[\s_]|\s*[-/,_ ]\s*|(?<=[a-z])(?=[A-Z]))([^-\s/,_]+)")
_QUANTITY = re.compile(r"(?:^|[\s:=])[-+]?\d[\d.,]*(?:e[-+]?\d+)? +(\S+)$", re.I)
_FREQUENCY = re.compile(r"(?:offset|fourier)?[ _]?fr[eé][qck].*|psd|(?-i:f)", re.I)
_ENVELOPE = re.compile(r"peak.?det|envelope|^(?:min|max)(?:imum)?(?![a-z])|(?<![a-z])(?:min|max)(?:imum)?\W*$", re.I)
_SEGMENT = re.compile(r"(?:seg|segment|frame|acquisition|shot|sweep)[ _]?(?:index|number|no\.?|id|#)?", re.I)


def _scale(unit: str, base: str) -> float | None:
    for prefix, scale in _PREFIXES.items():
        if re.fullmatch(f"(?:{prefix}) ?(?:{base})", unit, re.I):
            return scale
    return None


def seconds(unit: str) -> float | None:
    """The worth of a unit of time, or None for any other text."""
    return _scale(unit, _SECOND)


def volts(unit: str) -> float | None:
    """The worth of a unit of a detector's signal, or None for any other text."""
    return _scale(unit, _LEVEL)


def is_unit(text: str) -> bool:
    return bool(seconds(text) or volts(text) or _SPECTRAL.fullmatch(text))


def split(heading: str) -> tuple[str, str]:
    """The name and the unit in `Time (ms)`, `C1 in V`, `t_us` or `t/ns`. Either may be empty."""
    heading = unicodedata.normalize("NFKC", heading[:200]).strip()
    if match := _BRACKETED.fullmatch(heading):
        name, unit = match[1], match[2].strip()
        if is_unit(unit) or is_time(name) or not (name or match[3]):
            return name if is_time(name) else (name + match[3]).strip(), unit
    if (match := _QUANTITY.search(heading)) and seconds(match[1]):
        return heading, ""  # `Time span 2 ms` states a value, not a column's unit
    if (match := _SUFFIXED.fullmatch(heading)) and is_unit(match[2]) and match[2].upper() not in ("A", "W"):
        return match[1], match[2]  # but `Channel A` is no current
    if seconds(heading):
        return "", heading
    if (match := re.fullmatch(r"(time|t)(.+)", heading, re.I)) and seconds(match[2]) not in (None, 1.0):
        return match[1], match[2]
    return heading, ""


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(name))


def is_spectral(name: str, unit: str) -> bool:
    return bool(_SPECTRAL.fullmatch(unit) or _FREQUENCY.fullmatch(name))


def is_envelope(name: str) -> bool:
    return bool(_ENVELOPE.search(name))


def is_segment(name: str) -> bool:
    return bool(_SEGMENT.fullmatch(name))
