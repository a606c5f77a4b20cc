"""The figures of docs/scaling.md: `python benchmarks/scaling [PART ...]`. Linux only; wants a quiet machine."""

import argparse

import crowd
import endings
import footprint
import throughput

PARTS = {
    "evaluators": throughput.evaluators,
    "islands": throughput.islands,
    "clients": crowd.clients,
    "memory": footprint.memory,
    "recording": footprint.recording,
    "endings": endings.endings,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    chosen = parser.parse_args().parts or list(PARTS)
    if strange := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(strange)}")
    for part in chosen:
        print(f"\n{part}: {PARTS[part].__doc__}", flush=True)
        PARTS[part]()
