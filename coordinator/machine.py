"""The coordinator's decisions: a message and the time go in, messages come out. No I/O.

Rules:

1. The shell saves `take_changes()` before it sends anything that was returned. So a lease is on disk before it
   is granted, and a result before it is acknowledged.
2. Leases are granted only while the run has no `reason` to end, once the islands have gathered, and, while x0 is
   still to be evaluated, only to one search.
3. An island that is silent for `lost_after` seconds is lost. If it reports again, it is back. The budget does not
   end a run while a lost island may still bring slow evaluations.
4. With a `reason`, every island is told to stop. The run is finished when all have left or their time is up.
   Reports are taken in even after that.
5. A message that no honest island could have sent changes nothing but a counter.
"""

import math

from coordinator.intake import fatal_news, is_sound, take_results
from coordinator.ledger import Ledger
from coordinator.membership import Membership
from coordinator.outages import Outages
from coordinator.pacing import Pace, grace_for
from coordinator.relay import Parcels
from coordinator.results.noise import has_reached_target
from coordinator.state import Changes, CoordinatorState, Member, Reason, Trouble
from coordinator.topology import EPOCHS
from protocol.evaluations import NOT_FINITE
from protocol.quantities import UNLIMITED
from protocol.space import Space
from protocol.wire.messages import (
    Decline,
    Hello,
    Join,
    Message,
    Offer,
    Orders,
    Refusal,
    Relay,
    Report,
    Seat,
    Stop,
    Welcome,
)

MAX_ISLANDS = 4_096
STOP_SECONDS = 4.0
# An objective that is NaN on most of its box is common; one that raises there is more likely a typo.
ERRORS_BEFORE_GIVING_UP = 40
NANS_BEFORE_GIVING_UP = 200
_TICK_SECONDS = 0.1
_IDLE_SAVE_SECONDS = 30.0


