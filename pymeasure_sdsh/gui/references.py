"""Another instrument's finished spectrum, which is listed and overlaid as a run is."""

from pathlib import Path

from pymeasure.display.Qt import QtWidgets

from pymeasure_sdsh.analysis.merit.codes import Code
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures.base import SpectrumProcedure
from pymeasure_sdsh.results.curves import Curve, load_curve

UNITS = ("dBc/Hz", "rad^2/Hz", "Hz^2/Hz", "rad/sqrt(Hz)", "Hz/sqrt(Hz)")


class Reference:
    """It stands where PyMeasure's list expects a `Results`, and never writes to its file."""

    def __init__(self, curve: Curve, path: Path, unit: str | None) -> None:
        self.curve, self.data_filename = curve, str(path)
        self.note = "A finished spectrum from another instrument, shown as it is."
        if unit:
            self.note += f" Its file names no unit, and you chose {unit}."
        self.procedure = SpectrumProcedure()
        self.procedure.status = self.procedure.FINISHED


def open_reference(path: Path, parent: QtWidgets.QWidget) -> Reference | None:
    """Where the file names no unit, ask for it. None means that the user cancelled."""
    try:
        return Reference(load_curve(path), path, None)
    except InputError as error:
        if error.code != Code.UNIT_UNKNOWN:
            raise
    question = f"{path.name} looks like a finished spectrum, but names no unit.\nWhat are its levels in?"
    # Nothing is chosen at first, so that a hasty Enter cannot vouch for a unit.
    unit, accepted = QtWidgets.QInputDialog.getItem(parent, "The spectrum's unit", question, ["", *UNITS], 0, False)
    return Reference(load_curve(path, unit), path, unit) if accepted and unit else None
