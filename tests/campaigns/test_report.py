import base64
import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

from pymeasure_sdsh.campaigns import report, run_campaign
from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.outline import Overview
from pymeasure_sdsh.campaigns.plan import Plan

LABELS = ["=1+1", "<script>alert(1)</script> $\\bad{$ 激光", 'a,"b";@c\nd']


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.images = set(), "", {}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if (named := dict(attributes)).keys() & {"src", "href"}:
            svg = base64.b64decode(named["src"].removeprefix("data:image/svg+xml;base64,"), validate=True)
            self.images[named["alt"]] = " ".join(ElementTree.fromstring(svg).itertext())

    def handle_data(self, data):
        self.text += data


def test_the_report_is_live_and_whole_and_labels_stay_text(bench, plan, tmp_path):
    seen = []

    def log(line):
        seen.append((tmp_path / "report.html").exists() and (tmp_path / "report.html").read_text("utf-8"))

    keys = plan(bench, {"delay": "4 us"}, title="</title><i>x", sweep={"label": LABELS})
    index = run_campaign(keys, tmp_path, log=log)
    assert "Run 2 of 3" in seen[2] and 'http-equiv="refresh"' in seen[2]
    assert 'http-equiv="refresh"' not in (tmp_path / "report.html").read_text("utf-8")
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"script", "i", "link", "a"}
    assert all(text in page.text for text in (*LABELS, "</title><i>x", "Complete", index["warnings"][0]))
    assert list(page.images) == ["Linewidth against label", "Spectra", "Waterfall"]
    assert LABELS[1] in page.images["Spectra"] and LABELS[1] in page.images["Linewidth against label"]

    assert list(index["label"]) == ["'=1+1", LABELS[1], 'a,"b";\'@c d']
    for separator in ",;":
        with (tmp_path / "index.csv").open(encoding="utf-8", newline="") as file:
            assert not [
                cell for row in csv.reader(file, delimiter=separator) for cell in row if cell[:1] in tuple("=@")
            ]


def test_a_long_campaign_gives_a_small_report(tmp_path):
    fixtures = Path(__file__).parents[1] / "formats" / "v1"
    finished = json.loads((fixtures / "campaign" / "journal.jsonl").read_bytes().splitlines()[1])
    finished["figures"] |= {"beta_hz": 5370.0, "beta_uncertainty_hz": 420.0}
    failed = {key: value for key, value in finished.items() if key not in ("figures", "spectrum")} | {
        "status": "failed"
    }
    with (tmp_path / "journal.jsonl").open("w", encoding="utf-8") as file:
        for run in range(1, 5001):
            entry = finished if run % 10 else failed | {"error": f"It gave no reply within {run} s."}
            print(json.dumps(entry | {"run": run, "repeat": run, "elapsed_s": 120 * run}), file=file)
    (tmp_path / "campaign.json").write_bytes((fixtures / "campaign" / "campaign.json").read_bytes())
    plan, folder = Plan(fixtures / "plan.toml"), Folder(tmp_path)
    folder.read()
    overview = Overview(tmp_path, plan.outline(), folder.created, sorted(folder.statuses), folder.entries)
    report.write(overview, "Complete", running=False)
    page = Page(tmp_path / "report.html")
    assert "4500 finished, 500 failed" in page.text and len(re.findall("no reply", page.text)) == 1
    assert "340.1 ± 6.4 Hz" in page.text and "5.37 ± 0.42 kHz" in page.text
    assert "Time since the start (h)" in page.images["Linewidth against time"]
    assert (tmp_path / "report.html").stat().st_size < 1e6
