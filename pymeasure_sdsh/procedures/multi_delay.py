"""The Procedure that measures at several delays."""

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures.measure import MeasureProcedure
from pymeasure_sdsh.procedures.parameters import ItemsParameter


class MultiDelayProcedure(MeasureProcedure):
    """Step the switch, take `repeats` records at each delay, and fuse them: one's poles are filled by the others.

    The result lists each delay's fringes, warns where the delays disagree, and recommends a delay for this laser.
    """

    delay_line = None  # `delay_lines` takes its place
    delay_lines = ItemsParameter("Delay lines", description="Names in the bench file: short; long. Empty for all")

    def delay_names(self) -> list[str]:
        return ItemsParameter.split(self.delay_lines) or list(self.bench_config().delays)

    def validate(self) -> None:
        super().validate()
        names = self.delay_names()
        if len(names) < 2 or len(set(names)) < len(names):
            known = ", ".join(self.bench_config().delays) or "none"
            raise InputError(f"`delay_lines`: fusing needs two or more different delays. The bench file names {known}.")
        if self.delay:
            raise InputError("`delay`: one stated delay cannot fit several lines. State each in the bench file.")
