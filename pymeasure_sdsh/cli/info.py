"""`sdsh info`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from pymeasure_sdsh.cli.console import print_lines


def info(
    record: Annotated[Path, typer.Argument(help="An oscilloscope's file, or one of our records.", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="For a file that states none, such as '250 MS/s'.")
    ] = None,
    raw_type: Annotated[
        str | None, typer.Option(metavar="TYPE", help="For a file with no header: int16, >i2, complex64, ci16...")
    ] = None,
) -> None:
    """Say what a file holds."""
    from pymeasure_sdsh.records import open_record
    from pymeasure_sdsh.records.statistics import mean_and_std

    with open_record(record, sample_rate=sample_rate, raw_type=raw_type) as opened:
        channels = []
        for channel in opened.channels:
            mean, std = mean_and_std(channel)
            channels.append(
                {
                    "name": channel.name,
                    "samples": channel.samples,
                    "segments": channel.segments,
                    "sample_rate_hz": channel.sample_rate_hz,
                    "mean_v": mean,
                    "std_v": std,
                    "unit": channel.unit,
                }
            )
    if as_json:
        summary = {"format": opened.format, "channels": channels, "warnings": opened.warnings}
        print(json.dumps(summary, indent=2, allow_nan=False))
        return
    lines = [f"{record}: {opened.format}", *map(_describe, channels), *(f"WARNING: {w}" for w in opened.warnings)]
    for line in lines:
        print_lines(line.replace("\n", "?"))


def _describe(channel: dict[str, Any]) -> str:
    from pymeasure_sdsh.units import si

    size, rate = f"{channel['samples']:,} samples", channel["sample_rate_hz"]
    if rate:
        size += f" at {si(rate, 'S/s', 7)} ({si(channel['samples'] / rate, 's')})"
    else:
        size += ", no sample rate (give --sample-rate)"
    if channel["segments"] > 1:
        size = f"{channel['segments']:,} segments of {size}"
    if channel["mean_v"] is None:
        return f"  {channel['name']}: {size}, some of them NaN or infinite"
    if unit := channel["unit"]:
        return f"  {channel['name']}: {size}, mean {si(channel['mean_v'], unit)}, std {si(channel['std_v'], unit)}"
    return f"  {channel['name']}: {size}, mean {channel['mean_v']:.4g}, std {channel['std_v']:.4g} (no unit)"
