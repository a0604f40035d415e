"""The drivers through VXI-11, HiSLIP and serial ports, and replies that never end."""

import itertools
import socket
import sys
import time
from contextlib import closing

import pytest
import pyvisa
from pyvisa_py import tcpip
from scope_checks import assert_is_the_memory, failure, record, scope_link

from pymeasure_sdsh.errors import Aborted, InputError
from pymeasure_sdsh.instruments import Bench, Oscilloscope, ThorlabsOSW, load_bench
from pymeasure_sdsh.instruments.config import Connection
from pymeasure_sdsh.instruments.link import Link
from pymeasure_sdsh.instruments.scopes import SCOPES
from pymeasure_sdsh.instruments.scopes.blocks import BlockReader
from pymeasure_sdsh.simulators import simulate
from pymeasure_sdsh.simulators.transports import vxi11

WITH_END = ["vxi-11", "hislip"]


@pytest.mark.parametrize("transport", WITH_END)
@pytest.mark.parametrize("family", SCOPES)
def test_a_whole_bench_with_and_without_line_ends(start, family, transport, tmp_path, monkeypatch):
    monkeypatch.setattr(Oscilloscope, "page_samples", 17_001)
    simulation = start({"family": family}, transport=transport, faults=[{"kind": "no-line-end", "after": 2}])
    assert all(simulation.addresses[role].endswith("::INSTR") for role in ("scope", "generator", "switch"))
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)
        assert simulation.rf.on
    assert simulation.rf == simulation.rf_history[0]


@pytest.mark.parametrize("transport", WITH_END)
@pytest.mark.parametrize("family", ["keysight-mxg", "rigol-dsg", "siglent-ssg", "srs-sg380"])
def test_each_generator(start, family, transport):
    simulation = start(generator={"family": family}, switch={"family": "keysight"}, transport=transport)
    with Bench(simulation.bench_file) as bench:
        bench.set_rf("80 MHz", "-5 dBm")
        bench.select_delay("short")
        assert simulation.rf == (80e6, -5, True)
    assert simulation.rf == simulation.rf_history[0]


def test_a_vicp_block_may_lack_its_line_end(start, tmp_path):
    simulation = start({"family": "lecroy"}, faults=[{"kind": "no-line-end"}])
    with Bench(simulation.bench_file) as bench:
        assert_is_the_memory(simulation, bench.acquire(tmp_path / "a.h5"), 20_000)


@pytest.mark.parametrize(
    ("family", "transport", "kind", "code"),
    [
        ("rohde-schwarz", "hislip", "short-block", "bad-block"),
        ("tektronix", "vxi-11", "short-block", "bad-block"),
        ("lecroy", "socket", "short-block", "bad-block"),
        ("rigol", "socket", "short-block", "transfer-stalled"),
        ("keysight", "socket", "no-line-end", "transfer-stalled"),
        *itertools.product(["keysight"], WITH_END, ["stall", "disconnect"], ["transfer-stalled"]),
    ],
)
def test_a_broken_block_ends_in_an_error_and_the_next_is_whole(start, family, transport, kind, code):
    simulation = start({"family": family}, transport=transport, timeout="1 s", faults=[{"kind": kind, "times": 1}])
    with scope_link(simulation) as link:
        assert failure(link).code == code
        assert link.call(record).size == 20_000


@pytest.mark.parametrize("transport", WITH_END)
def test_a_line_end_is_not_taken_for_the_last_byte(start, transport, monkeypatch):
    simulation = start(transport=transport)
    device, respond = simulation.devices["scope"], simulation.devices["scope"].respond
    with scope_link(simulation) as link:
        link.call(record)
        monkeypatch.setattr(
            device, "respond", lambda text: [b"".join(respond(text))[:-2] + b"\n"] if "CURV" in text else respond(text)
        )
        assert failure(link).code == "bad-block"


