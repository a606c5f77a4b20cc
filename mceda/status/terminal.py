"""A status as plain text. Nothing in it is markup, and no text of a user's reaches the terminal as a control code."""

from collections.abc import Iterator
from typing import Any

from coordinator.status.summary import Status
from mceda.status.words import BOUNDS, counted, duration, one_line, spelt, table, with_error

_PARAMETERS_SHOWN = 20
_OUTPUTS_SHOWN = 20
_MINIMA_SHOWN = 4
_ISLANDS_SHOWN = 30
_ERROR_LINES = 12


def describe(status: Status) -> str:
    parts = [_summary(status), _troubles(status), _parameters(status), _notes(status), _minima(status)]
    parts += [_outputs(status), _islands(status), _teams(status)]
    blocks = ("\n".join(one_line(line).rstrip() for line in part) for part in parts)
    return "\n\n".join(block for block in blocks if block)


def _summary(status: Status) -> Iterator[str]:
    ending = "" if status["state"] in ("waiting", "running") else f": {status['message'].splitlines()[0]}"
    yield f"{status['job'] or status['objective']}: {status['state']}{ending}"
    yield f"best value   {_best(status)}"
    if status["last_gain"] is not None:
        stall = f"; the run ends at {status['stall']:,}" if status["stall"] and status["reason"] is None else ""
        yield f"last gain    {counted(status['nfev'] - status['last_gain'], 'evaluation')} ago{stall}"
    if (fit := status["fit"]) and fit["residual_std"] is not None:
        freedom = f"{counted(fit['dof'], 'degree')} of freedom"
        yield f"residuals    {fit['count']:,}, with a standard deviation of {fit['residual_std']:.4g} ({freedom})"
    budget = "until the time limit" if status["budget"] is None else f"of {status['budget']:,}"
    words = {"nfail": "failed", "leased": "leased (handed out, not yet back)", "lost": "lost with their islands"}
    counts = "".join(f", {status[key]:,} {word}" for key, word in words.items() if status[key])
    yield f"evaluations  {status['nfev']:,} {budget}{counts}"
    times = [f"{duration(status['elapsed'])} run"]
    if status["time_left"] is not None:
        times.append(f"about {duration(status['time_left'])} left")
    if status["rate"]:
        times.append(f"{_rate(status['rate'])} evaluations a second")
    yield f"time         {', '.join(times)}"
    totals = status["totals"]
    islands = [f"{totals[state]:,} {_state(status, state)}" for state in ("running", "lost", "left") if totals[state]]
    roles = [counted(totals["helpers"], "helper")] * bool(totals["helpers"])
    roles += [f"{totals['set_aside']:,} set aside"] * bool(totals["set_aside"])
    yield f"islands      {', '.join(islands) or 'none yet'}" + (f"; among them {' and '.join(roles)}" if roles else "")
    if totals["busy"]:
        now = f", {totals['evaluating']:,} at work now" if status["state"] == "running" else ""
        yield f"evaluators   {totals['evaluators']:,}, busy {totals['busy']:.0%} of the time{now}"


def _best(status: Status) -> str:
    best = status["best"]
    if best is None:
        return "none yet"
    if not best["feasible"]:
        return f"no feasible point yet; the least violation is {best['constr_violation']:.3g}"
    if best["fun_stderr"] is not None:
        mean = f"the mean of {best['repeats']:,} repeats"
        return f"{with_error(best['fun'], best['fun_stderr'])}, {mean} with its standard error"
    is_squares = status["fit"] and status["fit"].get("is_sum_of_squares")
    what = " (the sum of squares)" if is_squares else " (one noisy draw)" if status["noisy"] else ""
    return f"{best['fun']:.10g}{what}, found by island {best['island']} at evaluation {best['found_at']:,}"


def _troubles(status: Status) -> Iterator[str]:
    if status["outage"] is not None:
        yield (
            f"outage: for {duration(status['outage'])} the objective has failed everywhere, also where it worked "
            "before. The run pauses, and tries again now and then"
        )
    told = [("latest error of the objective, on", status["error"])] if status["error"] else []
    for what, trouble in told + [("an island could not run the job, on", last) for last in status["declined"][-1:]]:
        yield f"{what} {trouble['host']}, {duration(trouble['ago'])} ago:"
        yield from (f"  {line}" for line in trouble["text"].split("\n")[-_ERROR_LINES:])
    for error in status["first_errors"]:
        point = _point(status, error["point"] or [])
        yield f"first failure of its kind{f', at {point}' if point else ''}: {error['cause']}"
    if status["dropped"]:
        yield "dropped messages: " + ", ".join(f"{number:,} {kind}" for kind, number in status["dropped"].items())


