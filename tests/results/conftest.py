import pytest
from beats import RATE, codes

from pymeasure_sdsh import analyze


@pytest.fixture(scope="package")
def result():
    return analyze(codes(), sample_rate=RATE, integration_band=("1 kHz", "1 MHz"), folds=5)
