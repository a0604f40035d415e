"""Resuming a campaign under a plan that has changed."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from pymeasure_sdsh import InputError, SdshError, open_record
from pymeasure_sdsh.campaigns import dry_run, run_campaign
from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.plan import Plan
from pymeasure_sdsh.campaigns.roster import Roster
from pymeasure_sdsh.campaigns.schedule import Schedule
from pymeasure_sdsh.procedures import MeasureProcedure

pytestmark = pytest.mark.usefixtures("no_report")

FIXTURES = Path(__file__).parents[1] / "formats" / "v1"
LIMITS = {"laser.LDCCurrent": {"unit": "A", "minimum": "50 mA", "maximum": "150 mA"}}
FIRST = {
    "simulate": True,
    "repeats": 2,
    "parameters": {"laser.LDCCurrent": "80 mA"},
    "sweep": {"label": ["a", "b"]},
    "limits": LIMITS,
}


class Mine(MeasureProcedure):
    pass


@pytest.fixture
def play(tmp_path):
    """Enter a plan's runs in a folder's journal without measuring, and return each as `RUN LABEL REPEAT`."""

    def play(runs=100, failing=(), **changes):
        plan, folder, played = Plan(FIRST | changes), Folder(tmp_path), []
        with folder.locked():
            roster = Roster(plan, folder)
            folder.adopt(plan.outline(), roster.renumbered)
            folder.pass_over(roster.withdrawn)
            schedule = Schedule(plan, folder, roster, 1.0)
            forecast = schedule.left()[0]
            while len(played) < runs and (upcoming := schedule.next()):
                run, point = upcoming[0], roster.point(upcoming[0])
                entry = {"run": run, "repeat": roster.place(run).repeat, "settings": plan.cells(point)}
                entry |= {"due_s": schedule.due, "clock_s": schedule.due, "written": folder.created}
                folder.append(entry | {"status": "failed" if point["label"] in failing else "finished"})
                played.append(f"{run}{point['label']}{entry['repeat']}")
        assert len(played) in (forecast, runs)
        return " ".join(played)

    return play


@pytest.mark.parametrize(
    ("changes", "runs"),
    [
        ({"title": "Corrected", "keep_records": False, "retries": 9, "min_free_space": "1 GB"}, ""),
        ({"repeats": 3}, "5a3 6b3"),
        ({"repeats": 1}, ""),
        ({"sweep": {"label": ["c", "b", "a"]}}, "5c1 6c2"),
        ({"sweep": {"label": ["a", "c", "b"]}, "repeats": 3}, "5c1 6c2 7a3 8c3 9b3"),
        ({"sweep": {"label": ["a", "b", "a"]}}, "5a1 6a2"),
        ({"sweep": {"label": ["a", "b", "c"]}, "repeats": 3, "interval": "1 h"}, "5c2 6a3 7b3 8c3"),
        ({"sweep": {"method": ["inv", "krr-pse"], "label": ["a", "b"]}}, "5a1 6b1 7a2 8b2"),
        ({"sweep": {"label": ["a", "b"], "laser.LDCCurrent": ["80 mA", "0.1 A"]}, "parameters": {}}, "5a1 6b1 7a2 8b2"),
        ({"parameters": {"laser": {"LDCCurrent": "0.08 A"}, "plot": False, "autorange": True}}, ""),
        ({"limits": {"laser.LDCCurrent": LIMITS["laser.LDCCurrent"] | {"maximum": "90 mA", "settle": "1 s"}}}, ""),
    ],
)
def test_only_what_is_new_is_measured(play, changes, runs):
    assert play() == "1a1 2b1 3a2 4b2"
    assert play(**changes) == runs
    assert play(**changes) == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep": {"label": ["a", "c"]}}, "run 2 has finished with label = 'b'"),
        ({"parameters": {"laser.LDCCurrent": "81 mA"}}, "run 1 has finished with laser_LDCCurrent_a = 0.08,"),
        ({"parameters": FIRST["parameters"] | {"method": "inv"}}, "method = 'krr-pse'"),
        ({"parameters": FIRST["parameters"] | {"samples": "1 M"}}, "with no samples"),
        ({"limits": {"laser.LDCCurrent": LIMITS["laser.LDCCurrent"] | {"unit": "mA"}}}, "laser_LDCCurrent_a = 0.08"),
        ({"simulate": False, "bench": "bench.toml"}, "simulate = true"),
        ({"scenario": "other.toml"}, "scenario = none"),
        ({"procedure": Mine}, "procedure = the default, and this plan has Mine"),
    ],
)
def test_what_would_change_a_finished_run_is_refused(play, tmp_path, changes, message):
    play()
    before = {path: path.read_bytes() for path in tmp_path.glob("*.json*")}
    with pytest.raises(InputError, match=message) as refusal:
        play(**changes)
    assert refusal.value.code == "plan-conflict" and before == {path: path.read_bytes() for path in before}


def test_a_point_that_has_not_finished_may_be_replaced_and_brought_back(play):
    assert play(runs=3, failing="b") == "1a1 2b1 3a2"
    assert play(sweep={"label": ["a", "c"]}) == "4c1 5c2"
    assert play(sweep={"label": ["a", "b", "c"]}) == "2b1 6b2"


def test_files_that_the_journal_does_not_know_never_get_another_points_settings(play, tmp_path):
    play(runs=2)
    (tmp_path / "run-0003.h5").touch()
    assert play(runs=1, sweep={"label": ["c", "a", "b"]}) == "4c1"


def test_a_setting_that_is_yet_to_be_put_back_must_stay_in_the_plan(play, tmp_path):
    play(failing="ab")
    (tmp_path / "as-found.json").write_text('{"settings": {"laser.LDCCurrent": 0.1}}', "utf-8")
    with pytest.raises(InputError, match="yet to be put back"):
        play(parameters={}, limits={})


def test_a_folder_of_the_first_format_grows(tmp_path):
    out, plan = shutil.copytree(FIXTURES / "campaign", tmp_path / "out"), tmp_path / "plan.toml"
    text = (FIXTURES / "plan.toml").read_text("utf-8")
    plan.write_text(text.replace('["0 dBm"', '["-6 dBm", "1 mW"').replace("The first", "A second"), "utf-8")
    assert "3       1" in dry_run(plan, out) and json.loads((out / "campaign.json").read_bytes())["format_version"] == 1
    index = run_campaign(plan, out)
    assert list(index["rf_power_dbm"]) == [0, -3, -6] and set(index["status"]) == {"finished"}
    assert index["intrinsic_hz"][0] == pytest.approx(340.129216897301) and index["simulated"].all()
    with open_record(out / "run-0003.h5") as record:
        assert record.metadata["bench"]["rf"]["power_dbm"] == -6
    manifest = json.loads((out / "campaign.json").read_bytes())
    assert manifest["format_version"] == 2 and manifest["earlier_plans"][0]["plan"]["title"] == "The first format"


def test_after_a_full_disk_new_records_go_and_the_old_ones_stay(bench, plan, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SdshError, match="Make room"):
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0 if any(tmp_path.glob("*.h5")) else 2e9))
        run_campaign(plan(bench, repeats=2), tmp_path)
    (tmp_path / "run-0001.json").unlink()  # even if its result is made again
    index = run_campaign(plan(bench, repeats=2, keep_records=False), tmp_path)
    assert list(index["status"]) == ["finished"] * 2 and [path.name for path in tmp_path.glob("*.h5")] == [
        "run-0001.h5"
    ]
    assert list(index["records"].dropna()) == ["run-0001.h5"]
