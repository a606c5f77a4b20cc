"""Writing a file so that neither a reader nor a crash finds it half written."""

import os
from pathlib import Path


def write_whole(path: Path, text: str, *, private: bool = False) -> None:
    """For the holder of the folder's lock. A `private` file is for its owner's eyes only."""
    draft = path.with_name(path.name + ".part")
    # A draft that a crash left behind would keep its old permissions.
    draft.unlink(missing_ok=True)
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)) as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
