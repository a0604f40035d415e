import runpy
from pathlib import Path

import beats
import pytest
from pymeasure.experiment import FloatParameter
from qtpy import QtCore, QtWidgets

from pymeasure_sdsh import InputError
from pymeasure_sdsh.gui.form import Form, groups_of
from pymeasure_sdsh.gui.sequencer import values_of
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure

EXAMPLE = Path(__file__).parents[2] / "procedures/lab_window.py"


class Heated(MeasureProcedure):
    current = FloatParameter("Current", units="mA", default=1e-18, maximum=1e9)


@pytest.fixture
def german_form(qtbot):
    before = QtCore.QLocale()
    QtCore.QLocale.setDefault(QtCore.QLocale("de_DE"))
    qtbot.addWidget(form := Form(Heated))
    yield form
    QtCore.QLocale.setDefault(before)


def enter(qtbot, box, text):
    box.clear()
    qtbot.keyClicks(box, text)
    qtbot.keyClick(box, QtCore.Qt.Key.Key_Return)


def sequence(window, tmp_path, *lines):
    (path := tmp_path / "sequence.txt").write_text("\n".join(lines), encoding="utf-8")
    window.pages.tabs.setCurrentIndex(1)
    QtWidgets.QApplication.processEvents()
    window.sequencer.load_sequence(filename=str(path))


def test_no_digit_is_lost_on_enter_or_in_germany(qtbot, german_form):
    assert german_form.get_procedure().current == 1e-18
    for text, value in {"80000000.5": 80000000.5, "2.667": 2.667, "2,5 mA": 2.5, "0.125 A": 125, "1e-3": 1e-3}.items():
        enter(qtbot, german_form.current, text)
        assert german_form.get_procedure().current == value
    enter(qtbot, german_form.carrier, "80,0000005 MHz")
    enter(qtbot, german_form.delay, "2.667 us")
    settings = german_form.get_procedure().settings()
    assert settings.carrier.m_as("Hz") == pytest.approx(80000000.5, abs=1e-6)
    assert settings.delay.m_as("us") == pytest.approx(2.667)


@pytest.mark.parametrize("text", ["2,667", "", "nan", "3 V", "2e9"])
def test_a_bad_number_is_marked_and_refused_by_name(qtbot, german_form, text):
    enter(qtbot, german_form.current, text)
    assert german_form.current.styleSheet()
    with pytest.raises(InputError, match=r"^Current: "):
        german_form.get_procedure()


@pytest.mark.parametrize("kind", [MeasureProcedure, MultiDelayProcedure, AnalyzeProcedure, Heated])
def test_every_parameter_has_one_place(kind):
    placed = [name for names in groups_of(kind).values() for name in names]
    assert sorted(placed) == sorted(kind().parameter_objects().keys() - {"bench_file"})


def test_a_folded_group_says_what_is_set_in_it(german_form):
    form = german_form
    assert form.current.isVisibleTo(form) and not form.carrier.isVisibleTo(form)
    form.set_values({"carrier": "80 MHz", "dark": True})
    assert form.headings["Advanced"].text() == "Advanced (2 set)"
    assert form.headings["Kernel ridge regression"].isVisibleTo(form)
    form.set_values({"method": "inv"})
    assert not form.headings["Kernel ridge regression"].isVisibleTo(form)


def test_the_bench_gives_the_delays_and_a_bad_bench_file_changes_nothing(window, tmp_path, monkeypatch):
    box = window.inputs.delay_line
    assert [box.itemText(row) for row in range(box.count())] == ["medium: 2.6 µs", "short: 588 ns", "long: 9.3 µs"]
    assert window.inputs.rf_frequency.placeholderText() == "6.1 MHz"
    (bad := tmp_path / "bad.toml").write_text("[scoop]", encoding="utf-8")
    monkeypatch.setattr(QtWidgets.QFileDialog, "getOpenFileName", lambda *_: (str(bad), ""))
    window.bench.activated.emit(window.bench.count() - 1)
    assert "bad.toml" in window.banner.label.text() and window.bench.currentText() == "Simulated"


def test_what_cannot_work_is_refused_before_anything_is_touched(window, click, tmp_path):
    for name, value, cause in [
        ("rf_power", "4 dBm", "above max_power"),
        ("rf_frequency", "80", "needs a unit"),
        ("delay_line", "from another bench", "no delay 'from another bench'"),
    ]:
        window.inputs.set_values({name: value})
        click(window.queue_button)
        assert cause in window.banner.label.text()
        window.inputs.set_values({name: ""})
    window.filename = "{Colour}"
    click(window.queue_button)
    assert "Filename" in window.banner.label.text()
    assert not window.manager.experiments.queue and not (tmp_path / "out").exists()
    assert len(window.bench.simulation.rf_history) == 1


def test_the_labs_window_runs_a_sequence(open_window, click, settle, tmp_path):
    window = open_window(runpy.run_path(str(EXAMPLE))["LabWindow"])
    window.filename = "{Label} {Laser current:.0f}mA"
    window.inputs.label.setText("a/b")
    sequence(window, tmp_path, '- "Laser current", "[60.0000001, 100]"', '-- "Delay line", "[\'medium\']"')
    window.estimate.update_estimates()
    assert "Sequence of 2: about" in window.estimate.text() and "1.1 MB" in window.estimate.text()
    click(window.sequencer.queue_button)
    assert settle(window) == ["Finished"] * 2
    levels = [beats.level(run.procedure.result) for run in window.manager.experiments.queue]
    assert levels[0] / levels[1] == pytest.approx(2, rel=0.3)  # as 1 / (I - 20 mA)

    click(window.browser_widget.clear_button)
    window.open_files([tmp_path / "out/a-b 60mA_1.csv"])
    window.use_parameters(window.selected())
    assert window.make_procedure().current == 60.0000001


def test_a_sequence_is_queued_whole_or_not_at_all(window, click, tmp_path):
    canary = tmp_path / "canary.npy"
    for lines, cause in [
        (['- "RF power", "[0, 3, 6]"'], "6 dBm is above max_power"),
        (['- "Repeats", "[1, 2.5]"'], "sets Repeats to 2.5"),
        (['- "Label", "range(100)"', '-- "Repeats", "range(1, 100)"'], "at most 1000 runs"),
        ([f'- "Label", "arange(3).tofile({canary.as_posix()!r})"'], "cannot be used"),
        ([], "is empty"),
    ]:
        sequence(window, tmp_path, *lines)
        window.estimate.update_estimates()
        click(window.sequencer.queue_button)
        assert cause in window.banner.label.text()
    assert not window.manager.experiments.queue and not canary.exists()
    sequence(window, tmp_path, '- "Colour", "[1]"')
    assert "was not loaded" in window.banner.label.text()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("(1, -2.5)", [1, -2.5]),
        ("['79 MHz', 80]", ["79 MHz", 80]),
        ("arange(-3, 4, 3)", [-3, 0, 3]),
        ("10 ** linspace(5, 7, 3)", [1e5, 1e6, 1e7]),
        ("list(range(2))", [0, 1]),
        ("[True, False]", [True, False]),
        ("3", [3]),
    ],
)
def test_sequences_read_as_in_pymeasure(text, values):
    assert values_of(text) == values


@pytest.mark.parametrize(
    "text", ["", "[]", "[1", "short", "9**9**9", "range(10000000000)", "arange(0, 1, 0)", "[1] * 3"]
)
def test_a_bad_sequence_is_refused(text):
    with pytest.raises(InputError, match="cannot be used"):
        values_of(text)