class Replay:
    """A transport that marks END, and hides it as PyVISA-py does when a read is full."""

    marks_end = True

    def __init__(self, reply, whole):
        self.reply, self.whole = reply, whole

    def piece_size(self, received):
        return 32

    def receive(self, count):
        if not self.reply:
            raise TimeoutError
        size = len(self.reply) if self.whole else count
        data, self.reply = self.reply[:size], self.reply[size:]
        return data, len(data) < count


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("trailer", [b"", b"\n", b"\r\n", b"\n\n"])
def test_a_block_may_end_anywhere_in_a_piece(trailer, whole):
    for size in range(120):
        body = bytes(range(size))
        reader = BlockReader(Replay(b"#3%03d" % size + body + trailer, whole))
        assert reader.body(reader.header()).tobytes() == body
        assert reader.finish() is bool(trailer) or size == 12  # that block just fills the first read


def test_vxi11_is_given_the_whole_timeout_for_connecting_and_for_each_piece(start, monkeypatch):
    monkeypatch.setattr(vxi11, "MAX_RECEIVE", 256)
    client, allowed, connecting = tcpip.Vxi11CoreClient, [], []
    read, connect = client.device_read, client.connect

    def slow_read(self, link, size, timeout, *rest):
        allowed.append(timeout)
        time.sleep(0.002)
        return read(self, link, size, timeout, *rest)

    monkeypatch.setattr(client, "device_read", slow_read)
    monkeypatch.setattr(client, "connect", lambda self, timeout: connecting.append(timeout) or connect(self, timeout))
    with scope_link(start(transport="vxi-11"), timeout=20.0) as link:
        link.call(lambda scope: scope.configure([1]) or scope.set_timebase(250e6, 20_000) or scope.capture(1e-4))
        waveform = link.call(lambda scope: scope.waveform(1))
        allowed.clear()
        assert link.call(lambda scope: scope.read_page(1, waveform, 0, 20_000)).size == 20_000
    assert connecting == [20.0]
    assert len(allowed) > 150 and min(allowed) > 18_000


def test_a_driver_that_takes_no_connect_timeout_is_given_none(start):
    class Strict(ThorlabsOSW):
        def __init__(self, adapter, timeout, visa_library):
            super().__init__(adapter, timeout=timeout, visa_library=visa_library)

    address = start(switch={"family": "thorlabs-osw"}, delays={"only": "100 m"}).addresses["switch"]
    with closing(Link("switch", Connection(driver="a:B", address=address, visa_library="@py"), Strict)) as link:
        assert link.call(lambda switch: switch.port) == 1


def trickle(first=b""):
    yield first
    while True:
        time.sleep(0.02)
        yield b"1"


@pytest.mark.parametrize(("family", "transport"), [("rigol", "socket"), ("rigol", "hislip"), ("lecroy", "socket")])
@pytest.mark.parametrize(
    ("first", "action", "code"),
    [
        (b"", lambda scope: scope.ask("X?"), "no-reply"),
        (b"#6100000", lambda scope: scope.write("X?") or scope.read_block(100_000), "transfer-stalled"),
    ],
    ids=["text", "block"],
)
def test_a_trickle_that_never_ends_is_given_up(start, family, transport, first, action, code, monkeypatch):
    simulation = start({"family": family}, transport=transport)
    with scope_link(simulation) as link:
        link.call(lambda scope: setattr(scope.adapter.connection, "timeout", 300))
        monkeypatch.setattr(simulation.devices["scope"], "respond", lambda message: trickle(first))
        assert failure(link, action).code == code


def test_pymeasures_own_drivers_have_deadlines_too(start, monkeypatch):
    simulation = start(timeout="0.3 s")
    config = load_bench(simulation.bench_file).instruments["laser"]
    monkeypatch.setattr(simulation.devices["laser"], "respond", lambda message: trickle())
    with closing(Link("laser", config, ThorlabsOSW)) as link:
        assert failure(link, lambda laser: laser.ask("X?")).code == "no-reply"


