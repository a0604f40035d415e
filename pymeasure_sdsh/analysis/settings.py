"""What a user may tell the analysis. Every setting has a default that needs no tuning.

Each setting is declared here and nowhere else: the command's options, the Procedures' parameters, the CSV's header and
the window's boxes follow from `DECLARED`. `sdsh --help` imports this module, so it imports neither NumPy nor pint.
"""

# ruff: noqa: RUF009  (`_setting` returns a `field`)

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeAlias

from pymeasure_sdsh.analysis.setting_types import (
    NO_DELAY,
    Band,
    Channels,
    Choice,
    Decibels,
    Delay,
    File,
    Flag,
    Name,
    Number,
    Positive,
    Several,
    ValueType,
    Whole,
)
from pymeasure_sdsh.errors import InputError

QuantityLike: TypeAlias = Any
"""A quantity, or text such as `"250 MS/s"`."""

KRR_METHODS = ("krr-pse", "krr-pse-paper")
METHODS = ("inv", *KRR_METHODS, "gp-pse")
FLOORS = ("auto", "flat", "tilted")
KINDS = ("beat", "trace", "phase", "frequency")
AVERAGINGS = ("power", "log")


class Group(StrEnum):
    """A panel of the command's help, and a section of the window's form."""

    ANALYSIS = "Analysis"
    FILE = "What the file holds"
    """These settings are for stored files, and a measurement has none of them."""
    CALIBRATION = "Calibration"
    REPORT = "Figures of merit"
    KRR = "Kernel ridge regression"


@dataclass(frozen=True)
class Setting:
    """A setting as the fronts show it. PyMeasure finds a parameter in a CSV by its `label`, so labels never change."""

    label: str
    type: ValueType
    help: str
    group: Group = Group.ANALYSIS
    flag: str = ""
    """On the command line. The default is the setting's name, with hyphens."""
    default: Any = None


def _setting(label: str, type: ValueType, help: str, **options: Any) -> Any:
    setting = Setting(label, type, help, **options)
    return field(default=setting.default, metadata={"setting": setting})


