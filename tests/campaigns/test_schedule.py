"""On a clock that the tests move."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from pymeasure_sdsh.campaigns import schedule
from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.plan import Plan
from pymeasure_sdsh.campaigns.roster import Roster

HOURLY = {"interval": "1 h", "duration": "3 h"}


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Play runs that take `seconds` each, and return when each started and the first forecast."""
    now = [0.0]
    monkeypatch.setattr(schedule, "time", SimpleNamespace(monotonic=lambda: now[0]))
    folder = Folder(tmp_path)

    def play(keys, seconds, runs=100, hours_ago=0.0):
        plan = Plan({"simulate": True, "sweep": {"label": ["a", "b"]}, **keys})
        clock, starts, origin = schedule.Schedule(plan, folder, Roster(plan, folder), seconds), {}, now[0]
        forecast = clock.left()
        while len(starts) < runs and (upcoming := clock.next()):
            now[0] += upcoming[1]
            starts[upcoming[0]] = round(now[0] - origin)
            now[0] += seconds
            written = (datetime.now(UTC) - timedelta(hours=hours_ago)).isoformat()
            times = {"due_s": clock.due, "clock_s": clock.clock(), "written": written}
            folder.append({"run": upcoming[0], "status": "finished", **times})
        return starts, forecast

    return play


@pytest.mark.parametrize(
    ("keys", "seconds", "starts"),
    [
        ({}, 10, [0, 10]),
        ({"repeats": 2}, 10, [0, 10, 20, 30]),
        (HOURLY, 10, [0, 10, 3600, 3610, 7200, 7210]),
        (HOURLY | {"repeats": 2}, 10, [0, 10, 3600, 3610]),
        (HOURLY, 3000, [0, 3000, 6000, 9000]),
        ({"duration": "50 s"}, 10, [0, 10, 20, 30, 40, 50]),
    ],
)
def test_runs_start_on_time_and_the_forecast_is_right(play, keys, seconds, starts):
    found, forecast = play(keys, seconds)
    assert list(found.values()) == starts
    assert forecast == (len(starts), pytest.approx(starts[-1] + seconds))
    assert play(keys, seconds)[0] == {}


@pytest.mark.parametrize(("hours_ago", "wait"), [(0.5, 1780), (48, 0), (-5, 3580)])
def test_a_stop_shortens_the_wait_and_costs_no_runs(play, hours_ago, wait):
    play(HOURLY, 10, runs=2, hours_ago=hours_ago)
    starts, _ = play(HOURLY, 10)
    assert starts == pytest.approx({3: wait, 4: wait + 10, 5: wait + 3600, 6: wait + 3610}, abs=5)


def test_a_span_has_two_units():
    assert [schedule.span(s) for s in (4.4, 65, 3599.9, 90000)] == ["4 s", "1 min 05 s", "1 h 00 min", "1 d 01 h"]
