"""Which islands there are, which role each has, and whom each listens to.

A *seat* is a search, which outlives any one process. With a published engine every process has one. Under `auto` there
are as many as the job says, and a further process is a *helper* of one of them, and first in line to take it over.
"""

from collections import Counter, defaultdict
from itertools import count

from coordinator.state import CoordinatorState, Member
from coordinator.topology import TOPOLOGIES, Links
from protocol.wire.messages import Join, Neighbour


class Membership:
    """Keeps every seat filled for as long as there is a helper to fill it."""

    def __init__(self, state: CoordinatorState) -> None:
        self._state = state
        self.by_token = {member.token: member for member in state.members.values()}
        self.live = {member.id: member for member in state.members.values() if member.state == "running"}
        self.changed: set[int] = set()
        """The islands whose role or helpers have changed. Whoever tells them clears it."""
        self._ever_seated = defaultdict[int, set[int]](set)
        for member in state.members.values():
            self._ever_seated[member.seat].add(member.id)
        self._epoch = 0
        self._links: Links | None = None
        self._index()
        self._fill_seats()  # The job may have another number of them than when the state was saved.

    def admit(self, join: Join) -> Member:
        member = Member(
            id=len(self._state.members),
            token=join.token,
            seat=0,
            engine="",
            host=join.host,
            pid=join.pid,
            address=join.address,
            evaluators=join.evaluators or self._state.job.evaluators,
        )
        self._place(member)
        self._state.members[member.id] = self.by_token[member.token] = self.live[member.id] = member
        self._index()
        return member

    def readmit(self, member: Member) -> None:
        """Take back an island that was thought lost. Another may have its seat by now."""
        job = self._state.job
        if not job.has_helpers:
            if member.seat in self.searches:
                member.seat = self._vacant_seat() or 0  # It keeps its own engine and search there.
                self._ever_seated[member.seat].add(member.id)
        elif member.role == "helper" or member.seat in self.searches or member.seat >= job.islands:
            self._place(member)
        member.state = "running"
        self.live[member.id] = member
        self._index()

    def remove(self, member: Member, *, lost: bool) -> None:
        member.state = "lost" if lost else "left"
        if self.live.pop(member.id, None) is not None:
            self._state.run.roster += 1
            self._index()
            if member.role == "search":
                self._fill_seats()
            elif member.seat in self.searches:
                self.changed.add(self.searches[member.seat].id)

    def is_successor(self, member: Member) -> bool:
        """Whether another island has worked for its seat."""
        return len(self._ever_seated[member.seat]) > 1

    def helpers_of(self, member: Member) -> list[Member]:
        return self._helpers.get(member.seat, []) if self.searches.get(member.seat) is member else []

    def correspondent(self, member: Member, assignment: int) -> Member | None:
        """The other end of a helper's assignment, if `member` is one end of it."""
        if (helper := self._by_assignment.get(assignment)) is None:
            return None
        search = self.searches.get(helper.seat)
        return search if member is helper else helper if member is search else None

    def enter_epoch(self, epoch: int) -> None:
        if epoch != self._epoch and self._state.job.topology == "random":
            self._epoch, self._links = epoch, None

    def links(self) -> Links:
        if self._links is None:
            job = self._state.job
            in_order = [member.id for _, member in sorted(self.searches.items())]
            self._links = TOPOLOGIES[job.topology](in_order, f"{job.seed} {self._epoch}")
        return self._links

    def neighbours(self, member: Member) -> list[Neighbour]:
        return [Neighbour(id=island, address=self.live[island].address) for island in self.links().get(member.id, [])]

    def _index(self) -> None:
        self._links = None
        self.searches = {member.seat: member for member in self.live.values() if member.role == "search"}
        self._by_assignment = {member.assignment: member for member in self.live.values() if member.role == "helper"}
        self._helpers: dict[int, list[Member]] = {}
        for helper in self._by_assignment.values():
            self._helpers.setdefault(helper.seat, []).append(helper)

    def _fill_seats(self) -> None:
        job = self._state.job
        if not job.has_helpers or self._state.run.reason is not None:
            return
        unplaced = [each for each in self.live.values() if each.seat not in self.searches or each.seat >= job.islands]
        self.searches = {seat: member for seat, member in self.searches.items() if seat < job.islands}
        while self._vacant_seat() is not None:
            candidates = unplaced or [member for member in self.live.values() if member.role == "helper"]
            if not candidates:
                break
            heir = min(candidates, key=lambda member: (member.suspect, member.seconds_each or 0.0, member.id))
            unplaced = [member for member in unplaced if member is not heir]
            self._place(heir)
        load = self._load()
        for member in unplaced:
            self._place(member, load)
        self._index()

    def _place(self, member: Member, load: Counter[int] | None = None) -> None:
        """A new assignment: to a vacant seat, or else to the search that has the fewest evaluators."""
        if member.role == "helper" and member.seat in self.searches:
            self.changed.add(self.searches[member.seat].id)
        if (seat := self._vacant_seat()) is not None:
            member.role, member.seat, self.searches[seat] = "search", seat, member
        else:
            load = self._load() if load is None else load
            member.role, member.seat = "helper", min(self.searches, key=lambda seat: (load[seat], seat))
            load[member.seat] += member.evaluators
        self._ever_seated[member.seat].add(member.id)
        self._state.run.roster += 1
        member.assignment, member.engine = self._state.run.roster, self._state.job.engine_for(member.seat).name
        self.changed |= {member.id, self.searches[member.seat].id}

    def _load(self) -> Counter[int]:
        load = Counter[int]()
        for member in self.live.values():
            load[member.seat] += member.evaluators
        return load

    def _vacant_seat(self) -> int | None:
        """One with a saved search if there is any, else the lowest."""
        job = self._state.job
        if job.has_helpers:
            return next((seat for seat in range(job.islands) if seat not in self.searches), None)
        with_state = self._state.snapshots.keys() - self.searches.keys()
        return min(with_state) if with_state else next(seat for seat in count() if seat not in self.searches)
