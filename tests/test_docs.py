"""The manual's samples and its tutorial run, its links lead somewhere, and it gives the cure for every code."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "pymeasure_sdsh").rglob("*.py"))
SUMMARY_LINE = re.compile(r"^(\S.{18}) {2}(\S.*)$", re.MULTILINE)
"""A name, padded to 21 columns, and its value."""


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", read(page), re.MULTILINE | re.DOTALL)


def samples(page):
    return [text for language, text in blocks(page) if language == "python"]


def python(*arguments, folder):
    done = subprocess.run([sys.executable, "-X", "utf8", *arguments], cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if samples(page)], ids=lambda page: page.name)
def test_a_pages_samples_run_in_order(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(samples(page)), encoding="utf-8")
    python(script, folder=tmp_path)


def first_number(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", text)[:1]]


def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    shutil.copytree(ROOT / "simulators", tmp_path / "simulators")
    printed, compared = "", set()
    for language, text in blocks(ROOT / "docs" / "tutorial.md"):
        if language == "sh":
            for command in re.findall(r"^sdsh (.*)", text, re.MULTILINE):
                main = "from pymeasure_sdsh.cli import main; main()"
                printed = python("-c", main, *shlex.split(command), folder=tmp_path)
        elif language == "text":
            values = dict(SUMMARY_LINE.findall(printed))
            for name, shown in SUMMARY_LINE.findall(text):
                # The last digits may differ between computers. Levels in decibels may be near zero.
                tolerance = {"abs": 1} if "dBc" in shown else {"rel": 0.1, "abs": 0}
                assert first_number(values[name]) == pytest.approx(first_number(shown), **tolerance), name
                compared.add(name.strip())
            for warning in re.findall(r"^WARNING: [^\d.]*", text, re.MULTILINE):
                assert warning in printed
                compared.add("WARNING")
    assert {"Intrinsic linewidth", "Beta linewidth", "Noise at 10 kHz", "WARNING"} <= compared
    assert (tmp_path / "tutorial" / "dfb.pdf").read_bytes().startswith(b"%PDF")


def test_links_lead_to_files():
    links = [
        page.parent / target for page in PAGES for target in re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", read(page))
    ]
    assert links and [link for link in links if not link.exists()] == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", read(ROOT / "README.md")))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_install_lines_work_from_a_clone_in_any_shell():
    """The package is on no index, cmd.exe keeps single quotes, and zsh expands brackets that have no quotes."""
    extras = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
    examples = [path for folder in ("procedures", "instruments") for path in (ROOT / folder).glob("*.*")]
    targets = {
        target
        for path in [*PAGES, *SOURCES, *examples]
        for target in re.findall(r"""pip install (?:-e )?("[^"]*"|[^\s`]+)""", read(path))
    }
    allowed = {".", *(f'".[{extra}]"' for extra in [*extras, "NAME", "{extra}"])}
    assert "." in targets and targets - allowed == set()


@pytest.fixture(scope="module")
def codes():
    """The value of each member of each class `Code`. The source is parsed, since an enum hides a repeated value."""
    return [
        member.value.value
        for source in SOURCES
        for node in ast.parse(read(source)).body
        if isinstance(node, ast.ClassDef) and node.name == "Code"
        for member in node.body
        if isinstance(member, ast.Assign)
    ]


def documented_cures():
    """Each code in the first column of a table whose last column is "Cure", with that cure."""
    cures = []
    for page in PAGES:
        for table in re.findall(r"^\| Code \|.*\| Cure \|\n\|[-| ]+\n((?:\|.*\n)+)", read(page), re.MULTILINE):
            for row in table.splitlines():
                first, *_, last = re.split(r"(?<!\\)\|", row)[1:-1]
                cures += [(code, last.strip()) for code in re.findall(r"`([^`]+)`", first)]
    return cures


def test_codes_are_unique_and_in_kebab_case(codes):
    assert {"rf-forbidden", "result-exists"} <= set(codes)
    assert [code for code, count in Counter(codes).items() if count > 1] == []
    assert [code for code in codes if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code)] == []


def test_every_code_has_a_cure_in_the_manual(codes):
    cures = dict(documented_cures())
    assert [code for code in codes if not cures.get(code)] == []


def test_the_manual_lists_no_code_that_is_gone():
    source = "".join(map(read, SOURCES))
    assert [code for code, _ in documented_cures() if f'"{code}"' not in source] == []
