"""Stands in for a program in any language: it reads an input file, and writes its result as Fortran would.

A drug is absorbed and then eliminated. The measurements are generated, with absorption 1.2, elimination 0.15
and volume 30.
"""

import configparser
import math
import sys
from pathlib import Path

MEASURED = {0.5: 1.442, 1: 2.131, 2: 2.477, 4: 2.059, 8: 1.147, 12: 0.630, 24: 0.104}

settings = configparser.ConfigParser()
settings.read("input.ini")
absorption, elimination = (settings.getfloat("rates", name) for name in ("absorption", "elimination"))
volume = float(sys.argv[sys.argv.index("--volume") + 1])


def concentration(hours):
    shape = (math.exp(-elimination * hours) - math.exp(-absorption * hours)) / (absorption - elimination)
    return 100 / volume * absorption * shape


misfit = math.sqrt(sum((concentration(hours) - value) ** 2 for hours, value in MEASURED.items()) / len(MEASURED))
Path("misfit.out").write_text(f"{misfit:.8E}\n".replace("E", "D"))
