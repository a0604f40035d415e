"""Several spectra in one figure, from Python and from the command."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from pymeasure_sdsh import InputError, save_result
from pymeasure_sdsh.analysis.result import Spur
from pymeasure_sdsh.cli import app, compare
from pymeasure_sdsh.results import load_curve
from pymeasure_sdsh.results.curves import curves_of, is_finished_spectrum, spur_rows
from pymeasure_sdsh.results.figures import save_figure, spectrum_figure
from pymeasure_sdsh.units import quantity


@pytest.fixture
def foreign(tmp_path):
    """White frequency noise of 100 Hz²/Hz, in a file that names no unit."""
    path = tmp_path / "other.csv"
    path.write_text("f,S_ML\n0,0\n" + "".join(f"{f:.6g},100\n" for f in np.geomspace(10, 1e7, 300)), "utf-8-sig")
    return path


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def svg_texts(path):
    return ["".join(element.itertext()) for element in ElementTree.parse(path).iterfind(".//{*}text")]


def run(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)], catch_exceptions=False)


def test_an_overlay_draws_each_spectrum_in_both_panels(result, foreign):
    figure = spectrum_figure([replace(result, label="DFB", simulated=True), load_curve(foreign, "Hz^2/Hz")])
    phase, frequency = figure.axes[:2]
    assert legend(figure)[:2] == ["DFB (simulated)", "other"]
    assert np.array_equal(phase.lines[0].get_ydata(), result.spectrum.phase_noise.magnitude)
    other = next(line for line in frequency.lines if len(line.get_xdata()) == 300)
    assert other.get_ydata() == pytest.approx(100)
    assert phase.get_xlim() == pytest.approx((10, 1e7))


def test_only_a_spur_within_the_spectrum_is_marked(result):
    f = result.spectrum.frequency
    spurs = tuple(Spur(offset, quantity(0.01, "rad"), "laser") for offset in (f[0] / 2, f[40], 2 * f[-1]))
    assert spur_rows(replace(result, spurs=spurs)).tolist() == [40]


def test_typed_limits_hold_and_the_decibel_axis_follows(result):
    figure = spectrum_figure(
        [result], xlim=("1 kHz", None), phase_ylim=("−120 dBc/Hz", "2e-4rad2/Hz"), frequency_ylim=("3 Hz/rtHz", "auto")
    )
    phase, frequency, ssb = figure.axes
    assert phase.get_xlim() == pytest.approx((1e3, result.spectrum.frequency.magnitude[-1]))
    assert ssb.get_ylim() == pytest.approx((-120, -40))
    assert frequency.get_ylim()[0] == pytest.approx(9)
    phase.set_ylim(2e-10, 2e-2)
    assert ssb.get_ylim() == pytest.approx((-100, -20))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xlim": ("1 MHz", "1 kHz")}, "lower end first"),
        ({"xlim": "1 kHz"}, "two values"),
        ({"xlim": ("0 Hz", None)}, "above zero"),
        ({"phase_ylim": ("-120", None)}, "such as '-120 dBc/Hz'"),
        ({"phase_ylim": ("-9000 dBc/Hz", None)}, "above zero"),
        ({"frequency_ylim": ("-120 dBc/Hz", None)}, "Hz\\^2/Hz"),
        ({"frequency_ylim": ("1,000 Hz^2/Hz", None)}, "expected a level"),
        ({"labels": ["a", "b"]}, "one for each"),
        ({"show": "all"}, "both, phase, frequency"),
    ],
)
def test_bad_options_are_refused_by_name(result, options, message):
    with pytest.raises(InputError, match=message) as refusal:
        spectrum_figure([result], **options)
    assert next(iter(options)) in str(refusal.value)


def test_users_text_stays_text(result, tmp_path):
    labels = ["_hidden", r"$\bad{ $5", "<b>&", "a\0b\udc80"]
    figure = spectrum_figure([result] * 4, r"$x^$", labels=labels, show="frequency", rows_per_decade=5)
    assert {*labels[:3], "a?b?", "$x^$"} < set(svg_texts(save_figure(figure, tmp_path / "f.svg")))


def test_the_legend_names_every_one_of_many_traces(result):
    figure = spectrum_figure([result] * 30, show="phase", rows_per_decade=5)
    assert len(set(legend(figure))) >= 30
    assert len({line.get_color() for line in figure.axes[0].lines}) >= 30
    figure.draw_without_rendering()
    assert figure.bbox.contains(*figure.axes[0].get_legend().get_window_extent().max)
    assert figure.axes[0].get_window_extent().height / figure.dpi > 2.5


def test_results_of_one_name_are_told_apart(result):
    named = replace(result, label="DFB")
    inverse = replace(named, settings=replace(result.settings, method="inv"))
    swept = replace(named, set_points={"laser.current": "80 mA"})
    labels = [curve.label for curve in curves_of([named, inverse, swept])]
    assert labels == ["DFB, krr-pse", "DFB, inv", "DFB, laser.current = 80 mA"]


def test_warnings_are_printed_under_an_overlay(result):
    doubtful = [replace(result, label="A", warnings=("It clips.",))]
    assert spectrum_figure(doubtful, show="phase").get_supxlabel() == "Warning: A: It clips."
    assert spectrum_figure(doubtful, show="phase", warnings=False).get_supxlabel() == ""
    assert spectrum_figure(doubtful * 3, show="phase").get_supxlabel() == "Warning: 3 spectra: It clips."


def test_another_instruments_spectrum_is_recognised_and_smoothed(result, foreign, tmp_path):
    (tmp_path / "trace.csv").write_text("".join(f"{8e7 + 1e3 * step},-60\n" for step in range(100)))
    ours = save_result(result, tmp_path / "r", plot=False)[0]
    assert [is_finished_spectrum(path) for path in (foreign, tmp_path / "trace.csv", ours)] == [True, False, False]
    smooth = load_curve(foreign, "Hz/sqrt(Hz)").smoothed(2)
    assert len(smooth.frequency) == 13
    assert smooth.phase_noise.magnitude == pytest.approx(1e4 / smooth.frequency.magnitude**2)
    with pytest.raises(InputError, match="in dB"):
        load_curve(tmp_path / "trace.csv", "Hz^2/Hz")


@pytest.mark.parametrize(("name", "magic"), [("f.PNG", b"\x89PNG"), ("f.pdf", b"%PDF")])
def test_the_command_writes_the_format_of_the_ending_and_replaces_nothing(result, tmp_path, name, magic):
    save_result(result, tmp_path / "r", plot=False)
    arguments = (tmp_path / "*.json", "--out", tmp_path / "new" / name, "--show", "frequency")
    assert run(*arguments).exit_code == 0
    assert (tmp_path / "new" / name).read_bytes().startswith(magic)
    with pytest.raises(InputError, match="exists"):
        run(*arguments)
    with pytest.raises(InputError, match="must end in"):
        run(tmp_path / "r.csv", "--out", tmp_path / "r.csv", "--overwrite")


def test_the_command_takes_labels_limits_and_a_unit(result, foreign, tmp_path):
    ours = save_result(replace(result, warnings=("It clips.",)), tmp_path / "r", plot=False)[0]
    arguments = (ours, foreign, "--out", tmp_path / "f.svg", "--label", "Ours", "--label", "Theirs")
    with pytest.raises(InputError, match="Give --unit"):
        run(*arguments)
    done = run(*arguments, "--unit", "Hz2/Hz", "--phase-ylim", "-95dBc/Hz", "-55dBc/Hz")
    assert "WARNING: Ours: It clips." in done.output
    texts = set(svg_texts(tmp_path / "f.svg"))
    assert {"Ours", "Theirs", "−60", "−90"} < texts and "−100" not in texts


def test_at_a_terminal_the_command_asks_for_the_unit(foreign, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stdin", Terminal("rad^2/Hz\n"))
    (curve,) = compare._load([foreign], [])
    assert curve.phase_noise.magnitude == pytest.approx(100)
