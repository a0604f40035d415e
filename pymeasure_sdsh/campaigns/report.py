"""`report.html`: one file with no script and nothing to fetch. Its size is bounded, however long the campaign."""

import base64
import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from html import escape
from typing import Any

import numpy as np

from pymeasure_sdsh.analysis.result import LimitCheck
from pymeasure_sdsh.campaigns import charts
from pymeasure_sdsh.campaigns.folder import ABORTED, FAILED, FINISHED, REPORT
from pymeasure_sdsh.campaigns.outline import Column, Entry, Overview
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results import load_result
from pymeasure_sdsh.results.summary import uncertain
from pymeasure_sdsh.storage import atomic
from pymeasure_sdsh.units import si
from pymeasure_sdsh.version import __version__

MAX_SPECTRA, MAX_ROWS, MAX_MESSAGES, MAX_RUNS_NAMED = 400, 200, 50, 8
MAX_SWEEP_COLUMNS = 3
"""More sweeps share one column of the table of runs, which must fit a window of 1300 pixels."""
_MESSAGE_STYLES = {FAILED: FAILED, "limit": FAILED, "warning": "warned", ABORTED: ABORTED, "retried": "quiet"}
"""The kinds of message, the gravest first."""
_NUMBER = re.compile(r"[-+]?\d[\d.e+-]*")
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 76rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: .2rem } h2 { font-size: 1.15rem; margin: 2rem 0 .4rem } img { width: 100% }
table { border-collapse: collapse; width: 100%; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem .5rem; border-bottom: 1px solid #e2e2e2 }
th { vertical-align: bottom } th, td.words { overflow-wrap: normal } .fixed { white-space: nowrap }
.simulated { background: #fff3cd; padding: .4rem .7rem }
.scroll { overflow-x: auto } .quiet { color: #666 } .failed, .aborted { color: #b00020 } .warned { color: #8a5a00 }
</style>"""


def write(overview: Overview, state: str, running: bool) -> None:
    """`state` is the line under the title. While the campaign is `running`, the page reloads itself."""
    with atomic(overview.folder / REPORT) as partial:
        partial.write_text("\n".join(_page(overview, state, running)), "utf-8", errors="replace")


class _Survey:
    """What the page shows of the runs, gathered in one pass over the journal."""

    def __init__(self, overview: Overview) -> None:
        swept = overview.outline.swept
        self.stride = max(math.ceil(len(overview.runs) / MAX_SPECTRA), 1)
        while math.gcd(self.stride, math.prod(len(column.swept) for column in swept)) > 1:
            self.stride += 1  # or some points of the sweep would never show
        self.simulated = overview.outline.simulated
        self.statuses, self.verdicts = Counter[str](), Counter[str]()
        self.spectra: list[Entry] = []
        self.rows = deque[Entry](maxlen=MAX_ROWS)
        self.finished: list[Entry] = []
        """Only the keys that the trends need."""
        self.messages: dict[tuple[str, str], tuple[str, list[int]]] = {}
        """By kind and by text less its numbers: the first such message, and the runs that have one."""
        for warning in overview.warnings:
            self.messages["warning", warning] = (warning, [])
        for position, entry in enumerate(overview.entries()):
            self._add(entry)
            if entry["status"] == FINISHED and position % self.stride == 0:
                self.spectra.append(entry)

    def _add(self, entry: Entry) -> None:
        self.rows.append(entry)
        self.statuses[entry["status"]] += 1
        self.simulated |= entry.get("simulated", False)
        figures = entry.get("figures", {})
        messages = [("warning", text) for text in entry["warnings"]] + [("retried", text) for text in entry["retried"]]
        if "error" in entry:
            messages.append((entry["status"], entry["error"]))
        if verdict := figures.get("limit_verdict"):
            self.verdicts[verdict] += 1
            if verdict != "pass":
                messages.append(("limit", figures["limit_reason"]))
        for kind, text in messages:
            runs = self.messages.setdefault((kind, _NUMBER.sub("", text)), (text, []))[1]
            if entry["run"] not in runs[-1:]:
                runs.append(entry["run"])
        if entry["status"] == FINISHED:
            trend = {name: figures.get(name) for name in charts.TREND_FIGURES} | {"warned": bool(entry["warnings"])}
            self.finished.append(trend | {key: entry[key] for key in ("repeat", "elapsed_s", "settings")})


def _page(overview: Overview, state: str, running: bool) -> Iterator[str]:
    survey, outline = _Survey(overview), overview.outline
    title = escape(outline.title or overview.folder.resolve().name)
    yield _HEAD
    if running:
        yield '<meta http-equiv="refresh" content="30">'
    yield f"<title>{title}</title><h1>{title}</h1>"
    if survey.simulated:
        yield '<p class="simulated"><b>Simulated.</b> These runs come from a simulated bench, and from no laser.</p>'
    yield f"<p><b>{escape(state)}</b><br>{_tally(survey)}</p>"
    times = f"Started {_time(overview.started)}. Written {_time(datetime.now().astimezone().isoformat())}"
    yield f'<p class="quiet">{times} by pymeasure-sdsh {__version__}.</p>'
    yield "<h2>Warnings and failures</h2>"
    yield from _message_table(survey.messages)
    if survey.finished:
        yield from _trends(outline.swept, survey.finished)
    if survey.spectra:
        yield from _spectra(overview, survey)
    yield from _run_table(outline.swept, survey)
    yield "<h2>Plan</h2>"
    yield from _table(("Key", "Value"), (_cell(key, "words") + _cell(value) for key, value in _keys(outline.plan)))


def _tally(survey: _Survey) -> str:
    def words(counts: list[tuple[int, str, str]]) -> str:
        return ", ".join(f'<span class="{style}">{count} {text}</span>' for count, text, style in counts if count)

    runs = [(survey.statuses[status], status, status) for status in (FINISHED, FAILED, ABORTED)]
    runs.insert(1, (sum(entry["warned"] for entry in survey.finished), "of them with a warning", "warned"))
    verdicts = [(count, verdict, "" if verdict == "pass" else FAILED) for verdict, count in survey.verdicts.items()]
    return f"{words(runs)}. Limit line: {words(verdicts)}." if verdicts else f"{words(runs)}."


def _message_table(messages: dict[tuple[str, str], tuple[str, list[int]]]) -> Iterator[str]:
    if not messages:
        yield "<p>None.</p>"
        return
    rows = []
    for wanted, style in _MESSAGE_STYLES.items():
        for (kind, _), (text, runs) in messages.items():
            if kind == wanted:
                listed = ", ".join(map(str, runs[:MAX_RUNS_NAMED]))
                if len(runs) > MAX_RUNS_NAMED:
                    listed += f" and {len(runs) - MAX_RUNS_NAMED} more"
                rows.append(_cell(kind, f"fixed {style}") + _cell(listed, "words") + _cell(text))
    yield from _table(("Kind", "Runs", "Message of the first"), rows[:MAX_MESSAGES])
    if len(rows) > MAX_MESSAGES:
        yield f'<p class="quiet">{len(rows) - MAX_MESSAGES} more are in index.csv.</p>'


def _labels(swept: Sequence[Column], entries: Iterable[Entry]) -> list[str]:
    """For each run, the values of as many of these sweeps as there are colours for."""
    while math.prod(len(column.swept) for column in swept) > len(charts.COLOURS):
        swept = swept[:-1]
    return [_label(swept, entry) for entry in entries]


def _label(swept: Sequence[Column], entry: Entry) -> str:
    return ", ".join(f"{column.name} = {column.text(entry)}" for column in swept)


def _trends(swept: Sequence[Column], runs: Sequence[Entry]) -> Iterator[str]:
    """Linewidth against each swept setting, and against time unless the campaign is one sweep."""
    figures = {name: np.array([run[name] for run in runs], float) for name in charts.TREND_FIGURES}
    warned = np.array([run["warned"] for run in runs])
    for column in swept:
        x = [column.cell(run) for run in runs]
        if not all(type(cell) in (int, float) for cell in x):
            x = [column.text(run) for run in runs]
        trend = charts.Trend(x, _labels([other for other in swept if other is not column], runs), figures, warned)
        label = f"{column.name} ({column.unit})" if column.unit else column.name
        chart = charts.linewidths(trend, label, prefixes=column.unit in ("Hz", "s") or column.name == "samples")
        yield _section(f"Linewidth against {column.name}", chart)
    if not swept or any(run["repeat"] > 1 for run in runs):
        elapsed = np.array([run["elapsed_s"] for run in runs])
        size, unit = (3600, "h") if elapsed.max() > 7200 else (60, "min") if elapsed.max() > 180 else (1, "s")
        trend = charts.Trend((elapsed / size).tolist(), _labels(swept, runs), figures, warned)
        chart = charts.linewidths(trend, f"Time since the start ({unit})", prefixes=False)
        yield _section("Linewidth against time", chart)


def _spectra(overview: Overview, survey: _Survey) -> Iterator[str]:
    drawn, labels = min(len(survey.spectra), charts.MAX_CURVES), _labels(overview.outline.swept, survey.spectra)
    note = f"{drawn} of {len(survey.finished)} runs." if drawn < len(survey.finished) else ""
    yield _section("Spectra", charts.overlay(survey.spectra, labels, _limit_line(overview, survey)), note)
    note = f"One run in {survey.stride}." if survey.stride > 1 else ""
    yield _section("Waterfall", charts.waterfall(survey.spectra, overview.runs[:: survey.stride]), note)


def _limit_line(overview: Overview, survey: _Survey) -> LimitCheck | None:
    """That of the last run that is drawn, unless the plan sweeps it or that result has been removed."""
    if survey.verdicts and all(column.name != "limit" for column in overview.outline.swept):
        with suppress(InputError):
            return load_result(overview.folder / survey.spectra[-1]["result"]).limit
    return None


def _run_table(swept: Sequence[Column], survey: _Survey) -> Iterator[str]:
    yield '<h2>Runs</h2><p class="quiet">A linewidth is given with its standard uncertainty, or as an upper bound.'
    if survey.statuses.total() > len(survey.rows):
        yield f"These are the last {len(survey.rows)} runs. All are in index.csv."
    yield "</p>"
    head = ["Run", "Status", "Started"]
    head += [column.name for column in swept] if len(swept) <= MAX_SWEEP_COLUMNS else ["Settings"]
    head += ["Intrinsic linewidth", "β linewidth", "Observation time", "Delay", "Floor (rad²/Hz)"]
    if survey.verdicts:
        head.append("Limit line, margin")
    yield from _table(head, (_row(swept, entry, bool(survey.verdicts)) for entry in survey.rows))


def _row(swept: Sequence[Column], entry: Entry, with_limit: bool) -> str:
    figures = entry.get("figures", {})

    def seconds(name: str, digits: int) -> str:
        return "" if figures.get(name) is None else si(figures[name], "s", digits).replace(" us", " µs")

    status, style = entry["status"], entry["status"]
    if status == FINISHED and entry["warnings"]:
        status, style = "warning", "warned"
    floor = figures.get(charts.FLOOR.value)
    numbers = [_linewidth(figures, charts.INTRINSIC), _linewidth(figures, charts.BETA)]
    numbers += [numbers[1] and seconds("observation_time_s", 3), seconds("delay_s", 5)]
    numbers.append("" if floor is None else f"{floor:.2e}")
    settings = [column.text(entry) for column in swept]
    if len(swept) > MAX_SWEEP_COLUMNS:
        settings = [_label(swept, entry)]
    started = " ".join(f'<span class="fixed">{part}</span>' for part in _time(entry["started"]).split())
    cells = [_cell(entry["run"], "fixed"), _cell(status, f"fixed {style}"), f"<td>{started}</td>"]
    cells += [*map(_cell, settings), *(_cell(number, "fixed") for number in numbers)]
    if with_limit:
        verdict, margin = figures.get("limit_verdict") or "", figures.get("limit_margin_db")
        text = verdict if margin is None else f"{verdict}, {margin:+.1f} dB"
        cells.append(_cell(text, "fixed" if verdict == "pass" else f"fixed {FAILED}"))
    return "".join(cells)


def _linewidth(figures: Mapping[str, Any], panel: charts.Panel) -> str:
    if (width := figures.get(panel.value)) is None:
        return ""
    if figures.get(panel.bound):
        return f"≤ {si(width, 'Hz', 3)}"
    return uncertain(width, figures[panel.uncertainty], "Hz").replace("+/-", "±")


def _keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key, ", ".join(map(str, value)) if isinstance(value, list) else value


def _table(head: Iterable[str], rows: Iterable[str]) -> Iterator[str]:
    names = (re.sub(r"[._]", r"\g<0><wbr>", escape(name)) for name in head)  # where a long name may break
    yield '<div class="scroll"><table><tr>' + "".join(f"<th>{name}</th>" for name in names) + "</tr>"
    yield from (f"<tr>{row}</tr>" for row in rows)
    yield "</table></div>"


def _cell(value: object, style: str = "") -> str:
    return f'<td class="{style}">{escape(str(value))}</td>'


def _section(heading: str, svg: bytes, note: str = "") -> str:
    """A chart as an image, inside which a browser runs nothing."""
    image = f'<img alt="{escape(heading)}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
    return f'<h2>{escape(heading)}</h2><div class="quiet">{note}</div>{image}'


def _time(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone():%Y-%m-%d %H:%M:%S}"
