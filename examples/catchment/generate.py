"""Writes monthly.csv into the current folder: made-up weather, and BILAN's runoff under it with 8% noise."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PARAMETERS = "Spa=120,Dgw=9,Alf=0.0008,Dgm=25,Soc=0.35,Wic=0.45,Mec=0.6,Grd=0.18"
LATITUDE = "49.5"
MONTHS = np.arange("2001-01", "2016-01", dtype="datetime64[M]")
GAUGE_BROKEN = ("2006-07", "2006-08", "2006-09", "2012-02")


def simulate(rain, temperature):
    """With every parameter fixed, `mceda calibrate` runs the model once. The runoff it is given plays no part."""
    rows = [f"{month},{p:.1f},{t:.1f},1" for month, p, t in zip(MONTHS, rain, temperature, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "weather.csv").write_text("\n".join(["date,P,T,R", *rows]))
        options = ["--latitude", LATITUDE, "--bounds", PARAMETERS, "--criterion", "mse", "--out", "run"]
        command = [sys.executable, "-m", "mceda", "calibrate", "weather.csv", *options, "--http", "off"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return list(csv.DictReader(Path(folder, "run", "simulated.csv").read_text().splitlines()))


def main():
    # Unlike default_rng, this gives the same numbers in every release of NumPy.
    rng = np.random.RandomState(1)
    summer = -np.cos(2 * np.pi * np.arange(len(MONTHS)) / 12)
    rain = rng.gamma(4, (78 + 14 * summer) / 4)
    temperature = rng.normal(6.5 + 9.5 * summer, 1.8)
    lines = [f"# Generated data, not observations. Made by generate.py with {PARAMETERS.replace(',', ' ')}"]
    lines.append("date,P,T,PET,R")
    for row in simulate(rain, temperature):
        month = row["date"][:7]
        runoff = "" if month in GAUGE_BROKEN else f"{float(row['RM']) * rng.lognormal(0, 0.08):.2f}"
        lines.append(",".join([month, *(f"{float(row[name]):.1f}" for name in ("P", "T", "PET")), runoff]))
    Path("monthly.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
