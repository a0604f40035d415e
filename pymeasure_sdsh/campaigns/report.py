"""`report.html`: one file with no script and nothing to fetch. Its size is bounded, however long the campaign."""

import base64
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from html import escape
from typing import Any

import numpy as np

from pymeasure_sdsh.campaigns import charts
from pymeasure_sdsh.campaigns.folder import ABORTED, FAILED, FINISHED, REPORT, Entry, Folder
from pymeasure_sdsh.campaigns.plan import Plan, as_text
from pymeasure_sdsh.results.summary import uncertain
from pymeasure_sdsh.storage import atomic
from pymeasure_sdsh.units import si
from pymeasure_sdsh.version import __version__

MAX_SPECTRA, MAX_ROWS, MAX_MESSAGES = 400, 200, 50
_TREND = ("intrinsic_hz", "intrinsic_uncertainty_hz", "intrinsic_is_upper_bound", "beta_hz", "noise_floor_rad2_per_hz")
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: .2rem } h2 { font-size: 1.15rem; margin: 2rem 0 .4rem } img { width: 100% }
table { border-collapse: collapse; width: 100%; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem .5rem; border-bottom: 1px solid #e2e2e2 }
th, td { white-space: nowrap } td.text { white-space: normal; min-width: 7rem }
.scroll { overflow-x: auto } .quiet { color: #666 } .failed, .aborted { color: #b00020 } .warned { color: #8a5a00 }
</style>"""


def write(folder: Folder, plan: Plan, state: str, running: bool) -> None:
    with atomic(folder.path / REPORT) as partial:
        partial.write_text("\n".join(_page(folder, plan, state, running)), "utf-8", errors="replace")


def _page(folder: Folder, plan: Plan, state: str, running: bool) -> Iterator[str]:
    newest = max(folder.statuses)
    stride = math.ceil(newest / MAX_SPECTRA)
    while math.gcd(stride, len(plan.points)) > 1:  # or some points of the sweep would never show
        stride += 1
    spectra, rows, trend = [], deque[Entry](maxlen=MAX_ROWS), []
    messages: dict[tuple[str, str], tuple[str, list[int]]] = {}
    for entry in folder.entries():
        rows.append(entry)
        for kind, text in _messages(entry):
            messages.setdefault((kind, re.sub(r"[-+]?\d[\d.e+-]*", "", text)), (text, []))[1].append(entry["run"])
        if entry["status"] == FINISHED:
            figures = (entry["figures"][name] for name in _TREND)
            trend.append((entry["run"], entry["elapsed_s"], *figures, bool(entry["warnings"])))
            if (entry["run"] - 1) % stride == 0:
                spectra.append(entry)
    values = np.array(trend, float).reshape(-1, 3 + len(_TREND))

    title = escape(plan.file.title or folder.path.resolve().name)
    yield _HEAD + '\n<meta http-equiv="refresh" content="30">' * running
    yield f"<title>{title}</title><h1>{title}</h1>"
    counts = [(folder.count(status), status, status) for status in (FINISHED, FAILED, ABORTED)]
    counts.insert(1, (int(values[:, -1].sum()), "of them with a warning", "warned"))
    tally = ", ".join(f'<span class="{style}">{count} {words}</span>' for count, words, style in counts if count)
    yield f"<p><b>{escape(state)}</b><br>{tally}.</p>"
    times = f"Started {_time(folder.created)}. Written {_time(datetime.now().astimezone().isoformat())}"
    yield f'<p class="quiet">{times} by pymeasure-sdsh {__version__}{", from a simulated bench" * plan.file.simulate}.'
    yield "</p><h2>Warnings and failures</h2>"
    yield from _message_table(messages)
    if trend:
        yield from _trends(plan, values)
    if spectra:
        drawn = min(len(spectra), charts.MAX_CURVES)
        yield "<h2>Spectra</h2>" + f'<p class="quiet">{drawn} of {len(trend)} runs.</p>' * (drawn < len(trend))
        labels = _labels(plan, list(plan.swept))
        yield _image(charts.overlay(spectra, [labels[(each["run"] - 1) % len(labels)] for each in spectra]), "Spectra")
        yield "<h2>Waterfall</h2>" + f'<p class="quiet">One run in {stride}.</p>' * (stride > 1)
        yield _image(charts.waterfall(spectra, range(1, newest + 1, stride)), "Waterfall")
    yield "<h2>Runs</h2>"
    if len(folder.statuses) > len(rows):
        yield f'<p class="quiet">The last {len(rows)}. All are in index.csv.</p>'
    head = ("Run", "Status", "Started", *plan.swept, "Intrinsic linewidth", "β linewidth", "Delay", "Floor (rad²/Hz)")
    yield from _table(head, (_row(plan, entry) for entry in rows))
    yield "<h2>Plan</h2>"
    yield from _table(("Key", "Value"), (_cell(key) + _cell(value, "text") for key, value in _keys(plan.identity)))


def _messages(entry: Entry) -> set[tuple[str, str]]:
    found = {("warning", text) for text in entry["warnings"]} | {("retried", text) for text in entry["retried"]}
    return found | ({(entry["status"], entry["error"])} if "error" in entry else set())


def _message_table(messages: dict[tuple[str, str], tuple[str, list[int]]]) -> Iterator[str]:
    """Messages that differ only in their numbers share a row."""
    if not messages:
        yield "<p>None.</p>"
        return
    order = (FAILED, "warning", ABORTED, "retried")
    rows = []
    for (kind, _), (text, runs) in sorted(messages.items(), key=lambda item: (order.index(item[0][0]), item[1][1])):
        listed = ", ".join(map(str, runs[:8])) + f" and {len(runs) - 8} more" * (len(runs) > 8)
        style = {"warning": "warned", "retried": "quiet"}.get(kind, kind)
        rows.append(_cell(kind, style) + _cell(listed, "text") + _cell(text, "text"))
    yield from _table(("Kind", "Runs", "Message of the first"), rows[:MAX_MESSAGES])
    if len(rows) > MAX_MESSAGES:
        yield f'<p class="quiet">{len(rows) - MAX_MESSAGES} more are in index.csv.</p>'


def _labels(plan: Plan, names: list[str]) -> list[str]:
    """For each point, the values of as many of these sweeps as there are colours for."""
    while math.prod(len(plan.swept[name]) for name in names) > len(charts.COLOURS):
        names = names[:-1]
    return [plan.label(point, names) for point in plan.points]


def _trends(plan: Plan, values: np.ndarray) -> Iterator[str]:
    """Linewidth against each swept setting, and against time unless the campaign is one sweep."""
    runs, elapsed, figures = values[:, 0].astype(int), values[:, 1], values[:, 2:]
    points = ((runs - 1) % len(plan.points)).tolist()
    for name in plan.swept:
        cells = [plan.cells({name: point[name]})[plan.columns[name]] for point in plan.points]
        if not all(type(cell) in (int, float) for cell in cells):
            cells = [as_text(point[name]) for point in plan.points]
        others = _labels(plan, [other for other in plan.swept if other != name])
        unit = plan.unit(name)
        trend = charts.Trend([cells[point] for point in points], [others[point] for point in points], figures)
        chart = charts.linewidths(trend, f"{name} ({unit})" if unit else name, unit in ("Hz", "s") or name == "samples")
        yield f"<h2>Linewidth against {escape(name)}</h2>{_image(chart, f'Linewidth against {name}')}"
    if runs.max() > len(plan.points) or not plan.swept:
        size, unit = (3600, "h") if elapsed.max() > 7200 else (60, "min") if elapsed.max() > 180 else (1, "s")
        labels = _labels(plan, list(plan.swept))
        trend = charts.Trend((elapsed / size).tolist(), [labels[point] for point in points], figures)
        chart = charts.linewidths(trend, f"Time since the start ({unit})", False)
        yield f"<h2>Linewidth against time</h2>{_image(chart, 'Linewidth against time')}"


def _row(plan: Plan, entry: Entry) -> str:
    figures, point = entry.get("figures", {}), plan.point(entry["run"])

    def figure(name: str, unit: str, digits: int = 3) -> str:
        return "" if figures.get(name) is None else si(figures[name], unit, digits).replace(" us", " µs")

    intrinsic, floor = figure("intrinsic_hz", "Hz"), figures.get("noise_floor_rad2_per_hz")
    if figures.get("intrinsic_is_upper_bound"):
        intrinsic = intrinsic and f"≤ {intrinsic}"
    elif intrinsic:
        intrinsic = uncertain(figures["intrinsic_hz"], figures["intrinsic_uncertainty_hz"], "Hz").replace("+/-", "±")
    status = _cell("warning", "warned") if entry["warnings"] else _cell(entry["status"], entry["status"])
    swept = "".join(_cell(as_text(point[name]), "text") for name in plan.swept)
    beta = figure("beta_hz", "Hz") and f"{figure('beta_hz', 'Hz')} in {figure('observation_time_s', 's')}"
    rest = (intrinsic, beta, figure("delay_s", "s", 5), "" if floor is None else f"{floor:.2e}")
    return _cell(entry["run"]) + status + _cell(_time(entry["started"])) + swept + "".join(map(_cell, rest))


def _keys(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key, ", ".join(map(str, value)) if isinstance(value, list) else value


def _table(head: Iterable[str], rows: Iterable[str]) -> Iterator[str]:
    yield '<div class="scroll"><table><tr>' + "".join(f"<th>{escape(name)}</th>" for name in head) + "</tr>"
    yield from (f"<tr>{row}</tr>" for row in rows)
    yield "</table></div>"


def _cell(value: object, style: str = "") -> str:
    return f'<td class="{style}">{escape(str(value))}</td>'


def _image(svg: bytes, words: str) -> str:
    """A browser runs nothing inside an image."""
    return f'<img alt="{escape(words)}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'


def _time(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone():%Y-%m-%d %H:%M:%S}"
