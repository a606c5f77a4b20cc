"""Last reports that no coordinator has acknowledged, kept on disk until an island of that run finds one."""

import contextlib
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from protocol.errors import RunError
from protocol.whole_files import write_whole
from protocol.wire.codec import BadMessage, decode, encode
from protocol.wire.link import Link
from protocol.wire.messages import Orders, Report

log = logging.getLogger("mceda")

_SUFFIX = ".report"
_ANSWER_SECONDS = 20.0
"""A coordinator ignores a report that does not fit its folder, as when that is an older copy. The island must go on."""


def keep(reports: Iterable[Report], folder: Path) -> None:
    for report in reports:
        path = folder / f"{report.run}-{report.token}-{report.sequence:012}{_SUFFIX}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write_whole(path, encode(report))
        except OSError as error:
            log.warning("cannot keep the last report in %s: %s", folder, error.strerror)
            _show(report)
        else:
            if report.leaving:
                log.warning("the last report is kept in %s; the next island to start there delivers it", folder)


def deliver(folder: Path, run: str, link: Link, cancelled: Callable[[], bool]) -> None:
    """Reports carry totals, so it does no harm if several islands deliver the same one."""
    for path in sorted(folder.glob(f"*{_SUFFIX}")):
        if not path.name.startswith(f"{run}-"):
            continue
        try:
            if isinstance(report := decode([path.read_bytes()]), Report):
                _hand_in(report, link, cancelled)
            path.unlink()
        except FileNotFoundError:
            continue
        except (OSError, BadMessage, RunError) as error:
            log.warning("cannot deliver %s: %s", path, error)
    with contextlib.suppress(OSError):
        folder.rmdir()


def _hand_in(report: Report, link: Link, cancelled: Callable[[], bool]) -> None:
    link.request(report, Orders, _ANSWER_SECONDS, cancelled, fits=lambda orders: orders.sequence >= report.sequence)


def _show(report: Report) -> None:
    """The log is the last place where they can be left."""
    if report.records is not None:
        evaluations = report.records.evaluations
        for point, value in zip(evaluations.points.tolist(), evaluations.values.tolist(), strict=True):
            log.warning("unreported: the minimised value %r at %r", value, point)
