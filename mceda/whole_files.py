"""Moved to protocol/whole_files.py."""

from protocol.whole_files import write_whole

__all__ = ["write_whole"]
