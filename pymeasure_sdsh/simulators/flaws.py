"""The flaws of a real bench that a scenario's `[optics]` may have, and that a calibration takes out."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from pymeasure_sdsh.toml import Delay, Hertz, Model, reads, writes

Share = Annotated[float, Field(ge=0, le=1)]
Order = Annotated[int, Field(ge=1, le=8, strict=True)]


class LowPass(Model):
    """A Butterworth filter that is 3 dB down at `corner`. The first order is a detector's gentle slope."""

    corner: Hertz
    order: Order = 1

    def gain(self, f: Any) -> np.ndarray:
        """The complex amplitude gain at `f` in Hz."""
        return _butterworth(1j * np.asarray(f) / self.corner, self.order)


class BandPass(Model):
    """A Butterworth filter that is 3 dB down at `low` and `high`. Each side falls with the `order`."""

    low: Hertz
    high: Hertz
    order: Order = 2

    @model_validator(mode="after")
    def _resolved(self) -> Self:
        if self.high < 1.01 * self.low:
            raise ValueError("high must lie at least 1 % above low.")
        return self

    def gain(self, f: Any) -> np.ndarray:
        """The complex amplitude gain at `f` in Hz."""
        f = np.maximum(f, 1e-9 * self.low)
        return _butterworth(1j * (f - self.low * self.high / f) / (self.high - self.low), self.order)


class SecondPath(Model):
    """Light that takes the `delay` in place of the fibre's, as after two reflections. `strength` is of the field."""

    delay: Annotated[Delay, Field(le=2e-3)]
    strength: Share


class RfNoise(Model):
    """Phase noise at the drive's frequency: `level` · (1 + `flicker_corner` / f) / (1 + (f / `bandwidth`)²)."""

    level: Annotated[float, reads("rad**2/Hz"), writes("rad**2/Hz")]
    bandwidth: Hertz = 1e6
    flicker_corner: Annotated[float, Field(ge=0), reads("Hz", positive=False), writes("Hz")] = 0.0

    def psd(self, f: np.ndarray) -> np.ndarray:
        """One-sided, in rad²/Hz at the offsets `f` in Hz."""
        return self.level * (1 + self.flicker_corner / f) / (1 + (f / self.bandwidth) ** 2)


def _butterworth(s: np.ndarray, order: int) -> np.ndarray:
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    return 1 / np.prod(np.asarray(s)[..., None] - poles, axis=-1)
