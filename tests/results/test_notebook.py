from dataclasses import fields, replace
from xml.etree import ElementTree

import pandas as pd
from matplotlib.figure import Figure

from pymeasure_sdsh import save_result


def test_the_reprs_are_short_and_say_what_matters(result):
    text = repr(replace(result, label="DFB", simulated=True, warnings=("It clips.",)))
    assert text.startswith("<Result 'DFB': ") and text.endswith("simulated, 1 warning>")
    assert len(text) < 150
    parts = [getattr(result, field.name) for field in fields(result) if field.name != "settings"]
    assert max(len(repr(part[:1] if isinstance(part, tuple) else part)) for part in parts) < 500
    assert "values in rad**2/Hz>" in repr(result.fringes[0])


def test_the_html_keeps_users_text_as_text(result):
    table = ElementTree.fromstring(replace(result, label="<script>&", warnings=("a < b",))._repr_html_())
    rows = {name.text: value.text for name, value in table}
    assert (rows["Label"], rows["Warning"]) == ("<script>&", "a < b")
    assert "Intrinsic linewidth" in rows


def test_the_dataframe_is_the_csv(result, tmp_path):
    path = save_result(result, tmp_path / "r", plot=False)[0]
    frame = replace(result, simulated=True).to_dataframe()
    pd.testing.assert_frame_equal(frame, pd.read_csv(path, comment="#"))
    assert frame.attrs["simulated"]


def test_a_plot_shows_itself_or_goes_into_the_users_figure(result):
    assert result.plot(show="frequency", rows_per_decade=5)._repr_png_().startswith(b"\x89PNG")
    own = Figure()
    assert result.plot(figure=own, xlim=("1 kHz", "1 MHz")) is own
    assert own.axes[0].get_xlim() == (1e3, 1e6)
