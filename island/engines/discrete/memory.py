"""The evaluations that an island has made, by their points."""

import hashlib
from collections import deque
from itertools import islice

import numpy as np

from island.engines.base import State
from protocol.evaluations import Evaluations
from protocol.model import Array

MOST_REMEMBERED = 250_000
"""Points. Each takes 16 bytes in a saved state, and about 100 in memory."""
_FORGOTTEN_AT_ONCE = 0.2
_MOST_RECORD_BYTES = 16 * 2**20
_BYTES_A_RECORD = 2_000
"""What Python adds to the numbers."""


def keys_of(points: Array) -> list[int]:
    """64 bits for each point in the user's units. Two in a full memory share them with a chance of 2e-9."""
    return [
        int.from_bytes(hashlib.blake2b(row.tobytes(), digest_size=8).digest(), "little", signed=True)
        for row in points + 0.0
    ]


class Memory:
    """The value of each point, and for the latest also the constraints and residuals. Those are not saved."""

    def __init__(self, capacity: int = MOST_REMEMBERED) -> None:
        self.capacity = capacity
        self._rankings: dict[int, float] = {}
        """The one that was last of use is last."""
        self._records: dict[int, tuple[Evaluations, int]] = {}
        self._batches: deque[tuple[list[int], int]] = deque()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._rankings)

    def __contains__(self, key: int) -> bool:
        return key in self._rankings

    def add(self, keys: list[int], evaluations: Evaluations) -> None:
        self._rankings.update(zip(keys, evaluations.ranking().tolist(), strict=True))
        if len(self._rankings) > self.capacity:
            kept = int(self.capacity * (1 - _FORGOTTEN_AT_ONCE))
            self._rankings = dict(islice(self._rankings.items(), len(self._rankings) - kept, None))
        details = evaluations.residuals, evaluations.violation, evaluations.constraints, evaluations.output_constraints
        if all(column is None for column in details):
            return
        self._records.update((key, (evaluations, row)) for row, key in enumerate(keys))
        self._batches.append((keys, evaluations.nbytes + _BYTES_A_RECORD))
        self._bytes += self._batches[-1][1]
        while self._bytes > _MOST_RECORD_BYTES:
            oldest, size = self._batches.popleft()
            self._bytes -= size
            for key in oldest:
                self._records.pop(key, None)

    def forget(self, keys: list[int]) -> None:
        for key in keys:
            self._rankings.pop(key, None)
            self._records.pop(key, None)

    def recall(self, keys: list[int], points: Array) -> Evaluations:
        """A point that is not known has failed."""
        for key in keys:
            if key in self._rankings:
                self._rankings[key] = self._rankings.pop(key)
        plain = Evaluations.of_ranking(points, np.array([self._rankings.get(key, np.inf) for key in keys]))
        records = [self._records.get(key, (plain, row)) for row, key in enumerate(keys)]
        if all(batch is plain for batch, _ in records):
            return plain
        return Evaluations.concatenate([batch[row : row + 1] for batch, row in records])

    def state(self) -> State:
        rankings = self._rankings
        return {"keys": np.fromiter(rankings, np.int64), "rankings": np.fromiter(rankings.values(), float)}

    def restore(self, state: State) -> None:
        self._rankings = dict(zip(state["keys"].tolist(), state["rankings"].tolist(), strict=True))
