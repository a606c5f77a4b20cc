"""What the machines' speeds mean for the end of a run."""

import math
from collections.abc import Iterable

from coordinator.state import Member

_SLOW = 3.0
"""Times the seconds of the run's typical evaluation."""
_WORTH_WAITING_SECONDS = 1.0
"""A quicker evaluation neither holds a run up, nor is missed."""
_LONGEST_WAIT_SECONDS = 900.0


class Pace:
    """The speed of the machines that are at work."""

    def __init__(self, live: Iterable[Member] = ()) -> None:
        known = [(each.evaluators, each.seconds_each) for each in live if each.seconds_each and each.is_at_work]
        self._rate = sum(evaluators / seconds for evaluators, seconds in known)
        self._typical = sum(evaluators for evaluators, _ in known) / self._rate if known else math.inf

    def would_hold_up(self, member: Member, free: int) -> bool:
        """Whether the others would spend the rest of the budget before this machine has made one more evaluation."""
        seconds = member.seconds_each
        # A quick search leaves its helpers idle, however much quicker they are, so it must get the last ones itself.
        if seconds is None or seconds < _WORTH_WAITING_SECONDS:
            return False
        return seconds > _SLOW * self._typical and seconds * self._rate > free


def grace_for(member: Member, lost_after: float) -> float:
    """How long a silence the end of a run waits out, for the sake of the evaluations that an island may have made."""
    seconds = member.seconds_each
    if member.state != "lost" or member.is_dead or not member.account.held:
        return 0.0
    if seconds is not None and seconds < _WORTH_WAITING_SECONDS:
        return 0.0
    return max(6 * lost_after, min(3 * (seconds or 0.0), _LONGEST_WAIT_SECONDS))
