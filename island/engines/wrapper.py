"""An engine around another, which it passes everything on to unless a subclass has other plans."""

from abc import abstractmethod
from typing import Any, ClassVar

from island.engines.base import Engine, State
from protocol.evaluations import Evaluations
from protocol.model import Array, Model


class Wrapper(Engine[Any]):
    """Its state is the inner engine's with one more key, so a state that was saved without it can be restored."""

    key: ClassVar[str]

    def __init__(self, inner: Engine[Any]) -> None:
        super().__init__(inner.setting, inner.options, inner.rng)
        self.inner = inner

    @property
    def wants_spares(self) -> bool:
        return self.inner.wants_spares

    def ask_inner(self, remaining: int) -> Array:
        inner = self.inner
        inner.setting, inner.spent, inner.remaining, inner.constraints_only = self.setting, self.spent, remaining, False
        points = inner.ask()
        self.constraints_only, self.exhausted, self.restarts = inner.constraints_only, inner.exhausted, inner.restarts
        return points

    def tell_inner(self, points: Array, evaluations: Evaluations) -> None:
        self.inner.spent = self.spent
        self.inner.tell_evaluations(points, evaluations)
        self.restarts = self.inner.restarts

    def tell(self, points: Array, values: Array) -> None:
        self.tell_evaluations(points, Evaluations.of_ranking(self.decoded(points), values))

    def offer(self, points: Array, values: Array) -> None:
        self.offer_evaluations(points, Evaluations.of_ranking(self.decoded(points), values))

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        self.inner.offer_evaluations(points, evaluations)

    def expect(self, points: Array) -> None:
        self.inner.expect(points)

    def withdraw(self, points: Array) -> None:
        self.inner.withdraw(points)
        self.exhausted = self.inner.exhausted

    def decoded(self, points: Array) -> Array:
        return points if self.setting.space is None else self.setting.space.decode(points)

    def spare(self, count: int) -> Array:
        return self.inner.spare(count)

    def model(self) -> Model | None:
        return self.inner.model()

    def absorb(self, immigrant: Model) -> None:
        self.inner.absorb(immigrant)

    def conclusions(self) -> dict[str, Array]:
        return self.inner.conclusions()

    @abstractmethod
    def own_state(self) -> State: ...

    @abstractmethod
    def restore_own(self, state: State) -> None: ...

    def state(self) -> State:
        return self.inner.state() | {"spent": self.spent, "remaining": self.remaining, self.key: self.own_state()}

    def restore(self, state: State) -> None:
        self.inner.restore(state)
        self.spent, self.remaining, self.restarts = state["spent"], state["remaining"], self.inner.restarts
        if self.key in state:
            self.restore_own(state[self.key])
