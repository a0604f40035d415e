from pathlib import Path

import pytest

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.instruments.scopes import SCOPES

ROOT = Path(__file__).parents[2]
FIXTURE = ROOT / "tests" / "formats" / "v1" / "bench.toml"


def test_version_1():
    config = load_bench(FIXTURE)
    assert (config.scope.channels, config.scope.samples, config.scope.sample_rate) == ((1, 3), 20_000_000, 5e8)
    assert config.check_rf() == (80e6, -6)
    assert config.check_rf("90 MHz", "0.5 mW") == pytest.approx((90e6, -3.0103))
    assert config.switch.address == "ASRL3::INSTR"
    assert [line.delay for line in config.delays.values()] == pytest.approx([2.5953e-6, 9e-6], rel=1e-4)
    assert config.delay_name() == "short"
    assert config.record_bytes(dark=True) == pytest.approx(160e6, rel=1e-3)
    assert config.instruments["laser"].driver == "thorlabs.ThorlabsPro8000"


@pytest.mark.parametrize("name", [*SCOPES, "own-driver"])
def test_examples(name):
    assert load_bench(ROOT / "instruments" / f"{name}.toml").delays


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('max_power = "-3 dBm"', "", "generator: the key max_power is required"),
        ("max_power", "max_pwer", r"generator\.max_pwer: .*Did you mean 'max_power'"),
        ('"-3 dBm"', '"-3 dB"', r"generator\.max_power"),
        ('"-3 dBm"', "-3", r"generator\.max_power: -3 needs a unit"),
        ('"-6 dBm"', '"6 dBm"', "above max_power"),
        ('"80 MHz"', '"80 ms"', r"generator\.frequency"),
        ('"80 MHz"', '"95 MHz"', "outside frequency_range"),
        ('"500 MS/s"', '"500 V"', r"scope\.sample_rate"),
        ('"20 M"', '"1000 G"', r"scope\.samples"),
        ("[1, 3]", "[1, 1]", r"scope\.channels"),
        ("[1, 3]", "[true]", r"scope\.channels"),
        ('"tektronix"', '"tektronics"', r"scope\.driver: .*Did you mean 'tektronix'"),
        ('"TCPIP::192.0.2.10::4000::SOCKET"', '"192.0.2.10"', r"scope\.address: .*not a VISA address"),
        ('address = "COM3"', "", "switch: the key address"),
        ('"srs-sg380"', '"fixed"', "generator: .*takes no address"),
        ("port = 2", "port = 1", r"delays\.short\.port"),
        (", port = 2", "", r"delays\.long\.port"),
        ('"9 us"', '"9 kg"', r"delays\.long\.delay"),
        ("format_version = 1", "format_version = 2", "format_version 2"),
    ],
)
def test_a_mistake_is_refused_by_its_key(tmp_path, old, new, message):
    text = FIXTURE.read_text("utf-8")
    assert old in text
    (tmp_path / "bench.toml").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        load_bench(tmp_path / "bench.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(tmp_path, encoding):
    text = FIXTURE.read_text("utf-8").replace("9 us", "9 µs")
    (tmp_path / "bench.toml").write_text(text, encoding, newline="\r\n")
    assert load_bench(tmp_path / "bench.toml") == load_bench(FIXTURE)


def test_without_a_range_only_the_stated_frequency_is_allowed():
    with pytest.raises(InputError, match="no frequency_range"):
        load_bench(ROOT / "instruments" / "tektronix.toml").check_rf("81 MHz")
