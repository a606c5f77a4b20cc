"""Which searches of `auto` run now, and how a generation is divided among them."""

import math
from collections import Counter
from typing import TYPE_CHECKING

from island.engines.auto import constants as tuned
from island.engines.auto.move import Move
from island.engines.auto.schedule import is_long
from island.engines.lane import Lane
from island.engines.searches.base import Search

if TYPE_CHECKING:
    from island.engines.auto.engine import Auto


class Dispatcher:
    """Closes and opens the lanes of an engine."""

    def __init__(self, engine: "Auto") -> None:
        self.engine = engine
        self.resting: list[Lane] = []
        """Searches that have run for so long that the other moves get a turn."""
        self._urgent = [move for move in engine.moves.values() if type(move).is_due is not Move.is_due]

    def next_generation(self) -> tuple[dict[Lane, int], int]:
        """How many points each lane gives, and how many places stay empty."""
        ended = self._retire()
        self._end_long_turns()
        self._start_what_is_due()
        return self._divide(ended)

    def _retire(self) -> Search | None:
        """Review the searches that have ended, start those that take their places, and return the last that ended."""
        engine = self.engine
        ended = None
        for lane in list(engine.lanes):
            gives_way = engine.immigrant is not None and not lane.is_urgent
            if not (lane.search.done or gives_way):
                continue
            place, ended = engine.lanes.index(lane), lane.search
            del engine.lanes[place]
            follower = self._close(lane)
            if gives_way:
                engine.lanes.insert(place, self._open("adopt", ended))
            elif follower is not None and any(move.name == follower for move in engine.able_moves()):
                engine.lanes.insert(place, self._open(follower, ended))
        if engine.immigrant is not None and not engine.lanes:
            engine.lanes.append(self._open("adopt", ended))
        return ended

    def _close(self, lane: Lane) -> str | None:
        engine = self.engine
        engine.review(lane)
        move, set_record = engine.moves[lane.move], engine.set_record(lane)
        for other in engine.moves.values():
            other.notice(move, lane.search)
        engine.schedule.account(move.name, move.charge(lane.search), set_record)
        return move.review(lane.search, set_record)

    def _open(self, name: str, previous: Search | None) -> Lane:
        engine = self.engine
        return Lane(name, engine.moves[name].start(engine.context, previous), engine.minima.value)

    def _end_long_turns(self) -> None:
        """A Gaussian that holds the record may crawl for ever, and on one island nothing would look elsewhere."""
        engine = self.engine
        for lane in engine.lanes:
            search, turn = lane.search, lane.search.spent - lane.turn_began
            if turn > tuned.LONGEST_TURN * engine.total and self._must_rest(lane, turn):
                lane.turn_began = search.spent
                lane.back_at = engine.spent + min(tuned.REST * turn, engine.remaining // 2)
                engine.lanes.remove(lane)
                self.resting.append(lane)
                return

    def _must_rest(self, lane: Lane, turn: int) -> bool:
        engine = self.engine
        if engine.setting.islands > 1 or lane.queue is not None or not engine.moves[lane.move].takes_turns:
            return False
        generations = turn / max(lane.search.least_width, lane.width)
        is_overdue = generations > tuned.TURN_GENERATIONS * math.sqrt(engine.setting.dimension)
        return is_overdue and is_long(engine.setting, engine.total)

    def _next_lane(self, room: int, previous: Search | None) -> Lane | None:
        engine = self.engine
        if self.resting and self.resting[0].back_at <= engine.spent:
            return self.resting.pop(0)
        if (name := self._next_move()) is None:
            return None
        engine.context.evaluators = room
        others = engine.lanes + self.resting
        return self._open(name, previous or (others[-1].search if others else None))

    def _start_what_is_due(self) -> None:
        engine = self.engine
        for move in self._urgent:
            if engine.has_begun and all(lane.move != move.name for lane in engine.lanes) and move.is_due():
                engine.lanes.insert(0, self._open(move.name, engine.lanes[0].search if engine.lanes else None))
                engine.lanes[0].is_urgent = True

    def _divide(self, ended: Search | None) -> tuple[dict[Lane, int], int]:
        """The lanes are served in their order, and new ones are opened for what they leave."""
        engine = self.engine
        room = evaluators = engine.setting.evaluators
        if evaluators == 1 and engine.lanes:
            # Only a short cut, where the time of a generation counts most.
            return {engine.lanes[0]: engine.lanes[0].pending(engine.context)}, 0
        counts: dict[Lane, int] = {}
        while room:
            if len(counts) == len(engine.lanes):
                if (counts and not self._may_open_another(room)) or not (new := self._next_lane(room, ended)):
                    break
                engine.lanes.append(new)
            lane = engine.lanes[len(counts)]
            move = engine.moves[lane.move]
            width = max(move.width(evaluators), lane.search.least_width)
            is_last = not engine.is_frugal and room - width < move.least_left(evaluators)
            engine.context.evaluators = room if is_last else min(width, room)
            pending = lane.pending(engine.context)
            if lane.search.constraints_only:
                pending = engine.context.evaluators
            elif not counts:
                room = pending + -pending % evaluators
            counts[lane] = min(pending, room)
            room -= counts[lane]
        return counts, room

    def _may_open_another(self, room: int) -> bool:
        engine = self.engine
        is_held = any(engine.moves[lane.move].runs_alone for lane in engine.lanes)
        return room >= tuned.LEAST_LANE and not is_held and not engine.is_frugal

    def _next_move(self) -> str | None:
        """None if every move has as many searches running as it may."""
        engine = self.engine
        plan, able = engine.schedule, {move.name for move in engine.able_moves()}
        if not engine.lanes:
            plan.agenda = [name for name in plan.agenda if name in able]
        running = Counter(lane.move for lane in engine.lanes)
        ready = {name for name in able if running[name] < engine.moves[name].most_at_once}
        for name in plan.agenda:
            if name in ready:
                plan.agenda.remove(name)
                return name
        under_way: Counter[str] = Counter()
        for lane in engine.lanes + self.resting:
            under_way[lane.move] += max(engine.moves[lane.move].charge(lane.search), lane.width)
        shares = {name: share for name, share in engine.shares().items() if name in ready}
        return plan.choose(shares, under_way) if shares else None
