import json
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from beats import LEVEL, level
from pymeasure.experiment import Results

from pymeasure_sdsh import InputError, Notice, load_result, save_result
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.analysis.merit.quoting import quoted
from pymeasure_sdsh.analysis.result import NoiseTerm, SecondPath, TraceFit
from pymeasure_sdsh.results import figures, summarize
from pymeasure_sdsh.results.files import check_name
from pymeasure_sdsh.units import quantity

FIXTURE = Path(__file__).parents[1] / "formats" / "v1" / "result.json"


@pytest.fixture(scope="module")
def sparse(result):
    """A result that lacks all that may be lacking."""
    nan = result.spectrum.model * np.nan
    unknown = dict.fromkeys(("delay_uncertainty", "noise_floor", "noise_floor_uncertainty"))
    widths = dict.fromkeys(("intrinsic", "intrinsic_uncertainty", "beta", "fwhm"))
    return replace(
        result,
        settings=replace(result.settings, method="inv"),
        spectrum=replace(result.spectrum, model=nan, floor=nan, inverse_minus_floor=nan),
        fringes=(replace(result.fringes[0], **unknown),),
        linewidth=replace(result.linewidth, **widths, beta_against_time=result.linewidth.beta_against_time * np.nan),
        stability=replace(result.stability, integrated_phase=None),
        spurs=(),
        cross_validation=None,
        recommended_delay=None,
        warnings=(r"Δφ slips in $\bad{ #1.", "Second."),
    )


@pytest.fixture(scope="module")
def log(result):
    """A result with no interferometer, carrier or beat, whose lowest rows are upper bounds."""
    floor = result.spectrum.phase_noise / 3
    return replace(
        result,
        spectrum=replace(result.spectrum, system_floor=floor, upper_bound=result.spectrum.frequency.m_as("Hz") < 1e3),
        fringes=(replace(result.fringes[0], carrier=None, delay=None, delay_uncertainty=None),),
        beat=None,
        linewidth=replace(result.linewidth, beta=quantity(2e3, "Hz"), beta_is_upper_bound=True),
        budget=(NoiseTerm("fibre", floor),),
        second_paths=(SecondPath(quantity(5e-6, "s"), 0.03),),
        warnings=(Notice("A.", "a", (1e3, np.inf)), "B.", Notice("C.", "c", (0.0, 5.0))),
        label="Jürgen's $5 laser",
        simulated=True,
    )


@pytest.fixture(scope="module")
def traced(result):
    """A smoothed result of a trace, with spot noise, a limit line and all that says where it came from."""
    hz, levels = quantity(1.0, "Hz"), np.array([-60.0, 0.0, -60.0])
    widths, f = (2e3 * hz, None), np.array([79e6, 80e6, 81e6]) * hz
    fit = TraceFit("a.csv", 8e7 * hz, 1e3 * hz, "hann", None, [1e4, 1e6] * hz, *widths, 0.4, "dBm", f, *[levels] * 3)
    marked = replace(
        result,
        settings=replace(result.settings, spot_offsets=["1 Hz"], rows_per_decade=20),
        beat=None,
        traces=(fit,),
        rf_frequency=quantity(80, "MHz").to("Hz"),
        rf_power=quantity(-3.0, "dBm"),
        set_points={"laser.current": "80 mA"},
    )
    return quoted(marked, Levels("limit.csv", np.array([1e4, 1e6]), np.array([1e-7, 1e-9])))


def assert_same(a, b):
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif hasattr(a, "units"):
        np.testing.assert_array_equal(a.m_as(b.units).ravel() if np.size(a) == 0 else a.m_as(b.units), b.magnitude)
    else:
        np.testing.assert_array_equal(a, b)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("which", "suffix"), [("result", ".csv"), ("sparse", ".json"), ("log", ".csv"), ("traced", ".csv")]
)
def test_all_of_a_result_comes_back(request, tmp_path, which, suffix):
    saved = request.getfixturevalue(which)
    save_result(saved, tmp_path / "new" / "1550.12nm", plot=False)
    loaded = load_result(tmp_path / "new" / f"1550.12nm{suffix}")
    assert_same(saved, loaded)
    assert summarize(loaded) == summarize(saved)


def test_pandas_and_pymeasure_open_the_csv(result, tmp_path):
    odd = 'C:\\new\\Jürgen #1,"x",=1+1\n.npy'
    path, _ = save_result(
        replace(result, fringes=(replace(result.fringes[0], records=(odd,)),)), tmp_path / "r", plot=False
    )
    table, results = pd.read_csv(path, comment="#"), Results.load(str(path))
    pd.testing.assert_frame_equal(results.data, table)
    assert list(table) == results.procedure.DATA_COLUMNS
    assert results.procedure.records == odd
    assert results.procedure.settings() == result.settings
    assert ",=" not in path.read_text(encoding="ascii")
    f, phase = table["Frequency (Hz)"], table["Phase noise (rad**2/Hz)"]
    assert np.allclose(table["Frequency noise (Hz**2/Hz)"], phase * f**2, atol=0)
    assert np.allclose(table["SSB phase noise [dBc/Hz]"], 10 * np.log10(phase) - 3.0103)


