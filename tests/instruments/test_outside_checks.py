"""Other people's clients against our simulators, and our commands against the vendors' lists."""

import importlib.util
import re
from pathlib import Path

import numpy as np
import pytest

from pymeasure_sdsh.instruments import Bench
from pymeasure_sdsh.simulators.scpi import spelling

AMPLITUDE = 0.4 * np.sin(np.pi / 2 * 10 ** (-3 / 20))


def acquire(simulation, tmp_path):
    with Bench(simulation.bench_file) as bench:
        bench.autorange()
        bench.acquire(tmp_path / "a.h5")


def assert_is_the_beat(volts, rate):
    assert np.mean(volts) == pytest.approx(0.2, abs=0.003)
    assert np.std(volts) == pytest.approx(AMPLITUDE / 2**0.5, rel=0.01)
    assert np.argmax(np.abs(np.fft.rfft(volts - np.mean(volts)))) * rate / len(volts) == pytest.approx(80e6, rel=1e-3)


@pytest.mark.parametrize("header", ["definite", "parenthesised"])
def test_rsinstrument_reads_the_simulated_rto(start, header, tmp_path):
    library = pytest.importorskip("RsInstrument")
    simulation = start({"family": "rohde-schwarz", "header": header}, optics={"dc": "0.2 V"})
    acquire(simulation, tmp_path)
    with library.RsInstrument(simulation.addresses["scope"], options="SelectVisa=socketio") as scope:
        scope.bin_float_numbers_format = library.BinFloatFormat.Single_4bytes
        volts = scope.query_bin_or_ascii_float_list("FORMat:DATA REAL,32;:CHANnel1:WAVeform1:DATA:VALues?")
        assert_is_the_beat(np.array(volts), scope.query_float("ACQuire:SRATe?"))
        with pytest.raises(library.StatusException, match="Undefined header"):
            scope.write("NONSense 1")


def test_pyvicp_and_lecroyparser_read_the_simulated_lecroy(start, tmp_path):
    pyvicp, lecroyparser = pytest.importorskip("pyvicp"), pytest.importorskip("lecroyparser")
    simulation = start({"family": "lecroy"}, optics={"dc": "0.2 V"})
    acquire(simulation, tmp_path)
    client = pyvicp.Client("127.0.0.1", int(re.search(r",(\d+)", simulation.addresses["scope"])[1]), timeout=30)
    try:
        client.send(b"WFSU SP,1,NP,0,FP,0;C1:WF?\r\n")
        trace = lecroyparser.ScopeData(data=bytes(client.receive()))
    finally:
        client.close()
    assert len(trace.y) == 25_002
    assert_is_the_beat(trace.y, 1 / trace.horizInterval)


def test_pyvisa_reads_the_simulated_tektronix(start, tmp_path):
    import pyvisa

    simulation = start(optics={"dc": "0.2 V"})
    acquire(simulation, tmp_path)
    address = simulation.addresses["scope"]
    with pyvisa.ResourceManager("@py").open_resource(address, read_termination="\n", timeout=30_000) as scope:
        scope.write("DATa:STARt 1;STOP 1000000000")
        codes = scope.query_binary_values("CURVe?", "h", container=np.array)
        gain, zero, interval = map(float, scope.query("WFMOutpre:YMUlt?;YZEro?;XINcr?").split(";"))
    assert_is_the_beat(codes * gain + zero, 1 / interval)


def test_qcodes_reads_the_simulated_infiniium(start, tmp_path, monkeypatch):
    infiniium = pytest.importorskip("qcodes.instrument_drivers.Keysight.Infiniium")
    monkeypatch.setattr(infiniium.npt, "NDArray", np.ndarray)  # its release 0.58 passes this as a container
    simulation = start({"family": "keysight"}, optics={"dc": "0.2 V"})
    acquire(simulation, tmp_path)
    scope = infiniium.KeysightInfiniium(
        "scope", simulation.addresses["scope"], visalib="@py", silence_pyvisapy_warning=True
    )
    try:
        scope.auto_digitize(False)
        assert_is_the_beat(scope.ch1.trace(), scope.sample_rate())
    finally:
        scope.close()


def vendor_files(package, tree):
    """The packages are read as text, and never imported."""
    if not (spec := importlib.util.find_spec(package)):
        pytest.skip(f"{package} is not installed")
    root = Path(spec.origin).parent
    if package != "tm_devices":
        return root.rglob("*.py")
    modules = re.findall(r"from \.(gen_\w+)\.(\w+) ", (root / "commands" / f"{tree}_commands.py").read_text("utf-8"))
    return (root / "commands" / folder / f"{name}.py" for folder, name in modules)


@pytest.mark.parametrize(
    ("package", "tree", "scope"),
    [
        ("tm_devices", "mso6", {}),
        ("tm_devices", "mso5kb", {"model": "MSO5204B"}),
        ("tm_devices", "dpo7kc", {"model": "DPO7254C"}),
        ("tm_devices", "dpo70kdx", {"model": "DPO73304DX"}),
        ("tm_devices", "mdo3k", {"model": "MDO3104"}),
        ("tm_devices", "mdo4kc", {"model": "MDO4104C"}),
        ("rsrtx", None, {"family": "rohde-schwarz"}),
        ("rsmxo", None, {"family": "rohde-schwarz", "model": "MXO44"}),
    ],
)
def test_each_command_is_in_the_vendors_tree(start, package, tree, scope, tmp_path):
    text = "".join(path.read_text("utf-8") for path in vendor_files(package, tree))
    listed = r"\n +- ([A-Z][\w:<>]*)" if package == "tm_devices" else r"``(\[?[A-Z][\w:<>*.\[\]]*)``"
    known = {re.sub(r"<[^>]*>", "[#]", pattern) for pattern in re.findall(listed, text)}
    simulation = start(scope)
    acquire(simulation, tmp_path)
    sent = {header.rstrip("?") for header in simulation.devices["scope"].heard if header[0] != "*"}
    assert len(sent) > 20
    unknown = [
        header
        for header in sent
        if not any(spelling(p, package == "tm_devices").fullmatch(header) for p in known if p[:2].upper() == header[:2])
    ]
    assert unknown == []
