"""Putting the instruments back as they were found, even by a later process than the one that found them."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.setpoints import Setpoints, Setting, Wait
from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.instruments import Bench, load_bench
from pymeasure_sdsh.instruments.rf import RfState


class Restorer:
    """What was found goes to the disk before anything is changed, and leaves it once it has been put back."""

    def __init__(self, folder: Folder, bench_file: Path, settings: Mapping[str, Setting]) -> None:
        self._folder, self._bench_file = folder, bench_file
        self._setpoints = Setpoints(settings, load_bench(bench_file))

    def apply(self, targets: Mapping[str, float], wait: Wait) -> None:
        """Set the other instruments."""
        if targets and "settings" not in self._folder.found():
            self._folder.keep_found("settings", self._setpoints.survey())
        self._setpoints.apply(targets, wait)

    def opened(self, bench: Bench) -> None:
        """After a crash the RF is found as the dead process left it, which is not how it is to be put back."""
        if stored := self._folder.found().get("rf"):
            bench.rf_found = RfState(**stored)
        elif bench.rf_found:
            self._folder.keep_found("rf", asdict(bench.rf_found))

    def released(self) -> None:
        self._folder.keep_found("rf", None)

    def restore_rf(self) -> str:
        """If a run could not. Returns what went wrong, if anything did."""
        if "rf" in self._folder.found():
            try:
                with Bench(self._bench_file) as bench:
                    self.opened(bench)
            except SdshError as error:
                return f"The RF could not be put back, and may be on. {error}"
            self.released()
        return ""

    def restore(self) -> str:
        """At the end. Returns what went wrong, if anything did."""
        failure = self.restore_rf()
        try:
            self._setpoints.release(self._folder.found().get("settings", {}), lambda _, seconds: time.sleep(seconds))
        except SdshError as error:
            return f"{failure}\n{error}".strip()
        self._folder.keep_found("settings", None)
        return failure
