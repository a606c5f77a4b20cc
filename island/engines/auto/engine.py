"""The default engine: adaptive copula searches, helped by a descent, an axis sweep and differential evolution."""

import pkgutil

import numpy as np

from island.engines.auto import constants as tuned
from island.engines.auto import schedule
from island.engines.auto.dispatcher import Dispatcher
from island.engines.auto.failing_faces import FailingFaces
from island.engines.auto.move import Move
from island.engines.auto.moves import MOVES
from island.engines.base import Setting, State
from island.engines.lane import Lane, Told
from island.engines.restarting import Restarting, RestartOptions
from island.engines.searches.base import PENALTY, Search, Shape
from island.engines.searches.cma import Cma
from island.engines.searches.format_1 import upgraded
from island.engines.searches.lq_cma import LqCma
from island.engines.searches.surrogate_cma import SurrogateCma
from protocol.model import Array, Model


class AutoOptions(RestartOptions):
    """Switches that are there to measure what each ingredient is worth."""

    descent: bool = True
    sweep: bool = True
    evolution: bool = True
    surrogate: bool = True


def move_types() -> list[type[Move]]:
    return [pkgutil.resolve_name(f"island.engines.auto.moves.{name}") for name in MOVES]


class Auto(Restarting[AutoOptions]):
    """Runs the searches of its moves, in the order that the schedule gives, and as many at once as fill a round.

    >>> import mceda
    >>> result = mceda.minimize(lambda x: (x**2).sum(), [(-5, 3)] * 4, budget=200, seed=1)
    >>> result.fun < 1e-12
    True
    """

    options_type = AutoOptions

    def __init__(self, setting: Setting, options: AutoOptions, rng: np.random.Generator) -> None:
        super().__init__(setting, options, rng)
        self.moves = {kind.name: kind(self) for kind in move_types() if kind.applies(setting)}
        self.kinds = {search.kind: search for move in self.moves.values() for search in move.searches}
        self.schedule = schedule.Schedule.opening(schedule.roles(setting, setting.budget), self.moves.values())
        self.dispatcher = Dispatcher(self)
        self.faces = FailingFaces.start(setting.dimension)
        # Calling a dozen hooks that do nothing would add a tenth to the time of a generation.
        self._seeing = [move for move in self.moves.values() if type(move).see is not Move.see]

    @classmethod
    def default_islands(cls, dimension: int, budget: int, workers: int) -> int:
        # More searches divide the budget, while more evaluators bring the same answer sooner.
        return len(schedule.DEALT) if budget >= tuned.HUGE_RUN * dimension else 1

    @classmethod
    def islands_for_target(cls, dimension: int, budget: int, workers: int) -> int:
        return 1

    @property
    def total(self) -> int:
        """The evaluations that this island will have made in the end, as far as it knows."""
        return self.spent + self.remaining

    @property
    def can_probe(self) -> bool:
        """Whether there is, or will be, a value to take differences from, in few enough dimensions."""
        return self.setting.dimension <= tuned.MOST_PROBED and (not self.has_begun or self.minima.value < PENALTY)

    @property
    def is_box_too_wide(self) -> bool:
        """Whether x0 is still unbeaten, and a tiny share of some range is more than that parameter's size (or 1)."""
        space, best = self.setting.space, self.minima.best
        if space is None or not self.minima.value == self.given < PENALTY:
            return False
        here, there = space.decode(np.array([best, best + np.where(best > 0.5, -1, 1) * tuned.FAR_TOO_WIDE]))
        return bool((np.abs(there - here) > np.where(here == 0, 1.0, np.abs(here))).any())

    @property
    def has_few_rounds(self) -> bool:
        """Whether the evaluators are so many that rounds are scarcer than evaluations."""
        dimension, evaluators = self.setting.dimension, self.setting.evaluators
        return evaluators > dimension and self.total < tuned.FEW_ROUNDS * dimension * evaluators

    @property
    def wants_spares(self) -> bool:
        """Shots in the dark are worth an idle evaluator's time, but not a part of a short budget."""
        has_use = any(type(lane.search).spare is not Search.spare for lane in self.lanes)
        return (has_use and not self.is_frugal) or schedule.is_long(self.setting, self.total)

    @property
    def is_frugal(self) -> bool:
        """Whether to leave evaluators idle, because one search keeps them fairly busy and the budget is tiny."""
        setting = self.setting
        is_narrow = setting.may_idle and 1 < setting.evaluators <= setting.dimension
        return is_narrow and self.total < tuned.TINY_BUDGET * setting.dimension

    def shares(self) -> dict[str, float]:
        return schedule.shares(schedule.roles(self.setting, self.total), self.able_moves())

    def ask(self) -> Array:
        self.context.remaining, self.context.evaluators = self.remaining, self.setting.evaluators
        for lane in self.lanes:
            if lane.taken:
                lane.forget()
        counts, room = self.dispatcher.next_generation()
        # A generation is free or paid as a whole. The free points go first, and the others keep until they are told.
        free = [lane for lane in counts if lane.search.constraints_only]
        self.constraints_only = bool(free)
        self.padding = 0 if free or not room or self.is_frugal else room
        parts = [lane.take(lane.pending(self.context) if free else counts[lane]) for lane in free or counts]
        if self.padding:
            parts.append(self.spare(self.padding))
        return self.faces.avoid(parts[0] if len(parts) == 1 else np.vstack(parts))

    def spare(self, count: int) -> Array:
        return self.faces.avoid(super().spare(count))

    def see(self, told: Told) -> None:
        super().see(told)
        self.faces.see(told.points, told.values)
        for move in self._seeing:
            move.see(*told)

    def watch(self, lane: Lane) -> None:
        super().watch(lane)
        self.moves[lane.move].watch(lane.search)

    def gaussian(self, shape: Shape, population: float, *, is_pressed: bool = False) -> Cma:
        """`is_pressed` asks for a surrogate even in a long run."""
        search = super().gaussian(shape, population)
        # Where evaluations are scarce, spend time to save them; where they are plenty, save time.
        if schedule.is_long(self.setting, self.total) and not is_pressed:
            search.distribution.patience = tuned.LONG_RUN_PATIENCE
        elif self.options.surrogate and self.setting.dimension <= tuned.MOST_MODELLED:
            kind = SurrogateCma if self.setting.evaluators >= tuned.WIDE_SURROGATE else LqCma
            return kind.start(shape, search.population, self.diagonal)
        return search

    def notes(self) -> dict[str, Array]:
        return super().notes() | {name: note for move in self.moves.values() for name, note in move.notes().items()}

    def absorb(self, immigrant: Model) -> None:
        super().absorb(immigrant)
        for move in self.moves.values():
            move.read(immigrant.notes)

    def conclusions(self) -> dict[str, Array]:
        return {name: array for move in self.moves.values() for name, array in move.conclusions().items()}

    def state(self) -> State:
        return super().state() | {
            "schedule": self.schedule.state(),
            "moves": {name: state for name, move in self.moves.items() if (state := move.state())},
            "resting": [lane.state() for lane in self.dispatcher.resting],
            "failing_faces": self.faces.state(),
        }

    def restore(self, state: State) -> None:
        state = upgraded(state)
        super().restore(state)
        self.schedule = schedule.Schedule.from_state(state["schedule"])
        for name, saved in state["moves"].items():
            self.moves[name].restore(saved)
        self.dispatcher.resting = [Lane.from_state(lane, self.kinds) for lane in state.get("resting", [])]
        if "failing_faces" in state:
            self.faces = FailingFaces.from_state(state["failing_faces"])

    def able_moves(self) -> list[Move]:
        replaced = {name for move in self.moves.values() for name in move.replaces()}
        return [move for name, move in self.moves.items() if name not in replaced and move.can_run()]
