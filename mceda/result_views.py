"""A result as a screenful of text, and as a notebook's table."""

import html
import math
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from coordinator.status.evaluations import cause_of
from mceda.status.words import to_its_error, with_error
from protocol.errors import printable

_PARAMETERS_SHOWN = 10
_PARAMETERS_IN_A_TABLE = 40
_OUTPUTS_SHOWN = 4
_ERRORS_SHOWN = 3
_LONGEST_LINE = 300
_LONGEST_POINT = 1_000
_SHOWN = ("message", "success", "fun", "nfev", "nit", "x")


def as_text(result: Mapping[str, Any]) -> str:
    rows, count = _parameters(result, _PARAMETERS_SHOWN)
    width = max((len(name) for name, _, _ in rows), default=0)
    point = [f"{name:{width}} = {value}" + (f" +/- {error}" if error else "") for name, value, error in rows]
    point += [f"and {count - len(rows):,} more"] * (count > len(rows))
    others = ", ".join(key for key in result if key not in _SHOWN)
    entries = [*_summary(result), ("x", "\n".join(point)), *_remarks(result), ("also", textwrap.fill(others, 70))]
    return "\n".join(
        f"{label:>8}: " + printable(text).replace("\n", "\n" + " " * 10) for label, text in entries if text
    )


def as_html(result: Mapping[str, Any]) -> str:
    def cell(tag: str, text: str, side: str = "left") -> str:
        return f'<{tag} style="text-align: {side}">{html.escape(printable(text))}</{tag}>'

    def table(entries: Iterator[tuple[str, str]]) -> str:
        body = "".join(f"<tr>{cell('th', label)}{cell('td', text)}</tr>" for label, text in entries)
        return body and f"<table>{body}</table>"

    rows, count = _parameters(result, _PARAMETERS_IN_A_TABLE)
    rows = [(name, value, error or "none") for name, value, error in rows]
    rows += [(f"and {count - len(rows):,} more", "", "")] * (count > len(rows))
    columns = 3 if "stderr" in result else 2
    head = cell("th", "parameter") + "".join(
        cell("th", each, "right") for each in ("value", "standard error")[: columns - 1]
    )
    body = "".join(
        f"<tr>{cell('td', row[0])}{''.join(cell('td', each, 'right') for each in row[1:columns])}</tr>" for row in rows
    )
    point = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if rows else ""
    return f"<div>{table(_summary(result))}{point}{table(_remarks(result))}</div>"


def spelt(parameters: Mapping[str, Any]) -> str:
    """A point by its names, with every digit, so that it can be tried again."""
    return _short(", ".join(f"{name} = {value!r}" for name, value in parameters.items()), _LONGEST_POINT)


def _summary(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "message", _short(re.sub(r"; the last( error)?:$", "", result["message"].partition("\n")[0]))
    yield "success", str(result["success"])
    fun, error = result["fun"], result.get("fun_stderr")
    if error is not None and math.isfinite(error):
        yield "fun", with_error(fun, error)
    elif (residuals := result.get("residuals")) is not None and math.isclose(fun, residuals @ residuals):
        yield "fun", f"{fun:.10g} (the sum of {len(residuals):,} squares)"
    else:
        yield "fun", f"{fun:.10g}"
    yield "nfev", f"{result['nfev']:,}" + (f" ({result['nfail']:,} failed)" if result["nfail"] else "")
    yield "nit", f"{result['nit']:,}"


def _remarks(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if outputs := list(result["outputs"].items()):
        shown = [f"{name} = {_short(_written(entry), 40)}" for name, entry in outputs[:_OUTPUTS_SHOWN]]
        yield "outputs", ", ".join(shown) + (", ..." if len(outputs) > _OUTPUTS_SHOWN else "")
    if result["constr_violation"]:
        yield "note", f"x breaks the constraints by {result['constr_violation']:.3g}"
    for error in result.get("errors", [])[:_ERRORS_SHOWN]:
        yield "error", cause_of(error["text"])
    for note in result.get("notes", []):
        yield "note", note


def _parameters(result: Mapping[str, Any], most: int) -> tuple[list[tuple[str, str, str]], int]:
    """The first of them, each with its value and its standard error, and how many there are."""
    entries = list(_flat(result["parameters"] or {}))
    errors = np.full(len(entries), np.nan) if result.get("stderr") is None else result["stderr"]
    rows = [
        (name, *to_its_error(value, error)) if error >= 0 else (name, _written(value), "")
        for (name, value), error in zip(entries[:most], errors, strict=False)
    ]
    return rows, len(entries)


def _flat(parameters: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in parameters.items():
        if isinstance(value, list):
            yield from ((f"{name}[{index}]", entry) for index, entry in enumerate(value))
        else:
            yield name, value


def _written(entry: Any) -> str:
    if isinstance(entry, np.ndarray):
        return f"{entry.size:,} numbers"
    return f"{entry:.8g}" if isinstance(entry, float) else repr(entry)


def _short(text: str, most: int = _LONGEST_LINE) -> str:
    return text if len(text) <= most else f"{text[:most]} ..."
