"""Quantities and TOML files as people type and save them."""

import locale

import pytest

from pymeasure_sdsh import InputError, toml, units


@pytest.mark.parametrize(
    "text", ["250e6", "250M", "250 M", "0.25G", "250000k", "250000000", "250 MS/sec", "250MSa/s", "250 Msps", "250 Mhz"]
)
def test_a_rate(text):
    assert units.positive(text, "Hz", "rate") == pytest.approx(250e6)


@pytest.mark.parametrize("text", ["2.5e-6", "2.5u", "2,5 µ", "2500n", "0.0000025", "2.5 uS", "2.5 usec", "510.546 m"])
def test_a_delay(text):
    assert units.delay_seconds(text) == pytest.approx(2.5e-6, rel=1e-5)


@pytest.mark.parametrize("value", ["250", "2500", "250m", "250 MS", "250 mhz", "250 ms/s", 250e6])
def test_a_doubtful_rate_is_refused_in_the_users_words(value):
    with pytest.raises(InputError, match=r"rate: .*80 MHz") as caught:
        units.positive(value, "Hz", "rate")
    assert not any(word in str(caught.value) for word in ("molar", "siemens", "meter"))


@pytest.mark.parametrize("value", ["2.5", "530", "5e2", "530 M", "5k", 2.5e-6])
def test_a_doubtful_delay_is_refused_in_the_users_words(value):
    with pytest.raises(InputError, match=r"delay: .*2\.67 us") as caught:
        units.delay_seconds(value)
    assert not any(word in str(caught.value) for word in ("molar", "boltzmann"))


def test_a_power_never_goes_without_its_unit():
    with pytest.raises(InputError, match="needs a unit"):
        units.magnitude("1e-3", "dBm", "power")


class Table(toml.Model):
    title: str = ""
    rate: toml.Hertz = 1.0
    delay: toml.Delay = 1.0


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_text(text, encoding=encoding)
        return toml.load_toml(tmp_path / "a.toml", Table)

    return write_and_load


def test_numbers_in_toml_need_no_quotes(load):
    assert load("rate = 250e6\ndelay = 2.5e-6") == Table(rate="250 MHz", delay="2.5e-6 s")


@pytest.mark.parametrize(
    ("title", "saved", "system"),
    [("Größe – Müller’s 5 µs, 20 °C", "cp1252", "UTF-8"), ("Лазер 7", "cp1251", "cp1251"), ("激光器", "gbk", "cp936")],
    ids=["western", "Russian", "Chinese"],
)
def test_a_windows_code_page(load, monkeypatch, title, saved, system):
    monkeypatch.setattr(locale, "getencoding", lambda: system)
    assert load(f'title = "{title}"', saved).title == title


def test_another_computers_alphabet_is_not_guessed(load, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    assert load('title = "7"  # Лазер', "cp1251").title == "7"
    for title, saved in (("Лазер 7", "cp1251"), ("秘快表シ", "cp932"), ("MÃ¼ller, 5 µs", "cp1252")):
        with pytest.raises(InputError, match="Save it as UTF-8"):
            load(f'title = "{title}"', saved)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a." * 40_000 + "a = 1", "32 parts"),
        ("[" + '"a" . ' * 40_000 + "a]", "32 parts"),
        ("a = " + "{b = " * 5000 + "1" + "}" * 5000, "32 levels"),
        ("a = " + "[\n" * 5000, "32 levels"),
    ],
    ids=range(4),
)
def test_toml_beyond_a_limit_is_refused_by_name(load, text, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        load(text)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_text_and_comments_count_towards_no_limit(load, quote):
    title = ".[{" * 50
    assert load(f"# {title}\ntitle = {quote}{title}{quote}").title == title
