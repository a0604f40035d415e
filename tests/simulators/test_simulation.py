import socket
import tracemalloc
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments import Bench, Oscilloscope, load_bench
from pymeasure_sdsh.instruments.scopes import SCOPES, siglent
from pymeasure_sdsh.procedures import MeasureProcedure, run
from pymeasure_sdsh.records import open_record
from pymeasure_sdsh.simulators import load_scenario, simulate
from pymeasure_sdsh.simulators.scenario import Fault

ROOT = Path(__file__).parents[2]


def measure(simulation, tmp_path, **parameters):
    return run(MeasureProcedure(bench_file=simulation.bench_file, plot=False, **parameters), tmp_path / "run")


def errors_db(result, simulation):
    """The mean level against the truth, in bands of a third of a decade."""
    f, measured = result.spectrum.frequency.m_as("Hz"), result.spectrum.phase_noise.m_as("rad**2/Hz")
    ratio, edges = measured / simulation.phase_noise(f), np.geomspace(5e4, 5e6, 7)
    return np.array([10 * np.log10(ratio[(f >= a) & (f < b)].mean()) for a, b in pairwise(edges)])


@pytest.mark.parametrize("family", SCOPES)
def test_each_family_gives_the_true_spectrum(simulate_bench, family, tmp_path, monkeypatch):
    monkeypatch.setattr(siglent, "RATE_LAG", 0)
    simulation = simulate_bench(scope={"family": family, "samples": "2 M"})
    result = measure(simulation, tmp_path)
    assert result.warnings == ()
    assert result.delay.m_as("s") == pytest.approx(simulation.scenario.delays["medium"], rel=1e-3)
    assert np.abs(errors_db(result, simulation)).max() < 1


def test_the_measured_noise_follows_the_current(simulated_bench, tmp_path):
    class Driven(MeasureProcedure):
        def prepare(self, bench):
            bench.instrument("laser").LDCCurrent = 0.04
            assert bench.instrument("laser").LDCCurrent == 0.04

    before = simulated_bench.phase_noise(1e5)
    result = run(Driven(bench_file=simulated_bench.bench_file, plot=False), tmp_path / "run")
    assert simulated_bench.phase_noise(1e5) == pytest.approx(4 * before)
    assert np.abs(errors_db(result, simulated_bench)).max() < 1.2


@pytest.mark.parametrize(
    ("name", "warning"), [("fading", "fading"), ("clipping", "clipped"), ("unlocking-laser", "lock")]
)
def test_an_optical_fault_draws_a_warning(simulate_bench, name, warning, tmp_path):
    simulation = simulate_bench(ROOT / "simulators" / f"{name}.toml", scope={"samples": "2 M", "range": "10 V"})
    result = measure(simulation, tmp_path, method="inv", autorange=name != "clipping")
    assert warning in " ".join(result.warnings)


@pytest.mark.parametrize("path", sorted((ROOT / "simulators").glob("*.toml")), ids=lambda path: path.stem)
def test_examples(path):
    assert load_scenario(path) != load_scenario()


def test_version_1(simulate_bench, tmp_path):
    simulation = simulate_bench(ROOT / "tests" / "formats" / "v1" / "scenario.toml")
    assert simulation.phase_noise(1e4) == pytest.approx(150 / 1e8)
    assert load_bench(simulation.bench_file).delays == simulation.scenario.bench_config().delays
    with Bench(simulation.bench_file) as bench, open_record(bench.acquire(tmp_path / "a.h5")) as record:
        assert (record.channels[0].name, record.channels[0].samples, record.delay_s) == ("CH2", 1_000_000, 2e-6)
    assert simulation.rf == (105e6, -20, False)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"format_version": 2}, "format_version 2"),
        ({"scope": {"famly": "rigol"}}, r"scope\.famly"),
        ({"scope": {"samples": 5}}, r"scope\.samples"),
        ({"generator": {"power": "9 dBm"}}, "max_power"),
        ({"faults": [{"kind": "fire"}]}, r"faults\[1\]\.kind"),
        ({"delays": {}}, "delays"),
        ({"switch": {"family": "thorlabs-osw"}}, "two ports"),
    ],
)
def test_a_bad_scenario(tables, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**tables)


def test_an_unknown_family():
    with pytest.raises(InputError, match="Did you mean 'lecroy'"), simulate(scope="LeCroi"):
        pass


def test_when_a_fault_occurs():
    fault = Fault(kind="stall", after=2, every=3, times=2)
    assert [occasion for occasion in range(20) if fault.occurs(occasion)] == [2, 5]


def test_two_simulations_run_side_by_side_and_the_seed_decides(simulate_bench, tmp_path):
    records = []
    for index, seed in enumerate((0, 0, 1)):
        simulation = simulate_bench(seed=seed, scope={"family": "lecroy", "samples": 5000, "range": "1 V"})
        with Bench(simulation.bench_file) as bench, open_record(bench.acquire(tmp_path / f"{index}.h5")) as record:
            records.append(record.channels[0].read(0, 0, 5000).tolist())
    assert records[0] == records[1] != records[2]


def test_a_long_record_takes_bounded_memory_and_never_repeats(simulate_bench, tmp_path, monkeypatch):
    monkeypatch.setattr(Oscilloscope, "page_samples", 1 << 19)
    simulation = simulate_bench(scope={"range": "1 V"})
    tracemalloc.start()
    try:
        with Bench(simulation.bench_file) as bench:
            path = bench.acquire(tmp_path / "a.h5", samples="16 M")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6 < path.stat().st_size
    with open_record(path) as record:
        runs = np.concatenate(
            [block.view(np.uint64)[::4] * 31 + block.view(np.uint64)[1::4] for block in record.channels[0].blocks()]
        )
    assert np.count_nonzero(np.diff(np.sort(runs))) > 0.999 * runs.size


def test_the_error_queue_and_tektronixs_stale_stop(simulated_bench):
    port = int(simulated_bench.addresses["scope"].split("::")[2])
    with socket.create_connection(("127.0.0.1", port), 30) as client, client.makefile("rw", encoding="ascii") as stream:

        def ask(message):
            print(message, file=stream, flush=True)
            return stream.readline().strip()

        assert ask("NONSENSE;ACQ:MODE UPSIDEDOWN;:CH1:SCALE;*ESR?") == "48"
        assert ask("ALLEV?").startswith('113,"Undefined header",224,')
        assert ask("*ESR?;ALLEV?") == '0;0,"No events to report - queue empty"'
        assert ask("HOR:MODE MANUAL;MODE:RECO 1e6;:ACQ:STATE 1;:TRIG FORCE;:WFMO:NR_PT?") == "2500"
