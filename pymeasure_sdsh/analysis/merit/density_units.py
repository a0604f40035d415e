"""The units in which people write a noise spectrum, and their conversion to S_φ."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

KNOWN = "dBc/Hz, Hz^2/Hz, Hz/sqrt(Hz), rad^2/Hz or rad/sqrt(Hz)"
PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}

_PER = r"[ _]?(?:/|per|_)[ _]?"
_PER_HZ = rf"(?:{_PER}Hz(?![a-z\d])|[ *·.]?Hz-1(?![/\d]))"
_PER_ROOT_HZ = rf"(?:{_PER}(?:(?:sqrt|root|rt|√)[ _]?\(?Hz\)?|Hz\(?(?:1/2|0?\.5)\)?)|[ *·.]?Hz\(?-(?:1/2|0?\.5)\)?)"
_DECIBELS = r"dB[ _(\[]*(?:re(?:f|l)?\.? ?(?:1 ?)?)?"
_UNIT = re.compile(
    rf"(?<![a-z])(?:(?P<ssb>dBc{_PER_HZ})|(?P<db>{_DECIBELS})?(?P<prefix>(?-i:[nuμmkKMG]))?(?P<base>Hz|rad)"
    rf"(?:2{_PER_HZ}|(?P<root>{_PER_ROOT_HZ})))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class DensityUnit:
    """A level in this unit, once it is a power, is `factor` times as much in rad²/Hz or in Hz²/Hz."""

    factor: float
    of_frequency: bool
    decibels: bool
    root: bool

    def phase_noise(self, frequency: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The one-sided S_φ in rad²/Hz at `frequency` in Hz. A negative amplitude stays negative."""
        with np.errstate(all="ignore"):
            power = 10 ** (levels / 10) if self.decibels else levels * np.abs(levels) if self.root else levels
            return self.factor * (power / frequency**2 if self.of_frequency else power)


def density_units(text: str) -> set[DensityUnit]:
    """The units that the text names."""
    return set(map(_unit, _UNIT.finditer(_plain(text))))


def without_density_units(text: str) -> str:
    """The rest of the text, in which any `Hz` is that of a frequency."""
    return _UNIT.sub("", _plain(text))


def _plain(text: str) -> str:
    """With powers written as bare digits: `Hz^2`, `Hz**2`, `Hz²` and `Hz$^{2}$` all become `Hz2`."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("⁄", "/")
    return re.sub(r"\*\*|[\^{}$\\]", "", text)


def _unit(match: re.Match[str]) -> DensityUnit:
    if match["ssb"]:
        return DensityUnit(2.0, of_frequency=False, decibels=True, root=False)
    return DensityUnit(
        PREFIXES[match["prefix"] or ""] ** 2,
        of_frequency=match["base"].lower() == "hz",
        decibels=bool(match["db"]),
        root=bool(match["root"]),
    )
