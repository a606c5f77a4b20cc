"""Telling the user, as it happens, what cannot wait for the result."""

import logging
import os

from coordinator.machine import Coordinator
from coordinator.results.summary import FLAT, FLAT_AFTER
from mceda.result_views import spelt
from protocol.errors import printable

log = logging.getLogger("mceda")


class Announcer:
    """Logs each piece of news once."""

    def __init__(self, coordinator: Coordinator, *, with_errors: bool) -> None:
        """`with_errors` is for the command line. From Python, errors are warnings."""
        self._coordinator, self._with_errors = coordinator, with_errors
        self._errors, self._notes = len(coordinator.run.first_errors), len(coordinator.run.notes)
        self._set_aside: set[int] = set()
        self._is_outage = self._is_flat = False

    def look(self) -> None:
        coordinator, run = self._coordinator, self._coordinator.run
        if self._with_errors:
            for error in run.first_errors[self._errors :]:
                where = "" if error.x is None else f" at {spelt(coordinator.space.named(error.x))}"
                log.warning("an evaluation failed%s:\n%s", where, error.text)
            for note in run.notes[self._notes :]:
                log.warning("warning: %s", note)
            self._errors, self._notes = len(run.first_errors), len(run.notes)
            if not (run.varies or self._is_flat) and coordinator.ledger.spent - coordinator.nfail >= FLAT_AFTER:
                self._is_flat = True
                log.warning("warning: %s", FLAT)
        if self._is_outage != (coordinator.outages.since is not None):
            self._is_outage = not self._is_outage
            if self._is_outage:
                last = "" if run.error is None else printable(run.error.text.splitlines()[-1])
                log.warning("the objective fails at a point where it worked before; pausing and retrying: %s", last)
            else:
                log.warning("the objective works again")
        for member in coordinator.members.live.values():
            if member.suspect and coordinator.outages.is_set_aside(member) and member.id not in self._set_aside:
                self._set_aside.add(member.id)
                if not self._is_outage and member.pid != os.getpid():
                    log.warning("island %d on %s fails where others succeed, and is set aside", member.id, member.host)
