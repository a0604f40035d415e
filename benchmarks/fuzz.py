"""Fuzz the readers that we wrote, with atheris (`pip install atheris`; it does not run on Windows).

    python benchmarks/fuzz.py FOLDER [SECONDS [binary]]

`binary` skips text, which is much slower to read and would take nearly all of the time.

FOLDER keeps the corpus between runs, and gets one file in `findings/` for each place that fails. A finding is an error
other than an InputError, a numerical warning, a read of over 3 s of CPU time, or more samples than the file has bytes.
An exception that `open_record` reports as damage counts too if the file is text, whose faults should all have names.
libFuzzer itself stops at a hang or at 2 GB of memory, and writes the input into FOLDER.
"""

import io
import json
import sys
import time
import traceback
import warnings
from pathlib import Path

import atheris
import numpy as np
import pandas  # noqa: F401  Imported now, so that it is not instrumented.
from scipy.io import savemat, wavfile

with atheris.instrument_imports(include=["pymeasure_sdsh"]):
    from pymeasure_sdsh import InputError, toml
    from pymeasure_sdsh.records import open_record, read_response
    from pymeasure_sdsh.records.readers.text.encoding import is_text
    from pymeasure_sdsh.records.statistics import mean_and_std

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from records import scope_files, test_calibration, test_text

SLOW_S = 3
NAMES = ("record", "pair.bin", "pair.csv", "pair.sigmf-meta", "response.csv", "trace.csv", "plan.toml")
"""An input's first byte picks one."""
LIBRARIES = (b"PK", b"TDSm", b"MATLAB", b"\x89HDF", b"\x1f\x8b")
"""Other people's parsers read files that start so."""


def seeds():
    files, codes = scope_files, scope_files.CODES
    records = [files.trc(), files.trc(">", 1, segments=3), files.old_trc(), files.wfm(), files.wfm(1, frames=3)]
    records += [files.wfm(storage=1, meta=b"IQ_sampleRate\x03" + bytes(8)), files.isf(), files.isf(short=True)]
    records += [files.keysight_bin(), files.keysight_bin(b"RG03"), files.siglent(), files.new_siglent(3)]
    for write in (
        lambda buffer: np.save(buffer, codes.reshape(2, -1)),
        lambda buffer: savemat(buffer, {"A": codes, "Tinterval": 4e-9}, format="4"),
        lambda buffer: wavfile.write(buffer, 48_000, codes.reshape(-1, 2)),
    ):
        write(buffer := io.BytesIO())
        records.append(buffer.getvalue())
    records += [short(text) for text, _ in test_text.DIALECTS.values()]
    trace = "RBW;3000;Hz\nx-Unit;Hz;\n" + "".join(f"{8e7 + n * 1e3};{-abs(n - 30)};\n" for n in range(60))
    meta = {"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6}, "captures": [{"core:sample_start": 0}]}
    others = [(1, files.rs_xml()), (2, files.rs_text()), (3, json.dumps(meta).encode()), (5, trace.encode())]
    others += [(4, short(text)) for name, text in test_calibration.WITH_PHASE.items() if name.endswith(".csv")]
    others += [(6, b'title = "a"  # b\n[sweep]\nrf.power = { from = "1 dBm", to = [1, 2.5e6] }\n')]
    return [bytes([kind]) + content for kind, content in [*((0, record) for record in records), *others]]


def short(text):
    return "".join(text.splitlines(keepends=True)[:30]).replace("600", "20").encode()


def read(path):
    if path.suffix == ".toml":
        toml.read_toml(path)
    elif path.stem == "response":
        read_response(path)
    else:
        with open_record(path, kind="trace" if path.stem == "trace" else None) as record:
            for channel in record.channels:
                assert channel.samples * channel.segments <= path.stat().st_size + 10_000
                mean_and_std(channel)


def try_input(data):
    if not data or data[1:].startswith(LIBRARIES) or ("binary" in sys.argv[3:] and is_text(data[1:])):
        return
    (path := folder / NAMES[data[0] % len(NAMES)]).write_bytes(data[1:])
    start, fault = time.process_time(), None
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            read(path)
    except InputError as error:
        cause = error.__cause__
        in_text = cause and any({"text", "traces"} & {*Path(f.filename).parts} for f in frames(cause))
        if isinstance(cause, Warning) or (in_text and not isinstance(cause, InputError)):
            fault = cause
    except Exception as error:
        fault = error
    if fault:
        place = [frame for frame in frames(fault) if "pymeasure_sdsh" in frame.filename or frame.filename == __file__][
            -1
        ]
        keep(f"{type(fault).__name__}-{Path(place.filename).stem}-{place.lineno}", data, fault)
    elif time.process_time() - start > SLOW_S:
        keep(f"slow-{len(data)}", data, "slow")


def frames(error):
    return traceback.extract_tb(error.__traceback__)


def keep(name, data, fault):
    if not (path := folder / "findings" / name).exists():
        path.write_bytes(data)
        print(f"FOUND {name}: {fault}", flush=True)


if __name__ == "__main__":
    folder, seconds = Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else 600
    for name in ("corpus", "findings"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)
    (folder / "pair.Wfm.bin").write_bytes(bytes(8 + 1200))
    (folder / "pair.Wfm.csv").write_text("1,2\n3,-4\n" * 300, encoding="utf-8")
    scope_files.CODES.tofile(folder / "pair.sigmf-data")
    options = [f"-max_total_time={seconds}", "-max_len=8192", "-timeout=60", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *options, str(folder / "corpus")], try_input)
    atheris.Fuzz()