def test_the_json_is_strict_and_has_the_promised_keys(result, sparse, tmp_path):
    def document(result):
        path = save_result(result, tmp_path / "r", plot=False, overwrite=True)[-1]
        return json.loads(path.read_text(encoding="ascii"), parse_constant=pytest.fail)

    full = document(result)
    assert (full["format_version"], full["method"], full["settings"]["folds"]) == (1, "krr-pse", 5)
    assert full["carrier_hz"] == pytest.approx(5.1e6, abs=100)
    assert full["delay_s"] == pytest.approx(2.5e-6, rel=2e-3)
    assert full["noise_floor_rad2_per_hz"] == pytest.approx(2e-12 / 0.4**2, rel=0.15)
    assert full["linewidth"]["intrinsic_hz"] == pytest.approx(np.pi * LEVEL, rel=0.1)
    (spur,) = full["spurs"]
    assert spur["frequency_hz"] == pytest.approx(120e3, rel=0.01)
    assert spur["power_dbc"] == pytest.approx(20 * np.log10(0.03 / 2), abs=0.7)
    empty = document(sparse)
    assert empty["noise_floor_rad2_per_hz"] is empty["linewidth"]["beta_hz"] is empty["linewidth"]["fwhm_hz"] is None
    assert empty["linewidth"]["observation_time_s"] > 0


def test_the_first_format_still_opens():
    assert level(load_result(FIXTURE)) == pytest.approx(LEVEL, rel=0.1)
    assert Results.load(str(FIXTURE.with_suffix(".csv"))).procedure.method == "krr-pse"


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".json", lambda text: text.replace('"format_version": 1', '"format_version": 2'), "format_version 2"),
        (".json", lambda text: text[:500], "not valid JSON"),
        (".json", lambda text: "[]", "not a result"),
        (".json", lambda text: text.replace('"linewidth"', '"width"'), "damaged"),
        (".csv", lambda text: text[: text.rindex("\n", 0, -1) + 1], "was changed"),
        (".csv", lambda text: text[:-80], "cut short"),
        (".csv", lambda text: text.replace(",", ";"), "another layout"),
        (".json", None, "did not finish"),
    ],
)
def test_a_spoilt_result_is_refused(tmp_path, suffix, change, message):
    for each in (".csv", ".json"):
        shutil.copy(FIXTURE.with_suffix(each), tmp_path)
    path = tmp_path / f"result{suffix}"
    path.write_text(change(path.read_text("utf-8")), "utf-8") if change else path.unlink()
    with pytest.raises(InputError, match=message):
        load_result(tmp_path / "result.csv")


def test_windows_line_ends_and_a_byte_order_mark_change_nothing(tmp_path):
    for suffix in (".csv", ".json"):
        text = FIXTURE.with_suffix(suffix).read_text("utf-8")
        (tmp_path / f"r{suffix}").write_text(text, "utf-8-sig", newline="\r\n")
    assert_same(load_result(tmp_path / "r.csv"), load_result(FIXTURE))


