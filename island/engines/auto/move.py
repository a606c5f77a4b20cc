"""What every move of `auto` is: one reason to start a search. A new one is a file and a line in moves/__init__.py."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar

from island.engines.auto.constants import LEAST_LANE, MOST_DOUBLINGS
from island.engines.base import Setting, State
from island.engines.searches.base import Context, Search
from island.engines.searches.saving import restore_attributes, state_of
from protocol.evaluations import Evaluations
from protocol.model import Array

if TYPE_CHECKING:
    from island.engines.auto.engine import Auto


class Role(Enum):
    """What an island is for. In a short run all have the same role, and in a long one the others are dealt out."""

    SHORT_RUN = auto()
    LOCAL = auto()
    GLOBAL = auto()
    EVOLUTION = auto()


class Move(ABC):
    """When a kind of search may run, how much of the budget it gets, how it starts, and what is learnt from it.

    Each island has one instance of each move that applies to its problem. Only `name` and `start` are required.
    With many evaluators several searches run side by side, so a move keeps no reference to "the" running search.
    """

    name: ClassVar[str]
    """Part of the run folder's format."""
    searches: ClassVar[tuple[type[Search], ...]] = ()
    """The kinds of search that it starts, so that saved ones can be restored."""
    shares: ClassVar[Mapping[Role, float]] = {}
    """What `share` returns, unless it is overridden."""
    place: ClassVar[float | None] = None
    """In the opening. The moves for plain problems have 10, 20 … 50."""
    explores: ClassVar[bool] = False
    """Whether its searches tend to end in basins of their own, which are worth a sweep."""
    most_at_once: ClassVar[int] = 1
    """How many of its searches may run side by side."""
    runs_alone: ClassVar[bool] = False
    """Whether no other search starts meanwhile, because the next ones depend on what it finds."""
    takes_turns: ClassVar[bool] = False
    """Whether a search of its own that goes on for very long is made to rest for a while."""
    saved: ClassVar[dict[str, str]] = {}
    """The attributes that outlast its searches, from `saving.keys`."""

    def __init__(self, engine: "Auto") -> None:
        self.engine = engine
        self.dimension = engine.setting.dimension

    @classmethod
    def applies(cls, setting: Setting) -> bool:
        """Whether the move exists at all for this problem."""
        return True

    def can_run(self) -> bool:
        """Whether it may start now. If not, it also loses its place in the opening."""
        return True

    def replaces(self) -> Collection[str]:
        """The names of the moves that may not start now, because this one does their work better."""
        return ()

    def share(self, role: Role) -> float:
        """Its weight on an island of that role. The plain moves weigh 1 together, so 3 takes three quarters."""
        return self.shares.get(role, 0.0)

    def opening(self, roles: Collection[Role]) -> float | None:
        """Its place in the opening of an island with these roles, lowest first, or None."""
        return self.place if Role.SHORT_RUN in roles or Role.LOCAL in roles else None

    def width(self, evaluators: int) -> int:
        """How many of the island's evaluators one of its searches is offered, as `Context.evaluators`."""
        return 2 * self.dimension + 2

    def least_left(self, evaluators: int) -> int:
        """With fewer left beside one of its searches, another would get nowhere, and it is offered those as well."""
        return max(LEAST_LANE, self.dimension)

    def is_due(self) -> bool:
        """Whether it must start at once. Asked before each generation. Other searches get only what it leaves."""
        return False

    @abstractmethod
    def start(self, context: Context, previous: Search | None) -> Search:
        """A new search. `previous` is the one whose place it takes."""

    def watch(self, search: Search) -> None:  # noqa: B027
        """Look at a search of its own after each generation, and perhaps set `done`."""

    def review(self, search: Search, set_record: bool) -> str | None:
        """Learn from a search of its own that has ended. Returns the name of a move to follow it at once, if any."""
        return None

    def charge(self, search: Search) -> int:
        """The evaluations that count against its share."""
        return search.spent

    def notice(self, move: "Move", search: Search) -> None:  # noqa: B027
        """Learn from any move's search that has ended."""

    def see(self, points: Array, values: Array, evaluations: Evaluations | None) -> None:  # noqa: B027
        """Learn from every evaluation of the island, x0 and spares too, but not from checks of constraints alone."""

    def notes(self) -> dict[str, Array]:
        """Small finite arrays that travel to the neighbours with the model."""
        return {}

    def read(self, notes: Mapping[str, Array]) -> None:  # noqa: B027
        """Take in a neighbour's notes, whose shapes and contents must be checked."""

    def conclusions(self) -> dict[str, Array]:
        """Its part of `Engine.conclusions`."""
        return {}

    def state(self) -> State:
        return state_of(self, self.saved)

    def restore(self, state: State) -> None:
        restore_attributes(self, state, self.saved)

    @property
    def tries(self) -> int:
        """How many of its searches have ended."""
        return self.engine.schedule.tries.get(self.name, 0)

    @property
    def growth(self) -> int:
        """A factor that doubles with each try."""
        return 1 << min(self.tries, MOST_DOUBLINGS)
