"""Who listens to whom. A topology maps the islands, in order of seat, to the ones that each hears."""

import random
from collections.abc import Callable

Links = dict[int, list[int]]

EPOCHS = 50
"""How often in a run the random topology is drawn."""


def _ring(islands: list[int], steps: tuple[int, ...]) -> Links:
    return {
        island: sorted({islands[(place + step) % len(islands)] for step in steps} - {island})
        for place, island in enumerate(islands)
    }


def _random(islands: list[int], draw: str) -> Links:
    # A ring in random order, so that every draw is connected and no island is left unheard.
    return _ring(random.Random(draw).sample(islands, len(islands)), (-1, 1))


TOPOLOGIES: dict[str, Callable[[list[int], str], Links]] = {
    "ring": lambda islands, draw: _ring(islands, (-1, 1)),
    "one-way-ring": lambda islands, draw: _ring(islands, (-1,)),
    "random": _random,
    "complete": lambda islands, draw: _ring(islands, tuple(range(1, len(islands)))),
    "none": lambda islands, draw: _ring(islands, ()),
}
