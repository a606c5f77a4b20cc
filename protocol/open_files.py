"""The limit on open files, which is often 1,024 and too low for many islands or evaluators."""

import contextlib
import sys

_WANTED = 10_240  # macOS grants no more.


def allow_many_open_files() -> None:
    """As far as the hard limit lets it."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _WANTED:
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (_WANTED if hard < 0 else min(hard, _WANTED), hard))
