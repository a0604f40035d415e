"""The speed of a transfer on loopback: through the Tektronix driver and PyVISA-py, into a record on the disk.

python benchmarks/transfer.py [MEGABYTES]

Another process serves random codes that were made beforehand, so 0x0A is among the bytes, and the optics cost nothing.
"""

import multiprocessing
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

from pymeasure_sdsh.instruments import Bench
from pymeasure_sdsh.records import open_record
from pymeasure_sdsh.simulators import load_scenario, simulate
from pymeasure_sdsh.simulators.scopes.base import Trace

TARGET = 150


def serve(samples, pipe):
    codes = np.random.default_rng(0).integers(-32768, 32768, samples + 1000, np.int16)
    starts = {}  # each record starts elsewhere, or the bench would take it for stale

    def stored(trace, start, stop):
        return codes[starts.setdefault(trace.exposure, len(starts)) :][start:stop]

    Trace.codes = stored
    with simulate(load_scenario(scope={"samples": samples})) as simulation:
        pipe.send(simulation.bench_file)
        while pipe.recv():
            pipe.send(zlib.crc32(simulation.devices["scope"].memory[1].codes(0, samples)))


def main(megabytes):
    pipe, other_end = multiprocessing.Pipe()
    server = multiprocessing.get_context("spawn").Process(target=serve, args=(megabytes * 500_000, other_end))
    server.start()
    speeds = []
    try:
        with Bench(pipe.recv()) as bench, tempfile.TemporaryDirectory() as folder:
            bench.acquire(Path(folder, "first.h5"), samples="1 M")
            for _ in range(3):
                start = time.perf_counter()
                path = bench.acquire(Path(folder, "record.h5"))
                speeds.append(megabytes / (time.perf_counter() - start))
                checksum = 0
                with open_record(path) as record:
                    for block in record.channels[0].blocks():
                        checksum = zlib.crc32(block, checksum)
                pipe.send(True)
                if checksum != pipe.recv():
                    sys.exit("The record differs from what was sent.")
                path.unlink()
    finally:
        pipe.send(False)
        server.join()
    print(f"{megabytes} MB, from arming to the flushed file:", ", ".join(f"{speed:.0f}" for speed in speeds), "MB/s")
    if np.median(speeds) < TARGET:
        sys.exit(f"The median is below {TARGET} MB/s.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
