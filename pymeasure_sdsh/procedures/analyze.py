"""The Procedure that analyses stored records."""

from functools import partial
from pathlib import Path

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures.base import FILE_SETTINGS, SpectrumProcedure
from pymeasure_sdsh.procedures.codes import Code
from pymeasure_sdsh.procedures.parameters import PathsParameter, TextParameter, with_settings
from pymeasure_sdsh.records import open_record
from pymeasure_sdsh.results.header import LABELS


def stem_of(record: Path) -> str:
    """The name that a record gives its result: `beat` for `beat.csv`, and for `beat.csv.gz`."""
    return Path(record.stem).stem if record.suffix.lower() == ".gz" else record.stem


@with_settings(FILE_SETTINGS)
class AnalyzeProcedure(SpectrumProcedure):
    """Analyse one file, or several into one result: records of one delay are averaged, and different delays fused."""

    records = PathsParameter(LABELS["records"], description="One file, or several with ' | ' between them")
    raw_type = TextParameter("Raw type", description="For a file of bare samples, such as int16")

    def inputs(self) -> list[Path]:
        return [Path(path) for path in PathsParameter.split(self.parameter_values()["records"])]

    def validate(self) -> None:
        super().validate()
        if not (paths := self.inputs()):
            raise InputError("Name a record to analyse.")
        seen = set()
        for path in paths:
            if path.resolve() in seen:
                raise InputError(
                    f"{path} is named twice, which would make the result look surer than it is.", code=Code.RECORD_TWICE
                )
            seen.add(path.resolve())

    def execute(self) -> None:
        settings = self.settings()
        opener = partial(
            open_record, sample_rate=settings.sample_rate, raw_type=self.raw_type or None, kind=settings.kind
        )
        self.analyze(self.inputs(), opener, 0)
