"""What the tests of the oscilloscopes share."""

from contextlib import closing

import numpy as np
import pytest

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.instruments.link import Link
from pymeasure_sdsh.instruments.scopes import SCOPES, open_scope
from pymeasure_sdsh.records import open_record

MODELS = [{"family": family} for family in SCOPES] + [
    {"family": "rohde-schwarz", "model": "MXO44"},
    {"family": "rigol", "model": "MSO5074", "impedance": "1 Mohm"},
    {"family": "siglent", "model": "SDS2504X Plus"},
    {"family": "siglent", "model": "SDS824X HD", "impedance": "1 Mohm"},
    {"family": "siglent", "model": "SDS3034X HD"},
    {"family": "tektronix", "model": "DPO7254C"},
    {"family": "tektronix", "model": "MSO72004DX"},
    {"family": "tektronix", "model": "MDO3104"},
]


def name(scope):
    return scope.get("model", scope["family"])


def volts(channel):
    return channel.read(0, 0, channel.samples) * channel.gain + channel.offset


def assert_is_the_memory(simulation, path, samples, skipped=0):
    with open_record(path) as record:
        for channel in record.channels:
            trace = simulation.devices["scope"].memory[int(channel.name[2:])]
            assert (channel.samples, channel.sample_rate_hz) == (samples, trace.sample_rate)
            assert channel.read(0, 0, 1).dtype.kind in "iu"
            expected = trace.codes(skipped, skipped + samples) * trace.gain + trace.centre
            # Rigol states its offset in whole codes.
            np.testing.assert_allclose(volts(channel), expected, rtol=0, atol=0.51 * abs(channel.gain))


def scope_link(simulation, **changes):
    return closing(Link("scope", load_bench(simulation.bench_file).scope.model_copy(update=changes), open_scope))


def record(scope):
    scope.configure([1])
    scope.set_timebase(250e6, 20_000)
    scope.capture(1e-4)
    return scope.read_page(1, scope.waveform(1), 0, 20_000)


def failure(link, action=record):
    with pytest.raises(InstrumentError) as caught:
        link.call(action)
    return caught.value
