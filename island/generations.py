"""An engine's generations, handed out in pieces and put together again."""

from collections import deque
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from island.engines.base import Engine
from protocol.evaluations import CUT, Evaluations
from protocol.model import Array, Model
from protocol.space import Space
from protocol.wire.columns import from_columns, to_columns
from protocol.wire.packing import pack, unpack

# Below this, BLAS uses one thread of its own accord.
_THREADED_DIMENSION = 32
# A straggler is left behind when the spares that ran meanwhile would have filled this many generations.
_SPARE_GENERATIONS = 3
_NO_LIMIT = nullcontext()
_SAVED_RESIDUAL_BYTES = 4 * 2**20


@dataclass(slots=True)
class Batch:
    """Points that go to one evaluator together."""

    unit: Array
    points: Array
    """The same rows in the user's units."""
    generation: int | None = None
    """None for points outside the generations."""
    start: int = 0
    constraints_only: bool = False
    handed_out_at: float = 0.0
    assignment: int = 0
    """The island's, when it was handed out."""


class Generations:
    """Holds the open generation: which points are out, and what has come back."""

    def __init__(self, engine: Engine[Any], space: Space, period: int) -> None:
        self.engine = engine
        self.generation = 0
        self.queued = 0
        """Points of the open generation that have not been handed out."""
        self.published: Model | None = None
        """The newest model that is due to the neighbours. Whoever sends it clears it."""
        self._space, self._period = space, period
        self._immigrants: dict[int, Model] = {}
        self._unit = self._points = np.empty(0)
        self._constraints_only = False
        self._parts: list[tuple[int, Evaluations]] = []
        """What has come back, each with its first row."""
        self._queue: deque[tuple[int, int]] = deque()
        self._missing = 0
        self._spares = 0

    @property
    def is_open(self) -> bool:
        return self._missing > 0

    def admit(self, sender: int, model: Model) -> None:
        self._immigrants[sender] = model

    def open_generation(self, remaining: int) -> None:
        self.engine.remaining, self.engine.constraints_only = remaining, False
        with self._one_thread():
            for immigrant in self._immigrants.values():
                self.engine.absorb(immigrant)
            self._immigrants.clear()
            unit = self.engine.ask()
        if not self.engine.exhausted:
            self._open(unit, self.engine.constraints_only, [], [(0, len(unit))])

    def take(self, limit: int) -> Batch:
        start, stop = self._queue.popleft()
        if stop - start > limit:
            self._queue.appendleft((start + limit, stop))
            stop = start + limit
        self.queued -= stop - start
        return Batch(self._unit[start:stop], self._points[start:stop], self.generation, start, self._constraints_only)

    def take_spare(self) -> Batch | None:
        """None if every point of a finite space is known or out."""
        with self._one_thread():
            unit = self.engine.spare(1)
        return Batch(unit, self._space.decode(unit)) if len(unit) else None

    def outside_batch(self, point: list[float]) -> Batch:
        """Exactly this point, which a trip through the unit cube would round."""
        points = np.array([point])
        return Batch(self._space.encode(points), points)

    def finish(self, batch: Batch, evaluations: Evaluations, paid: int) -> None:
        """`evaluations` are those of the first points of the batch. The open generation's others go out again."""
        self.engine.spent += paid
        if np.count_nonzero(evaluations.status) and len(cut := np.flatnonzero(evaluations.status == CUT)):
            evaluations = evaluations[: cut[0]]
        count, is_own = len(evaluations), batch.generation == self.generation and self.is_open
        if not is_own and count < len(batch.unit):
            self.engine.withdraw(batch.unit[count:])
        if is_own:
            if count:
                self._parts.append((batch.start, evaluations))
            self._missing -= count
            if count < len(batch.unit):
                self._queue.appendleft((batch.start + count, batch.start + len(batch.unit)))
                self.queued += len(batch.unit) - count
            if self._missing == 0:
                self._close_generation()
        elif count and not batch.constraints_only:
            with self._one_thread():
                self.engine.offer_evaluations(batch.unit[:count], evaluations)
            self._spares += count
            patience = _SPARE_GENERATIONS * max(len(self._unit), self.engine.setting.evaluators)
            if self.is_open and not self.queued and self._spares >= patience:
                self._leave_stragglers_behind()

    def conclusions(self) -> dict[str, Array]:
        with self._one_thread():
            return self.engine.conclusions()

    def model(self) -> Model | None:
        with self._one_thread():
            return self.engine.model()

    def snapshot(self) -> bytes:
        """With the open generation, since each of its values may have taken hours."""
        pending = None
        if self.is_open:
            size = sum(part.residuals.nbytes for _, part in self._parts if part.residuals is not None)
            kept: dict[str, Any] = {} if size <= _SAVED_RESIDUAL_BYTES else {"residuals": None}
            parts = [[start, to_columns(replace(part, outputs={}, errors={}, **kept))] for start, part in self._parts]
            pending = {"unit": self._unit, "constraints_only": self._constraints_only, "parts": parts}
        return pack({"engine": self.engine.state(), "generation": self.generation, "pending": pending})

    def restore(self, snapshot: bytes) -> None:
        saved = unpack(snapshot)
        self.engine.restore(saved["engine"])
        self.generation = saved["generation"]
        if (pending := saved["pending"]) is not None:
            self._unit, self._parts = pending["unit"], [(start, from_columns(each)) for start, each in pending["parts"]]
            self._open(self._unit, pending["constraints_only"], self._parts, self._gaps())

    def claim(self, start: int) -> Batch:
        """Take one row of a restored generation out of the queue, because it is being evaluated already."""
        pieces = [
            piece for low, high in self._queue for piece in ((low, min(high, start)), (max(low, start + 1), high))
        ]
        self._queue = deque([(start, start + 1), *((low, high) for low, high in pieces if low < high)])
        return self.take(1)

    def _gaps(self) -> list[tuple[int, int]]:
        """The stretches of rows that have not come back."""
        known = sorted((start, start + len(part)) for start, part in self._parts)
        edges = [0, *chain.from_iterable(known), len(self._unit)]
        return [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]

    def _open(
        self, unit: Array, constraints_only: bool, parts: list[tuple[int, Evaluations]], gaps: list[tuple[int, int]]
    ) -> None:
        self._unit, self._points, self._constraints_only = unit, self._space.decode(unit), constraints_only
        self._parts, self._queue = parts, deque(gaps)
        self._missing = self.queued = sum(stop - start for start, stop in gaps)
        self._spares = 0

    def _leave_stragglers_behind(self) -> None:
        gaps = self._gaps()
        for start, stop in gaps:
            self._parts.append((start, Evaluations.of_values(self._points[start:stop], np.full(stop - start, np.nan))))
        self._missing = 0
        self._close_generation()
        if not self._constraints_only:
            self.engine.expect(np.vstack([self._unit[start:stop] for start, stop in gaps]))

    def _close_generation(self) -> None:
        parts, self._parts = self._parts, []
        whole = parts[0][1]
        if len(parts) > 1:
            whole = Evaluations.concatenate([part for _, part in sorted(parts, key=itemgetter(0))])
        with self._one_thread():
            self.engine.tell_evaluations(self._unit, whole)
        self.generation += 1
        if self._period and self.generation % self._period == 0:
            self.published = self.model()

    def _one_thread(self) -> AbstractContextManager[Any]:
        """Islands are the parallelism; BLAS threads on matrices of this size only get in each other's way."""
        if self._space.dimension < _THREADED_DIMENSION:
            return _NO_LIMIT
        limit: AbstractContextManager[Any] = _thread_pools(type(self.engine).__name__).limit(limits=1, user_api="blas")
        return limit


@cache
def _thread_pools(engine: str) -> ThreadpoolController:
    """Found anew for each engine, whose imports may have loaded another BLAS."""
    return ThreadpoolController()
