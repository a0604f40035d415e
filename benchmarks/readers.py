"""Time the readers on a 1 G sample `.trc` and a 10 M row CSV; exit 1 where a bar is missed.

Needs 2 GB in the temporary folder. Each file is read through once, in a process of its own, imports included.
"""

import json
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATE, BLOCK, PERIOD = 1e9, 100_000, 25
TRC_SAMPLES, CSV_ROWS = 10**9, 10**7
MOST_MEGABYTES, MOST_CSV_SECONDS = 300, 10


def beat():
    import numpy as np

    return np.rint(20_000 * np.sin(2 * np.pi * 2 * np.arange(BLOCK) / PERIOD)).astype("<i2")


def write_trc(path):
    header = bytearray(346)
    struct.pack_into("<16s16sHHI", header, 0, b"WAVEDESC", b"LECROY_2_3", 1, 1, len(header))
    struct.pack_into("<I", header, 60, 2 * TRC_SAMPLES)
    struct.pack_into("<I", header, 116, TRC_SAMPLES)
    struct.pack_into("<f16xf", header, 156, 1e-5, 1 / RATE)
    block = beat().tobytes()
    with path.open("wb") as file:
        file.write(b"#9000000000" + header)
        file.writelines(block for _ in range(TRC_SAMPLES // BLOCK))


def write_csv(path):
    volts = [f"{code * 1e-5:.8e}" for code in beat().tolist()]
    with path.open("w", encoding="utf-8") as file:
        file.write("TIME,CH1\n")
        for start in range(-CSV_ROWS // 2, CSV_ROWS // 2, BLOCK):
            file.write("".join([f"{row / RATE:.8e},{value}\n" for row, value in enumerate(volts, start)]))


def peak_megabytes():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def read_through(path):
    start = time.perf_counter()
    from pymeasure_sdsh import open_record

    with open_record(path) as record:
        (channel,) = record.channels
        samples = sum(block.size for block in channel.blocks())
    seconds = time.perf_counter() - start
    print(json.dumps([samples, channel.sample_rate_hz, seconds, time.process_time(), peak_megabytes()]))


def main():
    passed = True
    for name, write, size in (("long.trc", write_trc, TRC_SAMPLES), ("long.csv", write_csv, CSV_ROWS)):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, name))
            samples, rate, wall, cpu, peak = json.loads(subprocess.check_output([sys.executable, __file__, path]))
            print(
                f"{name}: {samples:,} samples, {path.stat().st_size / 1e6:.0f} MB: "
                f"{wall:.1f} s wall, {cpu:.1f} s CPU, peak {peak:.0f} MB"
            )
        passed &= (samples, rate) == (size, RATE) and peak < MOST_MEGABYTES
        passed &= write is write_trc or wall < MOST_CSV_SECONDS
    return not passed


if __name__ == "__main__":
    sys.exit(read_through(sys.argv[1]) if sys.argv[1:] else main())
