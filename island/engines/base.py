"""What every engine is: an ask/tell search for a minimum in the unit cube.

The caller keeps to these rules, and an engine may rely on them:

- `ask` and `tell` alternate, and `tell` gets the whole batch in the order asked. The last batch of a run may
  never be told.
- A value is never NaN. Lower is better. A failed evaluation is +inf, a point that breaks a constraint has a
  value between 1e120 and 1e250, and all others lie within ±1e103.
- `offer`, `spare`, `model`, `absorb` and `state` may be called at any time, between `ask` and `tell` too.
- A point that takes far longer than the rest of its generation is told as failed. Its result may be offered later.
- `spent` and `remaining` are brought up to date before each `ask`. `remaining` is an estimate: it may grow, and
  an engine is asked on after it has reached 0. An engine ends a run only by `exhausted`.
- `setting` may be replaced before an `ask` by one with other `evaluators`, as machines come and go.
- An engine that wants more than one number a point overrides `tell_evaluations` and `offer_evaluations`.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from protocol.errors import Table
from protocol.evaluations import Evaluations
from protocol.model import Array, Model
from protocol.space import Space

State = dict[str, Any]
"""What `protocol.wire.packing.pack` can encode."""

OptionsT = TypeVar("OptionsT", bound=Table)


@dataclass(frozen=True)
class Setting:
    """All that an engine is told about its task."""

    dimension: int
    budget: int
    """The evaluations that this island can expect, as known at the start."""
    seat: int = 0
    """This island's number, from 0. In a cluster it may reach or pass `islands`."""
    islands: int = 1
    evaluators: int = 1
    steps: Array | None = None
    """For each coordinate, the width of one integer in the unit cube, or 0. None if all are continuous."""
    zero_optimum: bool = False
    """Whether the optimum is known and has been subtracted from the values."""
    residuals: bool = False
    """Whether evaluations come with residuals."""
    noisy: bool = False
    cheap_constraints: bool = False
    output_constraints: bool = False
    may_idle: bool = False
    """Whether an evaluator that gets no point costs nothing. A user of ask and tell may fill each round."""
    space: Space | None = None
    """Tells which points of the cube are the same to the objective. None stands for a plain box."""


class Engine(ABC, Generic[OptionsT]):
    """A search that goes on for as long as it is asked."""

    options_type: ClassVar[type[Table]]
    saved: ClassVar[tuple[str, ...] | Mapping[str, str]] = ()
    """The keys of the saved state, each with the attribute that it holds. In a tuple, the two have one name."""
    default_period: ClassVar[int] = 5
    """Generations between two publications of the model, unless the user says."""
    constraints_only = False
    """Set during `ask`, it has only the cheap constraints of that generation computed, free of charge."""
    exhausted = False
    """Set when every point has been evaluated, it ends the run. What an `ask` that sets it returns is ignored."""

    def __init__(self, setting: Setting, options: OptionsT, rng: np.random.Generator) -> None:
        self.setting = setting
        self.options = options
        self.rng = rng
        self.spent = 0
        self.remaining = setting.budget
        self.restarts = 0

    @classmethod
    def default_islands(cls, dimension: int, budget: int, workers: int) -> int:
        """How many islands to run unless the user says. They share the `workers` parallel evaluations."""
        return 1

    @classmethod
    def islands_for_target(cls, dimension: int, budget: int, workers: int) -> int:
        """The same for a run that is to end at a target."""
        return cls.default_islands(dimension, budget, workers)

    @property
    def progress(self) -> float:
        """The share of this island's evaluations that is behind it."""
        return self.spent / max(self.spent + self.remaining, 1)

    @property
    def wants_spares(self) -> bool:
        """If not, an evaluator had better idle for a while than spend the budget. `spare` must work all the same."""
        return True

    @abstractmethod
    def ask(self) -> Array:
        """The next generation: at least one row, each within [0, 1]."""

    @abstractmethod
    def tell(self, points: Array, values: Array) -> None:
        """Learn from the values of the generation last asked for."""

    @abstractmethod
    def offer(self, points: Array, values: Array) -> None:
        """Make use of points evaluated outside a generation: the user's x0, spares and late results."""

    @abstractmethod
    def model(self) -> Model | None:
        """The search as a model that passes `Model.check`, or None while there is nothing to say."""

    @abstractmethod
    def absorb(self, immigrant: Model) -> None:
        """Take in a neighbour's model, which may come from any kind of engine."""

    def tell_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        self.tell(points, evaluations.ranking())

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        self.offer(points, evaluations.ranking())

    def expect(self, points: Array) -> None:
        """These are being evaluated outside the open generation, even if they have been told as failed."""

    def withdraw(self, points: Array) -> None:
        """These were spares or expected, and no result of them will come."""

    def conclusions(self) -> dict[str, Array]:
        """What the result needs beside the best point, as a few small arrays. coordinator/results/ reads them."""
        return {}

    def spare(self, count: int) -> Array:
        """Points for evaluators that would idle while a generation's last evaluations run."""
        model = self.model()
        if model is None:
            return self.rng.random((count, self.setting.dimension))
        return sample_model(model, count, self.rng)

    def state(self) -> State:
        """Everything that a new engine of the same setting and options needs to carry on from here."""
        state = {key: getattr(self, name) for key, name in self._saved_attributes().items()}
        # The generator's 128-bit integers do not fit msgpack.
        return state | {"rng": json.dumps(self.rng.bit_generator.state)}

    def restore(self, state: State) -> None:
        for key, name in self._saved_attributes().items():
            setattr(self, name, state[key])
        self.rng.bit_generator.state = json.loads(state["rng"])

    def _saved_attributes(self) -> dict[str, str]:
        own = self.saved if isinstance(self.saved, Mapping) else {name: name for name in self.saved}
        return {"spent": "spent", "remaining": "remaining", "restarts": "restarts", **own}


def sample_model(model: Model, count: int, rng: np.random.Generator) -> Array:
    """Draw from N(μ, diag(σ) R diag(σ)), clipped to the unit cube."""
    normal = rng.standard_normal((count, len(model.mean)))
    if model.correlation is not None:
        # R may be singular, which Cholesky refuses.
        eigenvalues, axes = np.linalg.eigh(model.correlation)
        normal = (normal * np.sqrt(np.abs(eigenvalues))) @ axes.T
    return np.clip(model.mean + model.sigma * normal, 0.0, 1.0)
