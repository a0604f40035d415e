"""The check that a record will fit on the disk."""

import shutil
from pathlib import Path

from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.units import si


class DiskFull(SdshError):
    """Too little space is left for the next record."""


def check_space(folder: Path, needed: float, reserve: float = 0.0) -> None:
    if (free := free_space(folder)) < needed + reserve:
        kept = f", and {si(reserve, 'B', 3)} is to stay free" if reserve else ""
        raise DiskFull(
            f"The disk of {folder} has {si(free, 'B', 3)} free. "
            f"The next record needs up to {si(needed, 'B', 3)}{kept}. Make room, and start again."
        )


def free_space(folder: Path) -> int:
    """In bytes, for a folder that need not exist yet."""
    folder = folder.absolute()
    return shutil.disk_usage(next((path for path in (folder, *folder.parents) if path.exists()), folder)).free