@pytest.mark.parametrize("transport", WITH_END)
def test_a_stalled_transfer_can_be_aborted(start, transport, tmp_path):
    """The timeout is an hour, so only progress can end this."""
    simulation = start(transport=transport, timeout="1 h", faults=[{"kind": "stall", "after": 1}])
    calls = itertools.count()

    def progress(stage, done):
        if stage.startswith("Transferring") and next(calls) > 8:
            raise Aborted("Stopped.")

    with pytest.raises(Aborted), Bench(simulation.bench_file) as bench:
        bench.acquire(tmp_path / "a.h5", progress=progress)
    assert simulation.rf == simulation.rf_history[0]


@pytest.mark.parametrize("transport", WITH_END)
def test_a_scope_that_is_switched_off(start, transport):
    simulation = start(transport=transport)
    simulation._servers["scope"].close()
    with scope_link(simulation) as link:
        assert failure(link).code == "connection-failed"


def test_a_lecroy_that_is_set_to_vicp_is_quoted(start):
    simulation = start({"family": "lecroy"}, transport="vxi-11", faults=[{"kind": "wrong-interface"}])
    with scope_link(simulation) as link:
        error = failure(link)
    assert error.code == "wrong-interface"
    assert "CURRENT REMOTE CONTROL INTERFACE IS TCPIP" in str(error) and "VICP::host::INSTR" in str(error)


def test_other_words_in_place_of_the_identity_are_quoted(start, monkeypatch):
    simulation = start(transport="hislip")
    monkeypatch.setattr(simulation.devices["scope"], "respond", lambda message: [b"Locked by another user\n"])
    with scope_link(simulation) as link:
        error = failure(link)
    assert error.code == "unexpected-reply" and "Locked by another user" in str(error)


def test_a_command_can_be_sent_to_an_instrument_that_does_not_identify(start):
    simulation = start({"lacks": ["*IDN?"]})
    config = load_bench(simulation.bench_file).scope
    assert Link("scope", config, SCOPES["tektronix"]).blind(lambda scope: scope.ask("CH1:SCA 0.25;SCA?")) == (
        "2.500000000E-01"
    )


@pytest.mark.parametrize("transport", WITH_END)
def test_pyvisa_alone_reads_the_simulators(start, transport):
    simulation = start(transport=transport)
    with scope_link(simulation) as link:
        codes = link.call(record)
    with pyvisa.ResourceManager("@py").open_resource(simulation.addresses["scope"], timeout=30_000) as scope:
        scope.clear()
        assert scope.read_stb() == 0
        assert scope.query_binary_values("CURV?", "h") == list(codes)


@pytest.mark.parametrize("transport", WITH_END)
@pytest.mark.parametrize("junk", [b"*IDN?\n" * 10, b"\x80\0\0\x04junk" + bytes(20)])
def test_a_client_of_another_protocol_is_dropped(start, transport, junk):
    simulation = start(transport=transport)
    with socket.create_connection(("127.0.0.1", simulation._servers["scope"].port), 30) as client:
        client.sendall(junk)
        assert client.recv(100) == b""
    with scope_link(simulation) as link:
        assert "MSO64" in link.call(lambda scope: scope.identity)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize(
    ("generator", "switch"), [("windfreak", "dicon"), ("srs-sg380", "thorlabs-osw"), ("windfreak", "scpi")]
)
def test_serial_instruments(start, generator, switch, tmp_path):
    tables = {"generator": {"family": generator}, "switch": {"family": switch}, "delays": {"a": "50 m", "b": "500 m"}}
    simulation = start(serial=True, **tables)
    assert all(simulation.addresses[role].startswith("ASRL/") for role in ("generator", "switch", "laser"))
    for name in "ba":  # the port is opened twice
        with Bench(simulation.bench_file) as bench:
            bench.select_delay(name)
            assert_is_the_memory(simulation, bench.acquire(tmp_path / f"{name}.h5"), 20_000)
            assert simulation.rf.on and simulation._table.port == " ab".index(name)
            assert bench.instrument("laser").LDCCurrent == 0.1
        assert not simulation.rf.on


def test_simulate_takes_a_transport():
    with simulate(scope="lecroy", transport="HiSLIP") as simulation:
        assert "::hislip0," in simulation.addresses["scope"]
    with pytest.raises(InputError, match="vxi-11"), simulate(transport="vxi11"):
        pass
