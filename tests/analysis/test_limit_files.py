import numpy as np
import pytest

from pymeasure_sdsh import InputError
from pymeasure_sdsh.analysis.merit.level_files import MAX_BYTES, read_levels
from pymeasure_sdsh.analysis.merit.limits import read_limit

# Each file says that S_ν is 200 Hz²/Hz at 1 kHz and at 100 kHz: L(f) is -40 and -80 dBc/Hz.
SAME_LINE = [
    "Offset (Hz),Limit (dBc/Hz)\n1000,-40\n100000,-80\n",
    "f [kHz];L [dBc/Hz]\r\n1,0;−40,0\r\n100,0;−80,0\r\n\r\n;\r\n",
    "# offset in MHz, level in dBc/Hz\n0.001  -40\n0.1\t-80  # the data sheet's\n",
    "1 kHz, -40 dBc/Hz\n100 kHz, -80 dBc/Hz",
    "1kHz -40dBc/Hz\n0.1 MHz -80 dBc/Hz",
    "1,kHz,-40,dBc/Hz\n100,kHz,-80,dBc/Hz",
    "dBc/Hz\n1k, -40\n100k, -80\n",
    "1550 nm laser\n2024-05-01\n\nFrequency,Noise\nHz,Hz^2/Hz\n1e5,200\n1e3,2.0E+02\nEND\n",
    '"Frequency (Hz)","Frequency noise (Hz**2/Hz)"\n"1,000.0","200"\n"100,000.0","200"\n',
    "Offset / kHz\tS / Hz²/Hz\n1\t200\n100\t200\n",
    "Offset (Hz) Frequency noise (kHz2/Hz)\n1000 2e-4\n100000 2e-4\n",
    "offset_khz,s_hz2_per_hz\n1,200\n100,200\n",
    "f,ASD (Hz/sqrt(Hz))\n1000,14.142136\n100000,14.142136\n",
    "f,mHz/√Hz\n1000,14142.136\n100000,14142.136\n",
    "f,Maximum Hz/rtHz\n1 000;14,142136\n100 000;14,142136\n",
    "f (Hz),S (rad^2/Hz)\n1000,2e-4\n100000,2e-8\n",
    "f (Hz),S (µrad/Hz^0.5)\n1000,14142.136\n100000,141.42136\n",
    "f (Hz),S (dB rad^2/Hz)\n1000,-36.9897\n100000,-76.9897\n",
    "f (Hz),S (dB re 1 Hz^2/Hz)\n1000,23.0103\n100000,23.0103\n",
    "RBW;10;Hz\nx-Unit;kHz\ny-Unit;dBc/Hz\nValues;2\n1;-40;\n100;-80;\n",
    "Offset (kHz),L (dBc/Hz),Remark\n1,-40,data sheet 2\n100,-80,\n",
    "Offset (Hz),L (dBc/Hz)\n# 2 corners\n1000,-40\n100000,-80\n",
]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", SAME_LINE)
def test_a_line_as_people_type_it(tmp_path, text, encoding):
    (tmp_path / "limit.csv").write_bytes(text.encode(encoding))
    line = read_limit(tmp_path / "limit.csv")
    assert line.frequency == pytest.approx([1e3, 1e5])
    assert line.phase_noise == pytest.approx([2e-4, 2e-8], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at least two rows"),
        ("f,dBc/Hz\n1000,-40\n", "at least two rows"),
        ("1000,-40\n100000,-80\n", "what unit"),
        ("f,dBm/Hz\n1000,-40\n100000,-80\n", "analyser's trace"),
        pytest.param("".join(f"{8e7 + step},-60\n" for step in range(401)), "analyser's trace", id="trace"),
        ("f,dBc/Hz\n1OOO,-40\n10000,-60\n100000,-80\n", "line 2"),
        ("f,dBc/Hz\n1000,about -40\n10000,-60\n100000,-80\n", "line 2"),
        ("f dBc/Hz\nl000 -40\n# next\n10000 -60\n100000 -80\n", "line 2"),
        ("f,dBc/Hz\n1000,\n10000,-60\n100000,-80\n", "line 2"),
        ("f,dBc/Hz\n1000,-40\n10000,-60\nl00000,-80\n", "line 4"),
        ("f,dBc/Hz\n100,-20\n1,000,-40\n", "line 3"),
        ("f,dBc/Hz\n1,000,-40\n100,000,-80\n", "thousands"),
        ("f;dBc/Hz\n100;-20\n1.000;-40\n", "ambiguous"),
        ("f,dBc/Hz\n1000,-40\n100,-60\n100000,-80\n", "must rise"),
        ("f,dBc/Hz\n0,-40\n100,-60\n", "above zero"),
        ("f,Hz^2/Hz\n1000,-40\n100000,-80\n", "above zero"),
        ("f,Hz/rtHz\n1000,-40\n100000,-80\n", "above zero"),
        ("f,dBc/Hz\n1000,nan\n100000,-80\n", "above zero"),
        ("f,dBc/Hz\n1 kHz,200 Hz^2/Hz\n100 kHz,-80\n", "several units"),
        ("f (mhz),dBc/Hz\n1,-40\n100,-80\n", "ambiguous"),
        ("f (kHz),dBc/Hz\n1k,-40\n100k,-80\n", "prefix of their own"),
        ("log10 f,dBc/Hz\n3,-40\n5,-80\n", "scales"),
        ("f,S (10^3 Hz^2/Hz)\n3,4\n5,8\n", "scales"),
        ("Time (s),dBc/Hz\n3,-40\n5,-80\n", "must hold the offsets"),
        ("dBc/Hz,f\n-40,1000\n-80,100000\n", "offsets first"),
        ("f,dBc/Hz,Hz^2/Hz\n1000,-40,200\n100000,-80,200\n", "3 columns"),
        ("\0\1\2\3" * 100, "not a text file"),
        pytest.param("1" * 100_000, "longer than", id="long"),
        pytest.param("1,1\n" * (MAX_BYTES // 4 + 1), "10 MB", id="large"),
    ],
)
def test_what_is_ambiguous_or_mistyped_is_refused(tmp_path, text, message):
    (tmp_path / "line.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message) as refusal:
        read_limit(tmp_path / "line.csv")
    assert refusal.value.code == ("level-unit-unknown" if message == "what unit" else "bad-level-file")


def test_a_given_unit_serves_only_where_the_file_names_none(tmp_path):
    (tmp_path / "silent.csv").write_text("f,S_ML\n10,400\n20,400\n")
    (tmp_path / "named.csv").write_text("f,S (rad^2/Hz)\n10,4\n20,1\n")
    for name in ("silent.csv", "named.csv"):
        assert np.array_equal(read_levels(tmp_path / name, "Hz^2/Hz").phase_noise, [4, 1])