class Coordinator:
    """The membership, the budget and the end of one run."""

    def __init__(
        self, state: CoordinatorState, now: float, *, gather: float = 0.0, keep: bool = False, remote: bool = True
    ) -> None:
        """`gather`: seconds that the first island waits for the others. `keep`: whether there is a run folder.

        `remote`: whether islands are processes of their own, which can be lost and replaced.
        """
        self.state, self.job, self.run = state, state.job, state.run
        self.run_folder: str | None = None
        self.notes: list[str] = []
        """The launcher's, for the result."""
        self.space = Space(state.job.parameters)
        self.members = Membership(state)
        self.ledger = Ledger(state.job.budget, (member.account for member in state.members.values()))
        self.nfail = sum(member.tally.failed for member in state.members.values())
        self.outages = Outages(remote=remote)
        self._parcels = Parcels(self.run.id, self.members)
        self._pace = Pace()
        self._gather, self._keep, self._remote = gather, keep, remote
        self._changes = Changes(run=True)
        self._origin = now - self.run.elapsed
        self._ticked_at = self._saved_at = self.run.elapsed
        self._grant_from = self.run.elapsed if self.members.live else math.inf
        self._stop_by = self.run.elapsed + self.job.lost_after
        self._x0_holder: int | None = None
        # A run that is resumed after its first evaluations failed gets as many tries again.
        self._nfail_before = self.nfail
        self._has_succeeded = any(member.tally.succeeded for member in state.members.values())
        self._has_succeeded |= self.run.best_value is not None  # Format 1 did not count successes.
        self._acting_on: dict[int, int] = {}
        self._to_tell: set[int] = set()
        self._links = self.members.links()
        for member in self.members.live.values():
            member.last_seen = self.run.elapsed
        # An island that was lost to the last coordinator may be waiting for this one, with evaluations.
        lost = [member for member in state.members.values() if grace_for(member, self.job.lost_after)]
        self._awaited = {member.id: self.run.elapsed + self.job.lost_after for member in lost}

    @property
    def phase(self) -> str:
        if self.run.reason is not None:
            return "finished" if self.run.finished else "stopping"
        return "running" if self.members.live and self.run.elapsed >= self._grant_from else "waiting"

    @property
    def lost(self) -> int:
        """The evaluations that are written off."""
        return self.ledger.held - sum(member.account.held for member in self.members.live.values())

    @property
    def time_left(self) -> float | None:
        limit = self.job.time_limit
        return None if limit is None else max(0.0, self.run.time_limit_from + limit - self.run.elapsed)

    def has_stalled(self, nfev: int) -> bool:
        stall = self.job.stall
        return stall is not None and self.run.best is not None and nfev - self.run.last_gain.nfev >= stall

    def handle(self, message: Message, now: float) -> Message | None:
        """The reply to a message's sender."""
        self._set_clock(now)
        if isinstance(message, Hello):
            return Offer(run=self.run.id, job=self.job, run_folder=self.run_folder)
        if message.run != self.run.id:
            self.count_dropped("foreign")
            return Refusal(run="", reason="the coordinator at this address now has another run")
        match message:
            case Join():
                return self._on_join(message)
            case Report():
                return self._on_report(message, now)
            case Relay():
                self._parcels.accept(message)
                return None
            case Decline():
                trouble = Trouble(host=message.host, text=message.reason, elapsed=self.run.elapsed)
                self.run.declined = [*self.run.declined[-9:], trouble]
                self._changes.run = True
                return Refusal(run="", reason=message.reason)
            case Stop():
                self.stop("stopped", now)
                return message
        self.count_dropped("malformed")
        return None

    def tick(self, now: float) -> list[tuple[str, Message]]:
        """Let time pass. Returns news for islands, each with the island's token. Call it after `handle` too."""
        self._set_clock(now)
        if self.time_left == 0:
            self.stop("time_limit", now)
        if not self._remote or self.run.elapsed - self._ticked_at >= _TICK_SECONDS:
            self._review(now)
        elif self.run.reason is not None or self.ledger.free == 0:
            self._check_end(now)
        self._note_roles()
        news = [self.members.live[island] for island in sorted(self._to_tell & self.members.live.keys())]
        self._to_tell.clear()
        return [*((member.token, self._orders(member)) for member in news), *self._parcels.take()]

    def stop(self, reason: Reason, now: float, failure: str = "") -> None:
        if self.run.reason is None:
            self._set_clock(now)
            self.run.reason, self.run.failure = reason, failure
            # With the budget spent, nobody is waiting for a prompt, and the last states are worth having.
            self._stop_by = self.run.elapsed + (self.job.lost_after if reason == "budget" else STOP_SECONDS)
            self._to_tell.update(self.members.live)
            self._changes.run = True

    def lose(self, member: Member, *, is_dead: bool = False) -> None:
        """Write an island off. A launcher that saw it die need not wait for its silence."""
        self.members.remove(member, lost=True)
        member.is_dead = is_dead
        self._awaited[member.id] = member.last_seen + grace_for(member, self.job.lost_after)
        self._changes.members.add(member.id)

    def count_dropped(self, kind: str, number: int = 1) -> None:
        self.run.dropped[kind] = self.run.dropped.get(kind, 0) + number

    def take_changes(self) -> Changes:
        self._note_roles()
        changes, self._changes = self._changes, Changes()
        if changes:
            self._saved_at = self.run.elapsed
            self.state.sampler.add((island, records.evaluations) for island, records in changes.records)
        return changes

    def _set_clock(self, now: float) -> None:
        if not self.run.finished:
            self.run.elapsed = now - self._origin

    def _on_join(self, join: Join) -> Message:
        member = self.members.by_token.get(join.token)
        if member is None:
            if self.run.reason is not None:
                return Stop(run=self.run.id)
            if len(self.members.live) >= MAX_ISLANDS:
                return Refusal(run="", reason=f"the run already has the most islands it can have, {MAX_ISLANDS}")
            member = self.members.admit(join)
            self._changes.members.add(member.id)
            self._acting_on[member.id] = member.assignment
            self._note_arrival()
        member.last_seen = self.run.elapsed
        return Welcome(
            run=self.run.id,
            id=member.id,
            assignment=member.assignment,
            seat=self._seat(member),
            keep_state=self._keep or self._remote,
            record=self.job.record if self._keep else False,
        )

    def _seat(self, member: Member) -> Seat | None:
        if member.role == "helper":
            return None
        snapshot, best = self.state.snapshots.get(member.seat), self.run.best
        leader = self.state.members.get(-1 if self.run.best_island is None else self.run.best_island)
        return Seat(
            number=member.seat,
            outlook=self.ledger.free // max(len(self.members.searches), self.job.islands),
            snapshot=snapshot,
            hint=best if snapshot is not None or self.members.is_successor(member) else None,
            hint_is_news=self.job.has_helpers or (leader is not None and leader.seat >= self.job.islands),
        )

    def _note_roles(self) -> None:
        if changed := self.members.changed:
            self._changes.members |= changed
            self._to_tell |= changed
            changed.clear()

    def _note_arrival(self) -> None:
        gathered = len(self.members.live) >= self.job.islands
        self._grant_from = min(self._grant_from, self.run.elapsed + (0 if gathered else self._gather))

    def _on_report(self, report: Report, now: float) -> Message | None:
        member = self.members.by_token.get(report.token)
        if member is None:
            self.count_dropped("foreign")
            return Refusal(run="", reason="the coordinator does not know this island")
        if report.sequence <= member.sequence or member.state == "left":
            # An island whose farewell went unanswered says it again, perhaps from a file, and has nothing to add.
            member.sequence = max(member.sequence, report.sequence)
            return self._orders(member)
        if not is_sound(report, member, self.space):
            self.count_dropped("malformed")
            return None
        tally = report.tally
        known = member.account.spent, member.tally.infeasible, member.account.returned
        is_news = (tally.spent, tally.infeasible, report.returned) != known
        if is_news or report.leaving or report.records is not None or member.state == "lost":
            self._changes.members.add(member.id)
        if member.state == "lost" and not self.run.finished and not report.leaving:
            self.members.readmit(member)
            self._note_arrival()
        returned = member.account.granted - tally.spent if report.leaving else report.returned
        self.ledger.settle(member.account, tally.spent, returned)
        self.nfail += tally.failed - member.tally.failed
        self._has_succeeded |= tally.succeeded > 0
        before, self._acting_on[member.id] = member.tally, report.assignment
        member.sequence, member.tally, member.wanted = report.sequence, tally, report.wanted
        member.rate, member.unreachable, member.stuck = report.rate, report.unreachable, report.stuck
        member.running, member.busy, member.seconds_each = report.running, report.busy, report.seconds_each
        member.suspect = report.suspect
        was_outage = self.outages.since is not None
        self.outages.take(member, before, self.run.elapsed)
        if was_outage != (self.outages.since is not None):
            self._to_tell.update(self.members.live)
        member.last_seen = self.run.elapsed
        if (fatal := fatal_news(report, self.run)) is not None:
            # Also after another reason to end: the result must not pass for a success.
            self.stop("failed", now)
            self.run.reason, self.run.failure = "failed", fatal
        elif report.exhausted:
            self.stop("exhausted", now)
        take_results(report, member, self.state, self._changes, self.ledger.spent if self._remote else UNLIMITED)
        if report.leaving:
            self.members.remove(member, lost=False)
        self._check_results(now)
        self._grant(member)
        return self._orders(member)

    def _grant(self, member: Member) -> bool:
        if self.phase != "running" or member.state != "running" or member.stuck:
            return False
        if self._has_only_failed or self._pace.would_hold_up(member, self.ledger.free):
            return False
        wanted = member.wanted
        if self._x0_due:
            if member.role == "search" and self._x0_holder not in [each.id for each in self.members.searches.values()]:
                self._x0_holder = member.id
            most = member.account.spent + member.account.returned + min(len(self.job.starts), member.evaluators)
            wanted = most if member.id == self._x0_holder else 0
        if granted := self.ledger.grant(member.account, wanted):
            self._changes.members.add(member.id)
        return granted > 0

    @property
    def _x0_due(self) -> bool:
        return not self.run.x0_done and (self.job.x0 is not None or self.job.warm_start is not None)

    @property
    def _has_only_failed(self) -> bool:
        """Whether so many have failed, and none succeeded, that no more are to be started."""
        error = self.run.error
        if error is None or self._has_succeeded:
            return False
        limit = NANS_BEFORE_GIVING_UP if error.text.startswith(NOT_FINITE) else ERRORS_BEFORE_GIVING_UP
        return self.nfail - self._nfail_before >= limit or self.nfail >= self.job.budget

    def _review(self, now: float) -> None:
        """All that takes a pass over the islands."""
        was_away = self.run.elapsed - self._ticked_at > self.job.lost_after / 2
        self._ticked_at = self.run.elapsed
        if self._remote:
            self._pace = Pace(self.members.live.values())
        if self.outages.is_hopeless(self.members.live.values(), self.run.elapsed):
            self._fail_by_outage(now)
        self._to_tell.update(member.id for member in self.outages.release(self.members.live.values(), self.run.elapsed))
        for member in list(self.members.live.values()):
            if was_away:  # The silence was the coordinator's own.
                member.last_seen = self.run.elapsed
            if self._remote and self.run.elapsed - member.last_seen > self.job.lost_after:
                self.lose(member)
            elif member.wanted > member.account.granted and self._grant(member):
                self._to_tell.add(member.id)
        if self.job.budget == UNLIMITED and self.job.time_limit is not None:
            self.members.enter_epoch(int(EPOCHS * self.run.elapsed / self.job.time_limit))
        else:
            self.members.enter_epoch(EPOCHS * self.ledger.spent // self.job.budget)
        if (links := self.members.links()) is not self._links:
            self._to_tell.update(island for island in links if links[island] != self._links.get(island))
            self._links = links
        self._changes.run |= self.run.elapsed - self._saved_at > _IDLE_SAVE_SECONDS
        if self.members.searches and all(member.stuck for member in self.members.searches.values()):
            self.stop("infeasible", now)
        self._check_results(now)
        self._check_end(now)

    def _check_results(self, now: float) -> None:
        best_value, error = self.run.best_value, self.run.error
        if self._remote and self.has_stalled(self.ledger.spent):
            self.stop("stalled", now)
        if best_value is not None:
            if best_value <= self.job.lucky_goal or has_reached_target(self.job, self.state.conclusions.values()):
                self.stop("target", now)
        # Failures come back first where they are quick, so those that are still running get to end.
        elif error and self._has_only_failed and not any(each.account.held for each in self.members.live.values()):
            self.stop("failed", now, f"the first {self.nfail} evaluations all failed; the last:\n{error.text}")

    def _fail_by_outage(self, now: float) -> None:
        last = "" if self.run.error is None else f" The last error:\n{self.run.error.text}"
        failure = "the objective now fails everywhere, also at a point where it worked before. "
        self.stop("failed", now, f"{failure}Once that is mended, a run with a folder can be resumed.{last}")

    def _check_end(self, now: float) -> None:
        live = self.members.live
        is_spent = self.ledger.free == 0 and not any(member.account.held for member in live.values())
        if is_spent and not self._is_awaiting():
            if self.outages.since is not None:
                self._fail_by_outage(now)
            self.stop("budget", now)
        if self.run.reason is not None and not self.run.finished:
            if self._remote and self.run.elapsed >= self._stop_by:
                for member in list(live.values()):
                    self.lose(member)
            self.run.finished = not live
            self._changes.run |= self.run.finished

    def _is_awaiting(self) -> bool:
        members, elapsed = self.state.members, self.run.elapsed
        self._awaited = {
            island: until
            for island, until in self._awaited.items()
            if until > elapsed and members[island].state == "lost" and not members[island].is_dead
        }
        return bool(self._awaited)

    def _orders(self, member: Member) -> Orders:
        islands, helpers = max(len(self.members.live), 1), self.members.helpers_of(member)
        sharing = max(len(self.members.searches), 1) if member.role == "search" else islands
        probes, best = self.outages.allowed(member), self.run.best
        is_news = self._acting_on.get(member.id) != member.assignment and self.job.has_helpers
        return Orders(
            run=self.run.id,
            sequence=member.sequence,
            granted=member.account.granted,
            recorded=member.recorded,
            roster=self.run.roster,
            assignment=member.assignment,
            seat=self._seat(member) if is_news else None,
            helpers=[helper.assignment for helper in helpers],
            probes=probes,
            probe=best.x if best is not None and probes > member.tally.probes else None,
            outage=self.outages.since is not None,
            neighbours=self.members.neighbours(member),
            nfev=self.ledger.spent,
            islands=islands,
            outlook=sum(each.account.held for each in (member, *helpers)) + self.ledger.free // sharing,
            time_left=self.time_left,
            best_value=self.run.best_value,
            has_succeeded=self._has_succeeded,
            evaluate_x0=self._x0_due and member.id == self._x0_holder,
            x0_count=self.run.x0_count,
            stop=self.run.reason is not None,
        )
