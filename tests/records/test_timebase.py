"""Time columns as programs print them: the rate comes out, and a gap is found."""

import numpy as np
import pytest

from pymeasure_sdsh import InputError
from pymeasure_sdsh.progress import silent
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.records.timebase import even_spacing

RATES = [1e9, 2.5e9, 250e6, 3.2e9, 1 / 1.024e-6, 122.88e6, 558659.218]


def spreadsheet(time):
    return f"{time:.2e}" if abs(time) < 1e-5 else f"{time:.9f}"


PRINTERS = {
    "exact": repr,
    "8 digits": "{:.7e}".format,
    "5 digits": "{:.4e}".format,
    "3 digits": "{:.2e}".format,
    "9 decimals": "{:.9f}".format,
    "float32": lambda time: repr(float(np.float32(time))),
    "spreadsheet": spreadsheet,
}


def spacing(times, printer):
    column = np.array([float(PRINTERS[printer](time)) for time in times.tolist()])
    return even_spacing(Record.from_array(column).channels[0], silent)


@pytest.mark.parametrize("printer", PRINTERS)
@pytest.mark.parametrize("rate", RATES)
def test_rounding_is_no_gap(printer, rate):
    rng = np.random.default_rng(1)
    for first in (0, -3000, -rng.uniform(0, 6000)):
        found = spacing((first + np.arange(6000)) / rate, printer)
        assert found.rate(1) == pytest.approx(rate, rel=1e-5 if rate != 122.88e6 else 2e-5)


@pytest.mark.parametrize("printer", ["exact", "8 digits", "5 digits", "float32"])
@pytest.mark.parametrize("rate", RATES)
def test_one_missing_or_repeated_row_is_found(printer, rate):
    times, row = np.arange(3000) / rate, np.random.default_rng(2).integers(1, 2999)
    for faulty in (np.delete(times, row), np.insert(times, row, times[row])):
        with pytest.raises(InputError, match=f"gap in time.* sample ({row + 1:,}|{row + 2:,})"):
            spacing(faulty, printer)


@pytest.mark.parametrize("printer", ["3 digits", "5 digits", "9 decimals"])
@pytest.mark.parametrize("fraction", [0.25, 0.44, 0.5, 0.52])
def test_a_trigger_between_samples_is_no_gap(printer, fraction):
    times = (np.arange(-300, 12_000) + fraction) / 1e9
    assert spacing(times, printer).rate(1) == 1e9


def test_a_gap_shorter_than_the_last_digit_is_found():
    with pytest.raises(InputError, match="gap in time"):
        spacing(np.delete(np.arange(20000) / 1e9, range(15000, 15005)), "3 digits")


def test_a_gap_where_two_blocks_meet_is_found():
    with pytest.raises(InputError, match="65,537"):
        spacing(np.delete(np.arange(70000) / 1e9, 65536), "8 digits")


def test_a_drifting_clock_is_refused():
    rows = np.arange(5000)
    with pytest.raises(InputError, match="uneven"):
        spacing(rows * (1 + 1e-6 * rows) / 1e9, "exact")
