"""Traces, logs and two lasers' beat, opened in the window."""

import numpy as np
import pandas as pd
import pytest
from beats import LEVEL, codes
from scipy import signal

from pymeasure_sdsh import load_result
from pymeasure_sdsh.procedures import AnalyzeProcedure

RATE = 20e6


def steps(count, rate):
    """Of the phase of a laser with white frequency noise, in rad."""
    return np.pi * np.sqrt(2 * LEVEL / rate) * np.random.default_rng(3).standard_normal(count)


def trace(folder):
    f, power = signal.welch(codes() / 2048, RATE, "hann", 2048, scaling="spectrum")
    np.savetxt(folder / "fft.csv", np.c_[f, 10 * np.log10(power)][1:], "%.4f", ", ")
    return folder / "fft.csv", {"kind": "trace", "averaging": "power"}, (2e5, 1e6)


def two_lasers(folder):
    beat = np.sin(np.cumsum(2 * np.pi * 0.2531 + steps(200_000, RATE)))
    np.save(folder / "pair.npy", np.rint(2000 * beat).astype(np.int16))
    return folder / "pair.npy", {"sample_rate": "20 MS/s", "delay": "none"}, (1e4, 3e5)


def counter(folder):
    """As PyMeasure writes it, so that it starts as our results do."""
    table = pd.DataFrame({"Time": np.arange(20_000) / 1e3, "Frequency": 1e8 + steps(20_000, 1e3) * 1e3 / (2 * np.pi)})
    (folder / "log.csv").write_text(f"#Procedure: <__main__.Counter>\n#Data:\n{table.to_csv(index=False)}", "utf-8")
    return folder / "log.csv", {"kind": "frequency", "delay": "none"}, (5, 50)


@pytest.mark.parametrize(("write", "plots"), [(trace, "trace"), (two_lasers, "beat fringes"), (counter, "fringes")])
def test_each_kind_is_analysed_drawn_and_opened_again(window, settle, tmp_path, write, plots):
    path, values, (low, high) = write(tmp_path)
    window.pages.choose(AnalyzeProcedure)
    window.inputs.set_values(values)
    window.open_files([path])
    assert settle(window) == ["Finished"], window.banner.label.text()
    stored = window.selected().data_filename
    window.open_files([stored])
    for box in window.layers.boxes.values():
        box.setChecked(True)
    for tab in range(window.tabs.count()):
        window.tabs.setCurrentIndex(tab)
        assert not window.grab().isNull()  # a fault in painting fails the test

    x, y = 10 ** np.array(window.spectra[1].curves[0].points())
    assert y[(x > low) & (x < high)].mean() == pytest.approx(LEVEL, rel=0.25)
    diagnostics = window.diagnostics
    assert all(getattr(diagnostics, name).getPlotItem().items for name in plots.split())
    assert diagnostics.beat.isHidden() == (load_result(stored).beat is None)
    assert "V²" not in diagnostics.beat.getAxis("left").labelText or diagnostics.beat.isHidden()
    assert "--" not in window.panel.warnings.text() + window.panel.notes.text()
