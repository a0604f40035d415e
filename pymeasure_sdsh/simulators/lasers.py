"""Lasers with a known spectrum: a scenario's `[laser]` table. All densities are one-sided."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from pymeasure_sdsh.toml import Hertz, Model, Pause, reads, suggest, writes

Density = Annotated[float, Field(ge=0), reads("Hz**2/Hz", positive=False), writes("Hz**2/Hz")]
PositiveDensity = Annotated[float, reads("Hz**2/Hz"), writes("Hz**2/Hz")]

PRESETS: dict[str, dict[str, Any]] = {
    "stabilised-dfb": {
        "white": "80 Hz**2/Hz",
        "flicker": "4e6 Hz**2",
        "servo": {"unity_gain": "450 kHz", "latency": "250 ns", "residual": "4 Hz**2/Hz", "flicker": "1e6 Hz**2"},
    },
    "fibre-laser": {
        "white": "4 Hz**2/Hz",
        "flicker": "5e4 Hz**2",
        "resonances": [{"frequency": "850 kHz", "q": 4, "level": "3 Hz**2/Hz"}],
    },
    "free-running-diode": {"white": "8000 Hz**2/Hz", "flicker": "1.2e9 Hz**2"},
}
_TERMS = ("white", "flicker", "power_laws", "resonances", "bumps", "table")


class PowerLaw(Model):
    """`level` · (f / `at`) ** `exponent`. An exponent of −2 is a random walk of the frequency."""

    level: Density
    at: Hertz = 1.0
    exponent: float = Field(ge=-2, le=2)


class Resonance(Model):
    """A second-order low-pass, such as a relaxation oscillation: `level` far below `frequency`, `q`² times it there."""

    frequency: Hertz
    q: float = Field(gt=0, le=200)
    level: Density


class Bump(Model):
    """A Gaussian of height `level` at `frequency`. `width` is its standard deviation, at least 0.2 % of `frequency`."""

    frequency: Hertz
    width: Hertz
    level: Density

    @model_validator(mode="after")
    def _resolved(self) -> Self:
        if self.width < 0.002 * self.frequency:
            raise ValueError("the width is below 0.2 % of the frequency. Describe so narrow a line as a spur.")
        return self


class Servo(Model):
    """An integrating lock. It suppresses the noise below `unity_gain`, and its `latency` raises a servo bump.

    `residual` is the white noise that the lock itself adds, and `flicker` the h₁ / f of its reference.
    """

    unity_gain: Hertz
    latency: Pause = 0.0
    residual: Density = 0.0
    flicker: Annotated[float, Field(ge=0), reads("Hz**2", positive=False), writes("Hz**2")] = 0.0

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if self.unity_gain * self.latency > 0.24:
            raise ValueError("this loop would oscillate. Keep unity_gain times latency below 0.24.")
        return self


class Spur(Model):
    """A sinusoidal modulation of the laser's phase, with the peak `phase`."""

    frequency: Hertz
    phase: Annotated[float, reads("rad"), writes("rad")]


class Unlock(Model):
    """From the time `at` in each record, the laser's noise and spurs are higher by `excess`."""

    at: Pause
    excess: Annotated[float, Field(gt=0, le=80), reads("dB"), writes("dB")] = 20.0


class Laser(Model):
    """A laser, by its frequency noise S_ν: the sum of the terms and the table, as the servo leaves it."""

    preset: str | None = None
    """`stabilised-dfb`, `fibre-laser` or `free-running-diode`. A key given beside it replaces the preset's.
    With neither a preset, a term nor a table, the laser is `stabilised-dfb`."""
    white: Density = 0.0
    """h₀, as in `"50 Hz**2/Hz"`. The Lorentzian linewidth is π h₀."""
    flicker: Annotated[float, Field(ge=0), reads("Hz**2", positive=False), writes("Hz**2")] = 0.0
    """h₋₁ of h₋₁ / f, as in `"1e6 Hz**2"`."""
    power_laws: tuple[PowerLaw, ...] = ()
    resonances: tuple[Resonance, ...] = ()
    bumps: tuple[Bump, ...] = ()
    table: tuple[tuple[Hertz, PositiveDensity], ...] = ()
    """Rows such as `["1 kHz", "300 Hz**2/Hz"]`, joined by straight lines on log-log axes and flat beyond the ends."""
    servo: Servo | None = None
    spurs: tuple[Spur, ...] = ()
    unlock: Unlock | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        name = table.get("preset")
        if name is None and not any(term in table for term in _TERMS):
            name = "stabilised-dfb"
        return {**PRESETS.get(str(name), {}), **table, "preset": name}

    @field_validator("preset")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None and name not in PRESETS:
            raise ValueError(f"{name!r} is not a preset. {suggest(name, PRESETS)}")
        return name

    @field_validator("table")
    @classmethod
    def _rising(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(below[0] >= above[0] for below, above in pairwise(rows)):
            raise ValueError("the frequencies must rise from row to row.")
        return rows

    def frequency_noise(self, f: Any) -> np.ndarray:
        """S_ν in Hz²/Hz at the offsets `f` in Hz, without the spurs and before any unlocking."""
        f = np.asarray(f, float)
        noise = self.white + self.flicker / f
        for law in self.power_laws:
            noise += law.level * (f / law.at) ** law.exponent
        for resonance in self.resonances:
            x = f / resonance.frequency
            noise += resonance.level / ((1 - x**2) ** 2 + (x / resonance.q) ** 2)
        for bump in self.bumps:
            noise += bump.level * np.exp(-0.5 * ((f - bump.frequency) / bump.width) ** 2)
        if self.table:
            noise += np.exp(np.interp(np.log(f), *np.log(self.table).T))
        if servo := self.servo:
            loop_gain = servo.unity_gain / (1j * f) * np.exp(-2j * np.pi * f * servo.latency)
            noise = noise / np.abs(1 + loop_gain) ** 2 + servo.residual + servo.flicker / f
        return noise

    def phase_noise(self, f: Any) -> np.ndarray:
        """S_φ in rad²/Hz at the offsets `f` in Hz."""
        return self.frequency_noise(f) / np.asarray(f, float) ** 2
