"""Checking an island's report, and taking its results into the state."""

import numpy as np

from coordinator.state import Changes, CoordinatorState, Member, RunState, Trouble
from protocol.evaluations import CHANGED_LENGTH, ERROR_KINDS_KEPT, error_kind
from protocol.space import Space
from protocol.wire.messages import ErrorAt, Records, Report

_MOST_NOTES = 20


def is_sound(report: Report, member: Member, space: Space) -> bool:
    """Whether an island that keeps to the protocol could have sent it."""
    tally, width = report.tally, len(space.names)
    if not member.account.allows(tally.spent, report.returned):
        return False
    if not member.tally.failed <= tally.failed <= tally.spent or tally.succeeded > tally.spent:
        return False
    if report.best is not None:
        x = np.array(report.best.x)
        if len(x) != width or (x < space.low).any() or (x > space.high).any():
            return False
        residuals = report.best.residuals
        if residuals is not None and (residuals.ndim != 1 or not np.isfinite(residuals).all()):
            return False
    if any(error is not None and len(error.x) != width for error in (report.error, *report.first_errors)):
        return False
    if report.records is not None and not _records_fit(report.records, member, width):
        return False
    if report.model is not None:
        try:
            report.model.check(space.dimension)
        except ValueError:
            return False
    return True


def _records_fit(records: Records, member: Member, width: int) -> bool:
    evaluations = records.evaluations
    return evaluations.points.shape[1] == width and records.first <= member.recorded and bool(evaluations.paid.all())


def take_results(report: Report, member: Member, state: CoordinatorState, changes: Changes, nfev: int) -> None:
    """Everything in a sound report but its claims on the budget. No count in it is believed beyond `nfev`."""
    run = state.run
    _take_errors(report, member, run)
    run.varies |= report.varies
    run.notes += [note for note in report.notes if note not in run.notes][: _MOST_NOTES - len(run.notes)]
    run.x0_done |= report.x0_done
    run.x0_count = max(run.x0_count, report.x0_count)
    _take_best(report, member, state, changes, nfev)
    holds_seat = member.role == "search" and report.assignment == member.assignment
    leader = None if run.best_island is None else state.members[run.best_island]
    if report.model is not None and (leader is None or leader.seat == member.seat or state.model is None):
        state.model, changes.model = report.model, True
    # Should a returning island have been moved to a seat of another engine, its state is of no use there.
    if holds_seat and state.job.engine_for(member.seat).name == member.engine:
        if report.snapshot is not None:
            state.snapshots[member.seat] = report.snapshot
            changes.seats.add(member.seat)
        if report.conclusions:
            state.conclusions[member.seat] = report.conclusions
            changes.seats.add(member.seat)
    if (records := report.records) is not None:
        known, count = member.recorded - records.first, len(records.evaluations)
        if known < count:
            changes.records.append((member.id, Records(first=member.recorded, evaluations=records.evaluations[known:])))
            member.recorded = records.first + count


def fatal_news(report: Report, run: RunState) -> str | None:
    """Why nothing that this report has found may be taken in, if so."""
    lengths = [len(best.residuals) for best in (run.best, report.best) if best and best.residuals is not None]
    if len(set(lengths)) > 1:
        return f"{CHANGED_LENGTH}, but it was {lengths[0]:,} and then {lengths[1]:,}"
    return report.fatal


def _take_errors(report: Report, member: Member, run: RunState) -> None:
    def trouble(error: ErrorAt) -> Trouble:
        return Trouble(host=member.host, text=error.text, elapsed=run.elapsed, x=error.x)

    if report.error is not None:
        run.error = trouble(report.error)
    for error in report.first_errors:
        kinds = {error_kind(known.text) for known in run.first_errors}
        if len(kinds) < ERROR_KINDS_KEPT and error_kind(error.text) not in kinds:
            run.first_errors.append(trouble(error))


def _take_best(report: Report, member: Member, state: CoordinatorState, changes: Changes, nfev: int) -> None:
    run, best = state.run, report.best
    if best is None or fatal_news(report, run) is not None:
        return
    run.varies |= run.best_value is not None and best.violation == 0 and best.value != run.best_value
    if best.beats(run.best):
        run.best, run.best_island, changes.best = best, member.id, True
        if best.violation:
            run.last_gain.see_infeasible(best)
    if best.violation == 0 and (member.best_value is None or best.value < member.best_value):
        member.best_value = best.value
        for found_at, value in (*report.trail, (best.found_at, best.value)):
            if value >= best.value:
                run.history.add(min(found_at, nfev), value)
                run.last_gain.see(min(found_at, nfev), value)
                member.history.add(min(found_at, nfev), value)
