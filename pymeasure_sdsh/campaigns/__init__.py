"""Campaigns: a plan of sweeps and repeats, run unattended into a folder from which it can be resumed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pymeasure_sdsh.campaigns.preview import dry_run
    from pymeasure_sdsh.campaigns.runner import run_campaign

__all__ = ["dry_run", "run_campaign"]

# Imported on first use, so that analysing a folder does not wait for VISA and pydantic.
_HOMES = {"dry_run": "preview", "run_campaign": "runner"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
