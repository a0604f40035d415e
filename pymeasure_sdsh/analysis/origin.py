"""What records say of their own making, which stays with every result of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.units import quantity


@dataclass(frozen=True)
class Origin:
    """One record's label, RF drive and set points, and whether the simulator made it."""

    label: str
    simulated: bool
    rf_frequency_hz: float | None
    rf_power_dbm: float | None
    set_points: dict[str, str]

    @classmethod
    def of(cls, record: Record) -> Self:
        """Read the record's metadata. A foreign file has none of these keys, or may use them for something else."""
        bench, parameters = _table(record.metadata, "bench"), _table(record.metadata, "parameters")
        # The first release wrote no `simulated`, but its simulated oscilloscopes say so in their identity.
        scope = str(_table(bench, "identities").get("oscilloscope"))
        power = _table(bench, "rf").get("power_dbm")
        return cls(
            label=label_in(parameters),
            simulated=record.metadata.get("simulated") is True or "SIMULATED" in scope,
            rf_frequency_hz=record.rf_frequency_hz,
            rf_power_dbm=float(power) if isinstance(power, int | float) and math.isfinite(power) else None,
            set_points=set_points_in(parameters),
        )


def label_in(parameters: Mapping[str, Any]) -> str:
    """The label among a Procedure's stored parameters."""
    return str(parameters.get("label") or "")


def set_points_in(parameters: Mapping[str, Any]) -> dict[str, str]:
    """A plan names a set point `instrument.setting`, and no parameter of a Procedure has a dot in its name."""
    return {name: str(value) for name, value in parameters.items() if "." in name}


def with_origins(result: Result, origins: Sequence[Origin]) -> Result:
    """`result`, marked with what its records say. Texts that differ between them are all listed."""
    frequencies = {origin.rf_frequency_hz for origin in origins} - {None}
    powers = {origin.rf_power_dbm for origin in origins} - {None}
    names = dict.fromkeys(name for origin in origins for name in origin.set_points)
    notes = result.notes
    if len(frequencies) > 1 or len(powers) > 1:
        notes += ("The records were taken with different RF settings. `sdsh info` gives each record's.",)
    return replace(
        result,
        label=_listed(origin.label for origin in origins),
        simulated=any(origin.simulated for origin in origins),
        rf_frequency=quantity(frequencies.pop(), "Hz") if len(frequencies) == 1 else None,
        rf_power=quantity(powers.pop(), "dBm") if len(powers) == 1 else None,
        set_points={name: _listed(origin.set_points.get(name, "") for origin in origins) for name in names},
        notes=notes,
    )


def _table(metadata: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return found if isinstance(found := metadata.get(key), Mapping) else {}


def _listed(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(text for text in texts if text))
