"""A first bench file, with a comment on each key."""

import json
import re
import tomllib
from dataclasses import asdict, dataclass

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments.config import BenchConfig
from pymeasure_sdsh.toml import suggest, validate

_SCOPES = {
    "tektronix": ("TCPIP::{}::4000::SOCKET", "Switch the scope's socket server on, with the protocol None."),
    "lecroy": ("VICP::{}::INSTR", "Set the scope's remote control to TCPIP (VICP)."),
    "rohde-schwarz": ("TCPIP::{}::hislip0::INSTR", "Any VISA address will do."),
    "keysight": ("TCPIP::{}::5025::SOCKET", "Any VISA address will do."),
    "rigol": ("TCPIP::{}::5555::SOCKET", "Any VISA address will do."),
    "siglent": ("TCPIP::{}::5025::SOCKET", "Any VISA address will do."),
}
"""Each family's usual address, and what to know about it."""
FAMILIES = tuple(_SCOPES)


@dataclass(frozen=True)
class Answers:
    """What a lab says of its bench, as typed. The default addresses reach nothing, and the levels harm no AOFS."""

    scope: str = "tektronix"
    scope_address: str = "192.0.2.10"
    sample_rate: str = "250 MS/s"
    generator: str = "scpi"
    generator_address: str = "192.0.2.11"
    frequency: str = "80 MHz"
    max_power: str = "-30 dBm"
    power: str = ""
    """Empty for `max_power`."""
    delay: str = ""
    """Empty if it is not known."""


_HEAD = """\
# The bench of pymeasure-sdsh. Fill it in, and then run: sdsh check --bench FILE
format_version = 1

[scope]
driver = {scope}
# The scope's own address takes the place of any 192.0.2.x. {hint}
address = {scope_address}
sample_rate = {sample_rate}  # above three times the beat's frequency
samples = "10 M"  # the spectrum starts at 4 * sample_rate / samples
channels = [1]  # the detector's input, or two for a cross-spectrum
# impedance = "1 Mohm"  # for a scope with no 50 ohm input, behind a feed-through terminator

[generator]
"""
_REMOTE = """\
driver = {generator}  # "scpi", "srs-sg380", "windfreak", or one of PyMeasure's. For "fixed", keep only frequency
address = {generator_address}
frequency = {frequency}  # the AOFS's drive
# The ceiling at the generator's connector: the AOFS's rating, less the gain of any amplifier. Nothing may exceed it.
max_power = {max_power}
power = {power}  # the level to measure at
# frequency_range = ["79 MHz", "81 MHz"]  # other drives that the AOFS takes. --lowest-offset needs a little room
"""
_FIXED = """\
driver = "fixed"  # an AOFS driver with no remote control
frequency = {frequency}
"""
_TAIL = """
[delays]
# The difference between the two arms, as a length of fibre or a time. It may be left out where fringes are visible.
{delay}

# Several delays need a switch, and then a port each, as in: short = {{ delay = "120 m", port = 1 }}
# [switch]
# driver = "thorlabs-osw"  # or "scpi", "keysight", "dicon", or "manual" for patching by hand
# address = "COM3"
# bypass_port = 2  # a port that leaves the fibre out gives each record its background

[calibration]
# wavelength = "1550 nm"  # for the fibre's thermal noise
# response = "detector.s2p"  # the gain of the detector, its filters and its cables
# drive_channel = 2  # the input that has a copy of the AOFS's drive
# background = "background.h5"  # from: sdsh background
"""


def bench_text(answers: Answers) -> str:
    """The file. Answers that would not load are refused, with the key's name."""
    if (family := answers.scope.strip().lower()) not in _SCOPES:
        raise InputError(f"{answers.scope!r} is not a family of oscilloscopes. {suggest(family, _SCOPES)}")
    form, hint = _SCOPES[family]
    typed = asdict(answers) | {
        "scope": family,
        "scope_address": _visa(answers.scope_address, form),
        "generator_address": _visa(answers.generator_address, "TCPIP::{}::INSTR"),
        "power": answers.power or answers.max_power,
    }
    values = {key: json.dumps(value.strip(), ensure_ascii=False) for key, value in typed.items()}
    values["delay"] = f"spool = {values['delay']}" if answers.delay else '# spool = "530 m"'
    generator = _FIXED if answers.generator.strip().lower() == "fixed" else _REMOTE
    text = (_HEAD + generator + _TAIL).format(hint=hint, **values)
    try:
        validate(tomllib.loads(text), BenchConfig, "The bench file")
    except tomllib.TOMLDecodeError:
        raise InputError("An answer holds a control character. Type it again.") from None
    return text


def _visa(address: str, form: str) -> str:
    """An IP address or a host's name with dots becomes a VISA address. Anything else is taken for one."""
    return form.format(address.strip()) if re.fullmatch(r"[\w-]+(\.[\w-]+)+", address.strip()) else address
