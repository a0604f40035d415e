"""Print the table of docs/results.md: how often the spot noise's 95 % interval holds the true noise."""

import argparse

import numpy as np

from pymeasure_sdsh import analyze
from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Exposure, Optics, digitize

RATE, CARRIER, DELAY, SAMPLES = 40e6, 11.0003e6, 2.5e-6, 1 << 18
OFFSETS = ("30 kHz", "400 kHz", "500 kHz", "800 kHz", "1.2 MHz")  # the poles are 400 kHz apart
SPURS = [{"frequency": "10 kHz", "phase": "0.3 rad"}, {"frequency": "104 kHz", "phase": "50 mrad"}]
BUMP = {"frequency": "900 kHz", "q": 4, "level": "300 Hz**2/Hz"}
LASERS = {
    "white frequency noise": Laser(white="300 Hz**2/Hz"),
    "flicker noise and two spurs": Laser(white="300 Hz**2/Hz", flicker="3e6 Hz**2", spurs=SPURS),
    "a servo bump with Q = 4": Laser(white="100 Hz**2/Hz", resonances=[BUMP]),
    "near the detection floor": Laser(white="20 Hz**2/Hz"),
}


def spots(laser, seed, method):
    optics = Optics(noise="5e-12 V**2/Hz")
    exposure = Exposure(laser, optics, rf_frequency=CARRIER, rf_power=3, delay=DELAY, sample_rate=RATE, seed=seed)
    codes = digitize(exposure.volts(0, 0, SAMPLES), span=1.2, bits=14)
    result = analyze(codes, sample_rate=f"{RATE} Hz", delay=f"{DELAY} s", method=method, spot_offsets=OFFSETS)
    return [spot for spot in result.spot_noise if spot.phase_noise is not None]


def main(seeds, method):
    print("| Laser | Spots | Covered, % | At the worst offset, % |\n" + "|---" * 4 + "|")
    for number, (name, laser) in enumerate(LASERS.items()):
        hits = {}
        for seed in range(number * seeds, (number + 1) * seeds):
            for spot in spots(laser, seed, method):
                truth = laser.phase_noise(np.array([spot.offset.m]))[0]
                hits.setdefault(spot.offset.m, []).append(spot.low.m <= truth <= spot.high.m)
        every = np.concatenate(list(hits.values()))
        worst = min(np.mean(each) for each in hits.values() if len(each) > seeds / 2)
        print(f"| {name} | {every.size} | {100 * every.mean():.0f} | {100 * worst:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--method", default="krr-pse")
    main(**vars(parser.parse_args()))