def _parameters(status: Status) -> Iterator[str]:
    space, best, model, fit = status["space"], status["best"], status["model"], status["fit"]
    if best is None:
        return
    names, on_bound, texts = space["names"], space["on_bound"], space["texts"]

    def row(index: int) -> list[str]:
        name, low, high = names[index], space["low"][index], space["high"][index]
        is_number = name not in texts and low < high
        spread = fit["stderr"][index] if fit else model and model["sigma"][index]
        return [
            name,
            spelt(texts.get(name, best["x"][index])),
            f"{spread:.2g}" if is_number and spread is not None else "",
            f"{low:g} to {high:g}" if is_number else "fixed" if low == high else f"{high + 1:,.0f} choices",
            f"on its {BOUNDS[on_bound[name]]} bound" if name in on_bound else "",
        ]

    shown = sorted(sorted(range(len(names)), key=lambda index: names[index] not in on_bound)[:_PARAMETERS_SHOWN])
    header = ["parameter", "best", "standard error" if fit else "search's spread", "bounds", ""]
    yield from table(header, [row(index) for index in shown], len(names))


def _notes(status: Status) -> Iterator[str]:
    yield from (f"note: {note}" for note in [*status["notes"], *(status["fit"]["notes"] if status["fit"] else [])])


def _minima(status: Status) -> Iterator[str]:
    others = status["fit"]["minima"][1:] if status["fit"] else []
    rows = [
        [f"{each['fun']:.6g}", "about as well" if each["as_good"] else "worse", _point(status, each["point"])]
        for each in others[:_MINIMA_SHOWN]
    ]
    yield from table(["other minimum", "fits", "at"], rows, len(others))


def _point(status: Status, point: list[Any]) -> str:
    space = status["space"]
    named = [f"{name} = {spelt(value, 6)}" for name, value in zip(space["columns"], point, strict=False)]
    free = sum(low < high for low, high in zip(space["low"], space["high"], strict=True))
    return ", ".join(named + ["..."] * (0 < len(named) < free))


def _outputs(status: Status) -> Iterator[str]:
    def row(output: dict[str, Any]) -> list[str]:
        sides = (("low", "at least"), ("high", "at most"))
        limits = [f"{words} {output[side]:g}" for side, words in sides if output[side] is not None]
        return [output["name"], spelt(output["value"], 6, output["length"]), ", ".join(limits)]

    rows = [row(output) for output in status["outputs"][:_OUTPUTS_SHOWN]]
    yield from table(["output", "at the best point", "limit"], rows, len(status["outputs"]))


def _islands(status: Status) -> Iterator[str]:
    def row(island: dict[str, Any]) -> list[str]:
        has_worked = island["nfev"] > 0
        return [
            str(island["id"]),
            island["host"],
            _role(island),
            _state(status, island["state"]),
            "" if island["best"] is None else f"{island['best']:.6g}",
            *(f"{island[key]:,}" for key in ("nfev", "nfail", "restarts")),
            f"{island['busy']:.0%} of {island['evaluators']:,}" if has_worked else "",
            _rate(island["rate"]) if island["rate"] and status["rate"] else "",
            "" if island["state"] == "left" else f"{duration(island['last_seen'])} ago",
            _note(island),
        ]

    # A few in trouble, and then the searches, must not be crowded out by a thousand helpers.
    troubled = [island for island in status["islands"] if island["state"] == "lost" or _note(island)]
    first = {island["id"] for island in troubled[-_ISLANDS_SHOWN // 2 :]}
    ranked = sorted(
        status["islands"], key=lambda each: (each["id"] not in first, each["role"] != "search", each["state"] == "left")
    )
    rows = [row(island) for island in sorted(ranked[:_ISLANDS_SHOWN], key=lambda island: island["id"])]
    header = ["island", "host", "role", "state", "best", "evaluations", "failed", "restarts", "busy", "rate", "seen"]
    yield from table([*header, ""], rows, sum(status["totals"][state] for state in ("running", "lost", "left")))


def _teams(status: Status) -> Iterator[str]:
    """What the table of islands cannot tell, where it is cut short."""
    teams: dict[int, list[dict[str, Any]]] = {}
    for island in status["islands"] if len(status["islands"]) > _ISLANDS_SHOWN else []:
        if island["state"] == "running" and island["helps"] is not None:
            teams.setdefault(island["helps"], []).append(island)
    for search, helpers in sorted(teams.items())[:_ISLANDS_SHOWN]:
        evaluators = sum(helper["evaluators"] for helper in helpers)
        busy = sum(helper["busy"] * helper["evaluators"] for helper in helpers) / evaluators
        yield (
            f"island {search} has {counted(len(helpers), 'helper')} with {counted(evaluators, 'evaluator')}, "
            f"busy {busy:.0%} of the time"
        )


def _role(island: dict[str, Any]) -> str:
    if island["role"] == "search":
        return f"searches ({island['engine']})"
    return "helper" if island["helps"] is None else f"evaluates for {island['helps']}"


def _state(status: Status, state: str) -> str:
    if state == "left":  # "4 left" would read as four that remain.
        return "finished" if status["state"] == "finished" else "departed"
    return "halted" if (status["state"], state) == ("halted", "running") else state


def _note(row: dict[str, Any]) -> str:
    if row["set_aside"]:
        return "set aside: the objective fails on it"
    if row["state"] == "running" and row["unreachable"]:
        return f"does not hear {', '.join(map(str, row['unreachable'][:8]))}"
    return "finds no feasible point" if row["stuck"] else ""


def _rate(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
