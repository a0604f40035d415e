"""Print the tables of docs/speed.md. Each figure is a whole process, imports included, and the best of its runs.

Needs `pip install pycosh`, 4 GB in the temporary folder, and a system with `os.wait4`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DELAY, CARRIER, RATE, NOISE, AMPLITUDE = 2.6667e-6, 80e6, 250e6, 1e-12, 0.4


def write(path, samples, rate=RATE, carrier=CARRIER, delay=DELAY):
    import numpy as np

    from pymeasure_sdsh.simulators.lasers import Laser
    from pymeasure_sdsh.simulators.optics import Exposure, Optics, digitize

    samples, optics = int(samples), Optics(noise=f"{NOISE} V**2/Hz")
    exposure = Exposure(
        Laser(), optics, rf_frequency=float(carrier), rf_power=3, delay=float(delay), sample_rate=float(rate), seed=1
    )
    with Path(path).open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<i2", "fortran_order": False, "shape": (samples,)})
        for start in range(0, samples, 1 << 21):
            digitize(exposure.volts(0, start, min(start + (1 << 21), samples)), span=1.2, bits=12).tofile(file)


def plain(path):
    """The published method on SciPy and scikit-learn alone. It is told the carrier, the delay and the floor."""
    import numpy as np
    from scipy.signal import hilbert, welch
    from sklearn.kernel_ridge import KernelRidge
    from sklearn.model_selection import GridSearchCV, GroupKFold

    codes, floor = np.load(path).astype(float), 2 * NOISE / AMPLITUDE**2
    phase = np.unwrap(np.angle(hilbert(codes))) - 2 * np.pi * CARRIER / RATE * np.arange(codes.size)
    f, measured = (values[1:] for values in welch(phase, RATE, nperseg=2**17, detrend="linear"))
    fringes = 2 - 2 * np.cos(2 * np.pi * DELAY * f)
    above = np.flatnonzero((measured > 2 * floor) & (f > 0.5 / DELAY) & (f < 30e6))
    chosen = above[np.linspace(0, above.size - 1, 600).astype(int)]
    grid = {"gamma": 0.5 / np.geomspace(50e3, 5e6, 15) ** 2, "alpha": np.geomspace(1e-5, 1, 15)}
    search = GridSearchCV(KernelRidge(kernel="rbf"), grid, cv=GroupKFold(8), scoring="neg_mean_squared_error")
    search.fit(f[chosen, None], np.log10((measured - floor)[chosen] / fringes[chosen]), groups=np.arange(600) // 25)
    model = 10 ** search.predict(f[:, None])
    return measured * model / (fringes * model + floor)


def pycosh(path):
    """Its default resolutions. It is told the delay, and leaves the poles in."""
    import numpy as np
    from pycosh import CoshConfig, CoshXcorr

    CoshXcorr(np.load(path), config=CoshConfig(delay_freq=1 / DELAY, sample_rate=RATE)).process(print_progress=False)


def cost(*command, runs=1):
    """Seconds and peak MB."""
    costs = []
    for _ in range(runs):
        start = time.perf_counter()
        child = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"Failed: {command}")
        costs.append((time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)))
    return min(costs)


def show(name, *costs):
    print(f"| {name} |", *(f"{seconds:.1f} s, {megabytes:.0f} MB |" for seconds, megabytes in costs), flush=True)


def main(folder):
    ourselves, record = (sys.executable, __file__), folder / "beat.npy"
    common = ("--out", folder, "--no-plot", "--overwrite")
    analyze = ("sdsh", "analyze", record, *common)
    cost(*ourselves, "write", record, 10**7)
    show("`sdsh analyze`", cost(*analyze, "--sample-rate", "250MHz", runs=3))
    show("the plain method", cost(*ourselves, "plain", record))
    show("pycosh", cost(*ourselves, "pycosh", record, runs=2))

    rows = {}
    for samples in (10**7, 10**8, 10**9):
        cost(*ourselves, "write", record, samples)
        for method in ("krr-pse", "gp-pse"):
            run = cost(*analyze, "--sample-rate", "250MHz", "--method", method, runs=2)
            rows.setdefault(f"`analyze --method {method}`", []).append(run)
        cost(*ourselves, "write", record, samples, 2.5e9, 3e6)
        rows.setdefault("`analyze`, 3 MHz at 2.5 GS/s", []).append(cost(*analyze, "--sample-rate", "2.5GHz", runs=2))
        record.unlink()
        run = cost("sdsh", "measure", "--simulate", "--samples", samples, "--name", samples, *common)
        rows.setdefault("`measure --simulate`", []).append(run)
        (folder / f"{samples}.h5").unlink()
    print()
    for name, costs in rows.items():
        show(name, *costs)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write, "plain": plain, "pycosh": pycosh}[sys.argv[1]](*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(Path(temporary))