def test_overwriting_is_all_or_nothing_and_leaves_no_stale_figure(result, sparse, tmp_path, monkeypatch):
    save_result(sparse, tmp_path / "r", diagnostics=True)
    before = contents(tmp_path)
    assert sorted(before) == ["r.csv", "r.diagnostics.png", "r.json", "r.png"]
    with pytest.raises(InputError, match="`overwrite=True`"):
        save_result(result, tmp_path / "r")

    def full_disk(path, *args, **kwargs):
        path.write_bytes(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(figures, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        save_result(result, tmp_path / "r", overwrite=True)
    assert contents(tmp_path) == before

    save_result(result, tmp_path / "r", overwrite=True, plot=False)
    assert sorted(contents(tmp_path)) == ["r.csv", "r.json"]


@pytest.mark.parametrize("name", ["r.csv", "r.png"])
def test_a_scopes_export_or_screenshot_is_never_replaced(result, tmp_path, name):
    (tmp_path / name).write_bytes(b"0.0,1.0\n" * 1000)
    with pytest.raises(InputError, match="not a result"):
        save_result(result, tmp_path / "r", overwrite=True)
    assert contents(tmp_path) == {name: b"0.0,1.0\n" * 1000}


@pytest.mark.parametrize("name", ["", "..", "../up", "a\\b", "c:d", "NUL", "com1.x", "end.", "a\nb", "x" * 201])
def test_a_name_must_be_one_files_on_every_system(name):
    with pytest.raises(InputError, match="cannot name a file"):
        check_name(name, "--name")
    assert check_name("Jürgen's 1550.12 nm", "--name")


def test_the_summary_has_units_bounds_and_warnings(result, sparse):
    bound = replace(result.linewidth, intrinsic=quantity(1234.0, "Hz"), intrinsic_is_upper_bound=True)
    assert "at most 1.23 kHz" in summarize(replace(result, linewidth=bound))
    assert "120 kHz (-3" in summarize(result)
    assert "no fringe is visible" in summarize(sparse)
    assert summarize(sparse).endswith("\nWARNING: Second.")


def test_the_figure_shows_the_truth_and_the_warnings(result):
    figure = figures.spectrum_figure(
        replace(result, warnings=("It clips.",)), truth=lambda f: LEVEL / f.m_as("Hz") ** 2
    )
    phase, frequency = ({line.get_label(): line.get_ydata() for line in axes.lines} for axes in figure.axes[:2])
    assert frequency["True spectrum"] == pytest.approx(LEVEL)
    assert np.array_equal(phase["KRR-PSE"], result.spectrum.phase_noise.m_as("rad**2/Hz"))
    assert {"INV", "Model", "Spur"} < set(phase)
    assert figure.get_supxlabel() == "Warning: It clips."


def test_the_diagnostic_figure_has_its_panels(result):
    titles = [axes.get_title().split()[0] for axes in figures.diagnostic_figure(result).axes if axes.get_title()]
    assert titles == ["Beat:", "Fringes", "Cross-validation:", "Linewidth"]


def test_warnings_come_back_with_their_codes_and_bands(log, tmp_path):
    path = save_result(log, tmp_path / "r", plot=False)[-1]
    assert json.loads(path.read_bytes())["warning_codes"] == ["a", "other", "c"]
    loaded = load_result(path)
    assert loaded.warning_codes == ("a", "other", "c")
    assert [warning.band for warning in loaded.warnings] == [(1e3, np.inf), None, (0.0, 5.0)]


def test_the_first_format_has_no_codes_system_floor_or_bounds(tmp_path):
    shutil.copy(FIXTURE.with_suffix(".csv"), tmp_path)
    (tmp_path / FIXTURE.name).write_text(json.dumps(json.loads(FIXTURE.read_bytes()) | {"warnings": ["Old."]}))
    old = load_result(tmp_path / FIXTURE.name)
    assert old.warning_codes == ("other",)
    assert np.isnan(old.spectrum.system_floor.magnitude).all()
    assert not old.spectrum.upper_bound.any()


def test_bounds_and_the_system_floor_are_shown(log):
    assert "at most 2 kHz" in summarize(log)
    assert "no interferometer" in summarize(log)
    lines = {line.get_label(): line for line in figures.spectrum_figure(log).axes[0].lines}
    assert np.array_equal(lines["System floor"].get_ydata(), log.spectrum.system_floor.magnitude)
    assert lines["Upper bound"].get_xdata().max() < 1e3
    assert "no interferometer" in figures.diagnostic_figure(log).axes[0].get_title()


@pytest.mark.parametrize("unit", ["", "A", "rad"])
def test_other_units_are_not_shown_as_volts(result, tmp_path, unit):
    one = quantity(1.0, unit)
    beat = replace(result.beat, amplitude=40 * one, psd=result.beat.psd.magnitude * one**2 / quantity(1, "Hz"))
    path = save_result(replace(result, beat=beat), tmp_path / "r", plot=False)[-1]
    stored, loaded = json.loads(path.read_bytes())["beat"], load_result(path)
    assert (stored["amplitude_v"], stored["psd_v2_per_hz"], stored["unit"]) == (None, None, unit)
    assert_same(loaded.beat, beat)
    panel = figures.diagnostic_figure(loaded).axes[0]
    assert "V" not in panel.get_title() + panel.get_ylabel()


def test_the_json_quotes_the_spot_noise_and_the_verdict(traced, tmp_path):
    document = json.loads(save_result(traced, tmp_path / "r", plot=False)[-1].read_bytes())
    spots = {spot["offset_hz"]: spot for spot in document["spot_noise"]}
    assert spots[1]["ssb_phase_noise_dbc_per_hz"] is None
    assert spots[1e6]["ssb_phase_noise_dbc_per_hz"] == pytest.approx(10 * np.log10(LEVEL / 2e12), abs=0.5)
    assert spots[1e6]["frequency_noise_hz2_per_hz"] == pytest.approx(LEVEL, rel=0.1)
    assert (document["limit"]["verdict"], document["limit"]["passed"]) == ("fail", False)
    assert "2 kHz at -3 dB (RBW 1 kHz)" in summarize(traced)


def test_both_figures_show_the_fit_over_a_trace(traced):
    for axes in (figures.spectrum_figure(traced).axes[2], figures.diagnostic_figure(traced).axes[0]):
        assert np.array_equal(axes.lines[0].get_ydata(), traced.traces[0].measured_db)


def test_files_without_a_figure_need_no_matplotlib_or_pandas(tmp_path):
    script = (
        "import sys, pymeasure_sdsh as sdsh, pymeasure_sdsh.results as results;"
        "result = sdsh.load_result(sys.argv[1]);"
        "sdsh.save_result(result, sys.argv[2], plot=False), results.summarize(result), result._repr_html_();"
        "print(sorted({'matplotlib', 'pandas'} & sys.modules.keys()))"
    )
    done = subprocess.run([sys.executable, "-c", script, FIXTURE, tmp_path / "r"], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
