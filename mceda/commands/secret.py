"""`mceda secret`."""

from pathlib import Path
from typing import Annotated

import typer

from protocol.errors import InputError
from protocol.wire.secret import Secret


def secret(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it to a private file, unless that exists.")
    ] = None,
) -> None:
    """Make a secret for a coordinator and its islands."""
    if out is None:
        print(Secret().text)
        return
    try:
        Secret().write_new(out)
    except OSError as error:
        raise InputError(f"--out: cannot write {out}: {error.strerror}") from None
