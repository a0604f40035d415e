"""Recognising a file by its content, and handing it to its reader."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import hdf5
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.units import QuantityLike, positive


def is_record(path: str | PathLike[str]) -> bool:
    """Whether a file in a folder of records is one to analyse."""
    return Path(path).suffix in (".h5", ".npy", ".csv")


def open_record(
    path: str | PathLike[str],
    *,
    sample_rate: QuantityLike | None = None,
    raw_type: str | None = None,
    progress: Progress = silent,
) -> Record:
    """Open a record of any known format."""
    path = Path(path)
    if path.suffix == ".csv":
        import pandas as pd

        table = pd.read_csv(path)
        time = table.pop(table.columns[0]).to_numpy()
        record = Record.from_array(table.to_numpy(), sample_rate or f"{(time.size - 1) / (time[-1] - time[0])} Hz")
        return replace(record, channels=tuple(replace(c, name=n) for c, n in zip(record.channels, table, strict=True)))
    record = Record.from_array(np.load(path, mmap_mode="r")) if path.suffix == ".npy" else hdf5.read(path)
    if sample_rate is not None:
        rate = positive(sample_rate, "Hz", "sample_rate")
        record = replace(record, channels=tuple(replace(c, sample_rate_hz=rate) for c in record.channels))
    return replace(record, path=path)
