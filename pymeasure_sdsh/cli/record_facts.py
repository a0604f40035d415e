"""What `sdsh info` says of a record or a trace."""

from pathlib import Path
from typing import Any

from pymeasure_sdsh.analysis.origin import Origin
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import Channel, Record, Trace
from pymeasure_sdsh.records.statistics import mean_and_std
from pymeasure_sdsh.spelling import WARNING_MARK
from pymeasure_sdsh.units import si


def describe_record(path: Path, record: Record) -> tuple[str, dict[str, Any]]:
    """What the file at `path` holds: as lines for people, and as plain values for JSON."""
    facts: dict[str, Any] = {
        "format": record.format,
        "channels": [_channel_facts(channel) for channel in record.channels],
        "traces": [_trace_facts(trace) for trace in record.traces],
        **_bench_facts(record),
        "warnings": record.warnings,
        "warning_codes": [Notice.of(warning).code for warning in record.warnings],
    }
    parts = [*map(_describe_channel, facts["channels"]), *map(_describe_trace, facts["traces"])]
    lines = [f"{path}: {record.format}", *(f"  {part}" for part in (*parts, *_describe_bench(facts)))]
    lines += [WARNING_MARK + warning for warning in record.warnings]
    return "\n".join(line.replace("\n", "?") for line in lines), facts


def _channel_facts(channel: Channel) -> dict[str, Any]:
    mean, std = mean_and_std(channel)
    return {
        "name": channel.name,
        "samples": channel.samples,
        "segments": channel.segments,
        "sample_rate_hz": channel.sample_rate_hz,
        "mean_v": mean,  # in `unit`, whatever the key says
        "std_v": std,
        "unit": channel.unit,
    }


def _trace_facts(trace: Trace) -> dict[str, Any]:
    return {
        "name": trace.name,
        "points": trace.frequency_hz.size,
        "start_hz": float(trace.frequency_hz[0]),
        "stop_hz": float(trace.frequency_hz[-1]),
        "peak_hz": float(trace.frequency_hz[trace.level_db.argmax()]),
        "peak_db": float(trace.level_db.max()),
        "unit": trace.unit,
        "rbw_hz": trace.rbw_hz,
        "detector": trace.detector,
        "averaging": trace.averaging,
    }


def _bench_facts(record: Record) -> dict[str, Any]:
    origin, response = Origin.of(record), record.response
    return {
        "simulated": origin.simulated,
        "label": origin.label or None,
        "delay_s": record.delay_s,
        "rf_frequency_hz": record.rf_frequency_hz,
        "rf_power_dbm": origin.rf_power_dbm,
        "set_points": origin.set_points,
        "wavelength_m": record.wavelength_m,
        "gate_time_s": record.metadata.get("gate_time_s"),
        "drive_channel": record.drive_channel,
        "response_hz": None if response is None else response.frequency[[0, -1]].tolist(),
        "dark": bool(record.dark),
        "background": bool(record.background),
    }


def _describe_channel(channel: dict[str, Any]) -> str:
    size, rate = f"{channel['samples']:,} samples", channel["sample_rate_hz"]
    if rate:
        size += f" at {si(rate, 'S/s', 7)} ({si(channel['samples'] / rate, 's')})"
    else:
        size += ", no sample rate (give `sample_rate`)"
    if channel["segments"] > 1:
        size = f"{channel['segments']:,} segments of {size}"
    if channel["mean_v"] is None:
        return f"{channel['name']}: {size}, some of them NaN or infinite"
    if unit := channel["unit"]:
        return f"{channel['name']}: {size}, mean {si(channel['mean_v'], unit)}, std {si(channel['std_v'], unit)}"
    return f"{channel['name']}: {size}, mean {channel['mean_v']:.4g}, std {channel['std_v']:.4g} (no unit)"


def _describe_trace(trace: dict[str, Any]) -> str:
    start, stop, peak = (si(trace[key], "Hz", 7) for key in ("start_hz", "stop_hz", "peak_hz"))
    return (
        f"{trace['name']}: {trace['points']:,} points from {start} to {stop}, "
        f"peak {trace['peak_db']:.1f} {trace['unit']} at {peak}, "
        f"RBW {si(trace['rbw_hz'], 'Hz') if trace['rbw_hz'] else 'not stated'}, "
        f"detector {trace['detector'] or 'not stated'}, averaging {trace['averaging'] or 'not stated'}"
    )


def _describe_bench(facts: dict[str, Any]) -> list[str]:
    lines = ["SIMULATED: no real laser was measured"] if facts["simulated"] else []
    for key, name in (("label", "Label"), ("drive_channel", "Copy of the drive")):
        if facts[key]:
            lines.append(f"{name}: {facts[key]}")
    for key, name, unit in (
        ("delay_s", "Stated delay", "s"),
        ("wavelength_m", "Wavelength", "m"),
        ("gate_time_s", "Gate time", "s"),
        ("rf_frequency_hz", "RF frequency", "Hz"),
    ):
        if facts[key]:
            lines.append(f"{name}: {si(facts[key], unit, 6)}")
    if facts["rf_power_dbm"] is not None:
        lines.append(f"RF power: {facts['rf_power_dbm']:g} dBm")
    lines += [f"{name}: {value}" for name, value in facts["set_points"].items()]
    if facts["response_hz"]:
        lines.append("Detector's response: " + " to ".join(si(edge, "Hz") for edge in facts["response_hz"]))
    for key, name in (("dark", "a record with the RF off"), ("background", "a record with the delay bypassed")):
        if facts[key]:
            lines.append(f"Also holds {name}")
    return lines
