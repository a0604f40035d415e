"""Campaigns: a plan of sweeps and repeats, run unattended into a folder from which it can be resumed."""

from typing import TYPE_CHECKING

from pymeasure_sdsh.lazy import lazy_names

if TYPE_CHECKING:
    from pymeasure_sdsh.campaigns.preview import dry_run
    from pymeasure_sdsh.campaigns.runner import run_campaign

__all__ = ["dry_run", "run_campaign"]

__getattr__ = lazy_names(__name__, {"preview": ["dry_run"], "runner": ["run_campaign"]})
