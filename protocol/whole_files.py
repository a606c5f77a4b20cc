"""Writing a file so that neither a reader nor a crash finds it half written."""

import contextlib
import os
from pathlib import Path


def write_whole(path: Path, content: str | bytes, *, private: bool = False) -> None:
    """For the file's only writer. A `private` file is for its owner's eyes only."""
    draft = path.with_name(path.name + ".part")
    # A draft that a crash left behind would keep its old permissions.
    draft.unlink(missing_ok=True)
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)) as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
