"""A response as people save it, and the calibrations that are stored with a record."""

import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from records.scope_files import CODES, volts

from pymeasure_sdsh import InputError, Notice
from pymeasure_sdsh.records import Record, Response, open_record, read_response, write_record

F = np.linspace(1e6, 200e6, 200)
GAIN = 0.5 / (1 + 1j * F / 75e6) * np.exp(-2j * np.pi * F * 12e-9)


def table(header, form):
    columns = zip(F, 20 * np.log10(abs(GAIN)), np.angle(GAIN), GAIN, strict=True)
    return header + "".join(
        form.format(n=n, f=f, mhz=f / 1e6, db=db, rad=rad, deg=np.degrees(rad), re=g.real, im=g.imag) + "\n"
        for n, (f, db, rad, g) in enumerate(columns)
    )


WITH_PHASE = {
    "plain.csv": table("Frequency (Hz),Gain (dB),Phase (deg)\n", "{f},{db},{deg}"),
    "bare.txt": table("", "{f:e} {db} {deg}"),
    "german.csv": table("Detektor 2\n\nFrequenz [MHz];Betrag [dB];Phase [°]\n", "{mhz};{db};{deg}").replace(".", ","),
    "radians.csv": table("# f/MHz, phase_rad, gain_dB\n", "{mhz},{rad},{db}"),
    "pandas.csv": table(",freq_MHz,gain,phase\n", "{n},{mhz},{db},{deg}"),
    "falling.csv": "\n".join(table("", "{f},{db},{deg}").splitlines()[::-1]),
    "analyser.csv": table(
        "!CSV A.01\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n", "{f},-20,5,{db},{deg}"
    )
    + "END\n",
    "db.s2p": table("! a detector\n# MHz S DB R 50\n", "{mhz} -20 0 {db} {deg} -60 0 -20 0"),
    "renamed.txt": table("# Hz S RI R 50\n", "{f} 0 0 {re} {im} 0 0 0 0"),
}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
@pytest.mark.parametrize("name", WITH_PHASE)
def test_a_response_in_each_form(tmp_path, name, encoding):
    (tmp_path / name).write_text(WITH_PHASE[name], encoding=encoding)
    response = read_response(tmp_path / name)
    assert_allclose(response.frequency, F)
    assert_allclose(response.gain, GAIN, rtol=1e-9)
    assert response.has_phase


def test_a_spoilt_first_row_does_not_hide_the_headings(tmp_path):
    (tmp_path / "a.csv").write_text(
        table("f (MHz),dB,Phase (rad)\n#DIV/0!,0,0\n", "{mhz},{db},{rad}"), encoding="utf-8"
    )
    response = read_response(tmp_path / "a.csv")
    assert_allclose([response.frequency, response.gain], [F, GAIN])


def test_two_rows_of_magnitude_are_a_response(tmp_path):
    (tmp_path / "a.csv").write_text("MHz,dB\n1,0\n200,-20\n", encoding="utf-8")
    response = read_response(tmp_path / "a.csv")
    assert_allclose([response.frequency, response.gain], [[1e6, 2e8], [1, 0.1]])
    assert not response.has_phase


REFUSED = {
    "no unit.csv": (table("", "{mhz},{db}"), "state no unit"),
    "radians.csv": (table("", "{f},{db},{rad}"), "wraps as radians"),
    "parts.csv": (table("f (Hz),Real,Imag\n", "{f},{re},{im}"), "not a gain in dB"),
    "two gains.csv": (table("f (Hz),A (dB),B (dB)\n", "{f},{db},{db}"), "not a phase"),
    "wide.csv": (table("", "{f},{db},{deg},{db},{deg}"), "which is the gain"),
    "record.csv": (table("Time (s),CH1 (V)\n", "{f},{db}"), "record in time"),
    "two sweeps.csv": (table("", "{f},{db}") + table("", "{f},{re}"), "one gain for each"),
    "hole.csv": (table("", "{f},{db}") + "3e8,\n", "point 201"),
    "one port.s1p": (table("# Hz S RI R 50\n", "{f} {re} {im}"), "1 port"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_response_is_refused(tmp_path, name):
    (tmp_path / name).write_text(REFUSED[name][0], encoding="utf-8")
    with pytest.raises(InputError, match=f"{name}: .*{REFUSED[name][1]}") as caught:
        read_response(tmp_path / name)
    assert caught.value.code == "bad-response-file"


def test_a_pickle_named_as_a_touchstone_file_is_not_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "loaded").mkdir, ()

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Marker(), 0))
    with pytest.raises(InputError):
        read_response(tmp_path / "a.s2p")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(("drive", "unit", "version"), [(None, "V", 1), ("CH2", "V", 2), (None, "rad", 2)])
def test_calibrations_are_stored_with_a_record(tmp_path, drive, unit, version):
    with write_record(tmp_path / "a.h5") as writer:
        for channel in Record.from_array([CODES, -CODES], "250 MS/s").channels:
            writer.add(replace(channel, unit=unit))
            writer.add(replace(channel, gain=2), background=True)
        metadata = {"warnings": [Notice("Too short.", "a-code"), "Plain."]}
        writer.describe(metadata=metadata, response=Response(F, GAIN, True), drive_channel=drive, wavelength_m=1.55e-6)
    with open_record(tmp_path / "a.h5") as record:
        assert (record.drive_channel, record.wavelength_m, record.channels[0].unit) == (drive, 1.55e-6, unit)
        assert_array_equal([record.response.frequency, record.response.gain], [F, GAIN])
        assert record.response.has_phase
        assert_array_equal(volts(record.background[1]), [-2 * CODES])
        assert [(warning, warning.code) for warning in record.warnings] == [
            ("Too short.", "a-code"),
            ("Plain.", "other"),
        ]
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.attrs["format_version"] == version
