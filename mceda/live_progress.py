"""The progress of a call from Python. It has a thread of its own, since the caller's may be in an evaluation."""

import contextlib
import contextvars
import html
import shutil
import sys
import threading
import time
from typing import Any, Protocol, Self

from coordinator.web.listener import Guarded
from mceda.commands.progress import LogPace, progress_line, share_done
from protocol.errors import InputError

QUIET_SECONDS = 3.0
"""By default, a run that is over by then shows nothing."""
_FRAME_SECONDS = 0.25
_BAR_CELLS = 16

_one_display = threading.Lock()
"""A run within an objective, or beside another, shows nothing unless it is told to."""


class _Screen(Protocol):
    """Somewhere to show the line of progress."""

    def draw(self, share: float, text: str, *, is_last: bool) -> None: ...

    def make_room(self) -> None: ...


class LiveProgress:
    """Shows the run from `start` until the end of the `with` block."""

    def __init__(self, wanted: Any) -> None:
        if wanted not in (None, True, False):
            raise InputError(f"progress: should be True, False or None, not {wanted!r:.60}")
        self._wanted = wanted
        self._screen: _Screen | None = None
        self._stack = contextlib.ExitStack()
        self._drawing = threading.Lock()

    def __enter__(self) -> Self:
        is_first = _one_display.acquire(blocking=False)
        if is_first:
            self._stack.callback(_one_display.release)
        if self._wanted or (self._wanted is None and is_first):
            if in_notebook():
                self._screen = _Notebook()
            elif sys.stderr is not None and sys.stderr.isatty():
                self._screen = _Terminal()
            elif self._wanted:
                self._screen = _Log()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start(self, run: Guarded) -> None:
        if self._screen is not None:
            over = threading.Event()
            # A kernel finds the cell that output belongs to in the context.
            thread = threading.Thread(
                target=contextvars.copy_context().run, args=(self._follow, run, over), daemon=True
            )
            thread.start()
            self._stack.callback(thread.join)
            self._stack.callback(over.set)

    def make_room(self) -> None:
        """For a message that is about to be written."""
        if self._screen is not None:
            with self._drawing, contextlib.suppress(OSError, ValueError):
                self._screen.make_room()

    def _follow(self, run: Guarded, over: threading.Event) -> None:
        assert self._screen is not None
        started, is_last = time.monotonic(), False
        if not self._wanted and over.wait(QUIET_SECONDS):
            return
        while not is_last:
            is_last = over.is_set()
            with run.lock:
                share, line, reason = (
                    share_done(run.coordinator),
                    progress_line(run.coordinator),
                    run.coordinator.run.reason,
                )
            share = 1.0 if is_last and reason in ("target", "stalled", "exhausted") else min(share, 1.0)
            # A stream that has been closed is no reason to end a run.
            with self._drawing, contextlib.suppress(OSError, ValueError):
                self._screen.draw(share, f"{_clock(time.monotonic() - started)}  {line}", is_last=is_last)
            over.wait(_FRAME_SECONDS)


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Terminal:
    """One line, written over and over."""

    def __init__(self) -> None:
        self._stream, self._length = sys.stderr, 0

    def draw(self, share: float, text: str, *, is_last: bool) -> None:
        bar = "#" * int(share * _BAR_CELLS)
        line, room = f"{share:4.0%}  {text}", shutil.get_terminal_size().columns - 1
        line = f"[{bar:-<{_BAR_CELLS}}] {line}" if len(line) + _BAR_CELLS + 3 <= room else line[:room]
        print(f"\r{line:{min(self._length, room)}}", end="\n" if is_last else "", file=self._stream, flush=True)
        self._length = 0 if is_last else len(line)

    def make_room(self) -> None:
        if self._length:
            print(f"\r{'':{self._length}}\r", end="", file=self._stream, flush=True)
            self._length = 0


class _Log:
    """Lines, ever less often."""

    def __init__(self) -> None:
        self._stream, self._pace = sys.stderr, LogPace()

    def draw(self, share: float, text: str, *, is_last: bool) -> None:
        if is_last or self._pace.is_due():
            print(f"{share:4.0%}  {text}", file=self._stream, flush=True)

    def make_room(self) -> None:
        pass


class _Notebook:
    """One output of the cell, which is replaced."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._shown = ""

    def draw(self, share: float, text: str, *, is_last: bool) -> None:
        line = f"{share:.0%}  {text}"
        if line != self._shown:
            bar = f'<progress value="{share:.3f}" max="1" style="vertical-align: middle"></progress>'
            shown = {
                "text/plain": line,
                "text/html": f'{bar} <span style="white-space: pre">{html.escape(line)}</span>',
            }
            if self._handle is None:
                self._handle = sys.modules["IPython"].display.display(shown, raw=True, display_id=True)
            else:
                self._handle.update(shown, raw=True)
            self._shown = line

    def make_room(self) -> None:
        pass


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