_OFFSET = Positive("Hz", "kHz")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Analysis settings. Quantities may be given as text, and are held as pint quantities. None means automatic."""

    method: str = _setting(
        "Method", Choice(METHODS), "inv, krr-pse, krr-pse-paper (the method as published) or gp-pse.", default="krr-pse"
    )
    sample_rate: QuantityLike | None = _setting(
        "Sample rate", Positive("Hz", "MS/s", "RATE"), "For a file that states none, such as 250MS/s.", group=Group.FILE
    )
    carrier: QuantityLike | None = _setting(
        "Carrier", Positive("Hz", "MHz"), "Roughly where the beat is, such as 80MHz. It may lie above Nyquist."
    )
    delay: QuantityLike | None = _setting(
        "Stated delay",
        Delay(),
        "A time or a fibre length, such as 2.67us or 530m, which the fringes check. Or none, with no interferometer.",
    )
    channels: Sequence[str] = _setting(
        "Channels",
        Channels(Name()),
        "The channel to analyse, two for a cross-spectrum, or the ports of a homodyne bench.",
        flag="--channel",
        default=(),
    )
    floor: str = _setting(
        "Floor", Choice(FLOORS, "SHAPE"), "The shape of the noise floor: auto, flat or tilted.", default="auto"
    )
    max_frequency: QuantityLike | None = _setting(
        "Highest offset",
        Positive("Hz", "MHz"),
        "Demodulate no further than this offset. A narrower band slips less at a low SNR.",
    )
    equal_lasers: bool = _setting(
        "Two equal lasers", Flag(), "The beat is of two equal lasers, so each has half of its noise.", default=False
    )

    kind: str | None = _setting(
        "Kind of file",
        Choice(KINDS, "KIND", optional=True),
        "beat, trace, phase or frequency, for a file that does not say so itself.",
        group=Group.FILE,
    )
    rbw: QuantityLike | None = _setting(
        "Resolution bandwidth", _OFFSET, "Of an analyser's trace whose header does not state it.", group=Group.FILE
    )
    averaging: str | None = _setting(
        "Trace averaging",
        Choice(AVERAGINGS, "HOW", optional=True),
        "power or log: how the analyser averaged a trace whose header does not state it.",
        group=Group.FILE,
    )
    gate_time: QuantityLike | None = _setting(
        "Counter gate time",
        Positive("s", "ms", "TIME"),
        "Of a counter's log whose header does not state it. The default is the time between readings.",
        group=Group.FILE,
    )

    response: Path | str | None = _setting(
        "Detector response",
        File(),
        "The detection chain's gain: a table of frequency, dB and optionally degrees, or a Touchstone .s2p.",
        group=Group.CALIBRATION,
    )
    drive_channel: str | None = _setting(
        "Drive channel", Name(), "The channel that holds a copy of the AOFS's drive.", group=Group.CALIBRATION
    )
    background: Path | str | None = _setting(
        "Background record",
        File("RECORD"),
        "A record of the same bench with the delay bypassed.",
        group=Group.CALIBRATION,
    )
    wavelength: QuantityLike | None = _setting(
        "Fibre noise wavelength",
        Positive("m", "nm", "LENGTH", limits=(100e-9, 20e-6)),  # no fibre guides light beyond these
        "The laser's, such as 1550nm, for the fibre's thermal noise.",
        group=Group.CALIBRATION,
    )
    ellipse_record: Path | str | None = _setting(
        "Ellipse record",
        File("RECORD"),
        "A record of the same homodyne bench in which the phase goes round a full circle.",
        group=Group.FILE,
    )

    observation_time: QuantityLike | None = _setting(
        "Observation time",
        Positive("s", "ms", "TIME"),
        "For the beta-separation linewidth and the FWHM. The default is the longest that the spectrum supports.",
        group=Group.REPORT,
    )
    integration_band: Sequence[QuantityLike] = _setting(
        "Integration band",
        Band(_OFFSET, "FROM TO"),
        "Two offsets, for the integrated phase noise. The default is the whole spectrum.",
        group=Group.REPORT,
        default=(),
    )
    spot_offsets: Sequence[QuantityLike] = _setting(
        "Spot offsets",
        Several(_OFFSET),
        "Offsets at which to quote the noise, beside the decades.",
        group=Group.REPORT,
        flag="--spot-offset",
        default=(),
    )
    rows_per_decade: int = _setting(
        "Rows a decade", Whole(1, 200), "Fewer rows give a smoother spectrum.", group=Group.REPORT, default=200
    )
    limit: Path | str | None = _setting(
        "Limit line", File(), "A table of offsets and levels that the spectrum must stay below.", group=Group.REPORT
    )

    snr_threshold: QuantityLike = _setting(
        "KRR SNR threshold",
        Decibels(),
        "Train where the signal is this far above the floor: the paper's T_SNR.",
        group=Group.KRR,
        default="3 dB",
    )
    subtract_floor: bool = _setting(
        "KRR subtracts floor",
        Flag(),
        "Train on INV less the floor, or on INV as it is.",
        group=Group.KRR,
        flag="--subtract-floor/--keep-floor",
        default=True,
    )
    training_samples: int = _setting(
        "KRR training samples", Whole(20, 4000), "At most this many: the paper's N_train.", group=Group.KRR, default=600
    )
    folds: int = _setting(
        "KRR folds", Whole(2, 100), "Of the cross-validation: the paper's n.", group=Group.KRR, default=8
    )
    group_size: int = _setting(
        "KRR group size",
        Whole(1, 1000),
        "Neighbouring samples that share a fold, at most: the paper's G.",
        group=Group.KRR,
        default=25,
    )
    krr_min_frequency: QuantityLike | None = _setting(
        "KRR lowest offset", _OFFSET, "Where the model takes over from INV, below the first pole.", group=Group.KRR
    )
    length_scales: Sequence[QuantityLike] = _setting(
        "KRR length scales",
        Several(_OFFSET),
        "The grid of sigma, as frequencies.",
        group=Group.KRR,
        flag="--length-scale",
        default=(),
    )
    regularizations: Sequence[float] = _setting(
        "KRR regularizations",
        Several(Number(minimum=1e-14)),
        "The grid of lambda.",
        group=Group.KRR,
        flag="--regularization",
        default=(),
    )
    seed: int = _setting(
        "KRR seed", Whole(0, 2**32), "For the random choice of samples and folds.", group=Group.KRR, default=0
    )

    def __post_init__(self) -> None:
        for name, setting in DECLARED.items():
            if (value := getattr(self, name)) is not None or setting.default is not None:
                object.__setattr__(self, name, setting.type.check(value, f"`{name}`"))
        if self.equal_lasers and self.plain("delay"):
            raise InputError('`equal_lasers=True` is for two lasers, which have no `delay`. Give `delay="none"`.')

    @property
    def no_delay(self) -> bool:
        """Whether the user said that there is no interferometer."""
        return isinstance(self.delay, str) and self.delay == NO_DELAY

    @property
    def threshold(self) -> float:
        """`snr_threshold` as a ratio of powers."""
        return float(10 ** (self.snr_threshold.magnitude / 10))

    def plain(self, name: str) -> float | None:
        """A quantity's number in the SI unit that it is held in. It is None if unset, and for `delay="none"`."""
        value = getattr(self, name)
        return None if value is None or isinstance(value, str) else float(value.magnitude)

    def files(self) -> dict[str, Path]:
        """The inputs that the settings name, by the setting's name."""
        return {name: path for name in DECLARED if isinstance(path := getattr(self, name), Path)}

    def as_dict(self) -> dict[str, Any]:
        """Plain JSON values, from which `Settings(**values)` makes the same settings."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            if isinstance(value, Path):
                return str(value)
            return f"{value.magnitude!r} {value.units:~}" if hasattr(value, "units") else value

        return {name: plain(getattr(self, name)) for name in DECLARED}


DECLARED: dict[str, Setting] = {item.name: item.metadata["setting"] for item in fields(Settings)}


def with_changes(settings: Settings | None, changes: dict[str, Any]) -> Settings:
    """`settings`, or the defaults, with the fields named in `changes` replaced."""
    if settings is not None and not isinstance(settings, Settings):
        raise InputError(f"settings: expected Settings, not {settings!r}. Give the sample rate as sample_rate=...")
    if unknown := set(changes) - set(DECLARED):
        raise InputError(f"{min(unknown)!r} is not a setting. They are {', '.join(DECLARED)}.")
    return replace(settings or Settings(), **changes)
