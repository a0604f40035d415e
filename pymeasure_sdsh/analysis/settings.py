"""What a user may tell the analysis. Every setting has a default that needs no tuning."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.units import QuantityLike, delay_seconds, magnitude, positive, quantity

METHODS = ("inv", "krr-pse", "gp-pse")
FLOORS = ("auto", "flat", "tilted")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Analysis settings. Quantities may be given as text, and are held as pint quantities. None means automatic."""

    method: str = "krr-pse"
    sample_rate: QuantityLike | None = None
    """For a record that states none."""
    carrier: QuantityLike | None = None
    """Roughly where the beat is; it may lie above Nyquist."""
    delay: QuantityLike | None = None
    """A time or a fibre length. It is checked against the fringes, and used where none is visible."""
    channels: Sequence[str] = ()
    """One channel, or two for a cross-spectrum. With none, the one that holds a beat is taken."""
    floor: str = "auto"
    """`auto` takes a flat floor unless a dark record or the minima call for another shape."""
    max_frequency: QuantityLike | None = None
    """Demodulate no further than this offset. A narrower band slips less at a low SNR."""
    observation_time: QuantityLike | None = None
    """For the β-separation linewidth and the FWHM. The default is the longest that the spectrum supports."""
    integration_band: Sequence[QuantityLike] = ()
    """Two offsets, for the integrated phase noise. The default is the whole spectrum."""

    snr_threshold: QuantityLike = "3 dB"
    """KRR: the paper's T_SNR."""
    subtract_floor: bool = True
    """KRR: train on S_INV − P, or on S_INV as the plain variant does."""
    training_samples: int = 600
    """KRR: the paper's N_train, at most."""
    folds: int = 8
    """KRR: the paper's n."""
    group_size: int = 25
    """KRR: the paper's G, at most."""
    krr_min_frequency: QuantityLike | None = None
    """KRR: where the model takes over from INV, below the first pole."""
    length_scales: Sequence[QuantityLike] = ()
    """KRR: the grid of σ, as frequencies."""
    regularizations: Sequence[float] = ()
    """KRR: the grid of λ."""
    seed: int = 0
    """KRR: it deals the groups into folds."""

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        for name, choices in (("method", METHODS), ("floor", FLOORS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name}: {getattr(self, name)!r} is not one of {', '.join(choices)}.")
        for name in ("sample_rate", "carrier", "max_frequency", "krr_min_frequency", "observation_time"):
            if (value := getattr(self, name)) is not None:
                unit = "s" if name == "observation_time" else "Hz"
                keep(name, quantity(positive(value, unit, name), unit))
        if self.delay is not None:
            keep("delay", quantity(delay_seconds(self.delay), "s"))
        keep("snr_threshold", quantity(magnitude(self.snr_threshold, "dB", "snr_threshold"), "dB"))
        if abs(self.plain("snr_threshold") or 0) > 100:
            raise InputError("snr_threshold: expected at most 100 dB either way.")
        for name in ("integration_band", "length_scales"):
            keep(name, tuple(quantity(positive(value, "Hz", name), "Hz") for value in _several(getattr(self, name))))
        band = self.integration_band
        if band and (len(band) != 2 or band[0] >= band[1]):
            raise InputError("integration_band: give two offsets, the lower first.")
        keep("channels", tuple(str(name) for name in _several(self.channels)))
        if len(self.channels) > 2 or len({name.casefold() for name in self.channels}) < len(self.channels):
            raise InputError("channels: name one channel, or two different ones for a cross-spectrum.")
        grid = _several(self.regularizations)
        if not all(isinstance(value, Real) and 1e-14 <= float(value) < np.inf for value in grid):
            raise InputError("regularizations: expected numbers of at least 1e-14.")
        keep("regularizations", tuple(float(value) for value in grid))
        if max(len(self.length_scales), len(grid)) > 200:
            raise InputError("length_scales and regularizations: at most 200 values each.")
        limits = {"training_samples": (20, 4000), "folds": (2, 100), "group_size": (1, 1000), "seed": (0, 2**32)}
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
                raise InputError(f"{name}: expected a whole number from {low} to {high}, not {value!r}.")
            keep(name, int(value))
        if not isinstance(self.subtract_floor, bool):
            raise InputError(f"subtract_floor: expected true or false, not {self.subtract_floor!r}.")

    @property
    def threshold(self) -> float:
        """`snr_threshold` as a ratio of powers."""
        return float(10 ** (magnitude(self.snr_threshold, "dB", "snr_threshold") / 10))

    def plain(self, name: str) -> float | None:
        """A setting's number in the SI unit that it is held in."""
        value = getattr(self, name)
        return None if value is None else float(value.magnitude)

    def as_dict(self) -> dict[str, Any]:
        """Plain JSON values, from which `Settings(**values)` makes the same settings."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            return f"{value.magnitude!r} {value.units:~}" if hasattr(value, "units") else value

        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


def with_changes(settings: Settings | None, changes: dict[str, Any]) -> Settings:
    names = [field.name for field in fields(Settings)]
    if settings is not None and not isinstance(settings, Settings):
        raise InputError(f"settings: expected Settings, not {settings!r}. Give the sample rate as sample_rate=...")
    if unknown := set(changes) - set(names):
        raise InputError(f"{min(unknown)!r} is not a setting. They are {', '.join(names)}.")
    return replace(settings or Settings(), **changes)


def _several(value: Any) -> tuple[Any, ...]:
    """One value where several may stand counts as one, not as its letters."""
    return (value,) if isinstance(value, str) or not np.iterable(value) else tuple(value)
