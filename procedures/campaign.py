"""Make a plan in Python, run it, and use its index. Run it again to resume.

python campaign.py [BENCH_FILE]      Without a bench file, the instruments are simulated.
"""

import sys

from pymeasure_sdsh.campaigns import dry_run, run_campaign

plan = {
    "title": "The floor against the RF power",
    "parameters": {"samples": "500 k", "plot": False},
    "sweep": {"rf_power": [f"{level} dBm" for level in (-12, -6, 0)]},
}
plan |= {"bench": sys.argv[1]} if len(sys.argv) > 1 else {"simulate": True}

print(dry_run(plan))
index = run_campaign(plan, "floor-against-power", log=print)
print(index[["status", "rf_power_dbm", "noise_floor_rad2_per_hz"]])
