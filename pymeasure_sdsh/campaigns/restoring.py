"""Putting the instruments back as they were found, even by a later process than the one that found them."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.setpoints import Setpoints, Setting, Wait
from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.instruments import Bench, load_bench
from pymeasure_sdsh.instruments.rf import RfDrive, RfState
from pymeasure_sdsh.spelling import WARNING_MARK


class Restorer:
    """What was found goes to the disk before anything is changed, and leaves it once it has been put back."""

    def __init__(
        self, folder: Folder, bench_file: Path, settings: Mapping[str, Setting], log: Callable[[str], None]
    ) -> None:
        self._folder, self._bench_file, self._log = folder, bench_file, log
        self._setpoints = Setpoints(settings, load_bench(bench_file))

    def apply(self, targets: Mapping[str, float], wait: Wait) -> None:
        """Set the other instruments."""
        found = self._folder.found.get("settings", {})
        if targets.keys() - found.keys():
            self._folder.keep_found("settings", self._setpoints.survey() | found)
        self._setpoints.apply(targets, wait)

    def opened(self, bench: Bench) -> None:
        """After a crash the RF is found as the dead process left it, which is not how it is to be put back."""
        if stored := self._folder.found.get("rf"):
            bench.put_rf_back_to(RfState(**stored))
        elif bench.rf_found:
            self._folder.keep_found("rf", asdict(bench.rf_found))

    def released(self) -> None:
        self._folder.forget_found("rf")

    def restore_rf(self) -> str:
        """If a run could not. Returns what went wrong, if anything did."""
        if not (stored := self._folder.found.get("rf")):
            return ""
        warnings: Sequence[str] = ()
        try:
            if (config := load_bench(self._bench_file).generator).remote:
                with closing(RfDrive(config)) as drive:  # alone, since the scope may be what has failed
                    drive.open(lambda: None)
                    drive.put_back_to(RfState(**stored))
                warnings = drive.warnings
        except SdshError as error:
            return f"The RF could not be put back, and may be on. {error}"
        self.released()
        for warning in warnings:
            self._log(f"{WARNING_MARK}{warning}")
        return ""

    def restore(self) -> str:
        """At the end. Returns what went wrong, if anything did."""
        failure = self.restore_rf()
        try:
            self._setpoints.release(self._folder.found.get("settings", {}), lambda _, seconds: time.sleep(seconds))
        except SdshError as error:
            return f"{failure}\n{error}".strip()
        self._folder.forget_found("settings")
        return failure
