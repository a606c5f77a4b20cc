"""From the text of dates to a run of months.

That the rows are consecutive months settles what one date alone cannot: whether 01/02/1999 is in January
or in February. Every order of day, month and year is tried, and the one that gives such a run is taken.
"""

import calendar
import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

from mceda.catchments.cells import Cell, fault, shown, spellings, words

_NAMES = [
    spellings(names)
    for names in (
        "january janvier januar jänner enero leden ledna i",
        "february février februar febrero únor února ii",
        "march mars märz mrz marzo březen března iii",
        "april avril abril duben dubna iv",
        "may mai mayo květen května v",
        "june juin juni junio červen června vi",
        "july juillet juli julio červenec července vii",
        "august août agosto srpen srpna viii",
        "september septembre septiembre září ix",
        "october octobre oktober octubre říjen října x",
        "november novembre noviembre listopad listopadu xi",
        "december décembre dezember diciembre prosinec prosince xii",
    )
]
_FILLER = re.compile(r"st|nd|rd|th|er|de|of|m|(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?|[年月日]")
_TIME = re.compile(r"[T ]\s*([0-9]{1,2}):[0-9]{2}(:[0-9.]+)?( ?[AP]M)? ?(Z|UTC|[A-Z]{3,4}|[+-][0-9:]{2,5})?$")
_COMPACT = re.compile(r"([1-9][0-9]{3})([0-9]{2})(?:([0-9]{2})(?:T?[0-9]{4,6})?)?(?:\.0+)?")
_SERIAL = re.compile(r"[0-9]{3,5}|[0-9]{5}[.,][0-9]+")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_ORDERS = ("dmy", "mdy", "ymd")
_MAX_DATE_LENGTH = 60


def month_text(month: int) -> str:
    """Months are counted from January of the year 0."""
    return f"{month // 12:04}-{month % 12 + 1:02}"


def is_date(text: str) -> bool:
    return bool(_readings(text))


def consecutive_months(cells: list[Cell], notes: list[str]) -> list[int]:
    """The month of each cell. They run forwards or backwards without a gap, or the fault is raised."""
    readings = [_readings(text) for text in _with_octobers([cell.text for cell in cells])]
    for cell, reading in zip(cells, readings, strict=True):
        if not reading:
            found = f"{shown(cell.text)} is not a date" if cell.text else "the date is missing"
            raise fault(cell.line, f"{found}; write it like 1999-01 or 1999-01-31, or remove a row that is no month")
        _check_time_zone(cell, next(iter(reading.values())))
    choices = [[each.get(order) or next(iter(each.values())) for each in readings] for order in _ORDERS]
    runs = sorted(([day.year * 12 + day.month - 1 for day in days] for days in choices), key=_monthly_steps)
    months = runs[-1]
    for days in choices:
        _check_not_daily(cells, days, _monthly_steps(months))
    _check_steps(cells, months)
    for rival in runs:
        if rival != months and _monthly_steps(rival) == _monthly_steps(months):
            cell, one, other = next(row for row in zip(cells, months, rival, strict=True) if row[1] != row[2])
            choice = f"{month_text(one)} or {month_text(other)}"
            raise fault(cell.line, f"{shown(cell.text)} may be in {choice}; write the dates like 1999-01")
    first = f"{shown(cells[0].text)} is {month_text(months[0])}"
    if _SERIAL.fullmatch(cells[0].text):
        notes.append(f"the dates are taken as Excel's day numbers: {first}")
    elif not re.search("[0-9]{4}", cells[0].text):
        notes.append(f"years of two digits are taken as 1930 to 2029: {first}")
    return months


def _with_octobers(texts: list[str]) -> list[str]:
    """A spreadsheet keeps 1999.09 as it is, but takes 1999.10 for the number 1999.1."""
    if not any(re.fullmatch(r"[0-9]{4}[.,]0[1-9]", text) for text in texts):
        return texts
    return [re.sub(r"^[0-9]{4}[.,]1$", r"\g<0>0", text) for text in texts]


def _monthly_steps(months: list[int]) -> int:
    return sum(abs(after - before) == 1 for before, after in pairwise(months))


def _check_not_daily(cells: list[Cell], days: list[date], monthly_steps: int) -> None:
    short = [
        (before, after)
        for (before, one), (after, other) in pairwise(zip(cells, days, strict=True))
        if abs((other - one).days) <= 16 and before.text != after.text
    ]
    if len(short) > monthly_steps:
        before, after = short[0]
        if re.fullmatch("[0-9]{4}", before.text):
            raise fault(before.line, f"{shown(before.text)} is not a year and a month; write it like 1999-01")
        raise fault(
            after.line,
            f"{shown(after.text)} follows {shown(before.text)}, so the data look daily, not monthly; "
            "give one row a month, with the sums of P, PET and R and the mean of T",
        )


def _check_steps(cells: list[Cell], months: list[int]) -> None:
    step = -1 if 2 * sum(after < before for before, after in pairwise(months)) >= len(months) else 1
    for index in range(1, len(months)):
        month, expected = months[index], months[index - 1] + step
        if month == expected:
            continue
        line_of = dict(zip(months[::-1], (cell.line for cell in cells[::-1]), strict=True))
        if month in months[:index]:
            cause = f"{month_text(month)} is also on line {line_of[month]}; keep one row a month"
        elif expected in months:
            cause = f"{month_text(expected)} is on line {line_of[expected]}; sort the rows by date"
        elif len(set(months)) == max(months) - min(months) + 1:
            cause = "the months are out of order; sort the rows by date"
        else:
            fix = "give calendar years, not water years" if month - expected == 12 else "correct the date"
            cause = f"there is a gap in the dates at {month_text(expected)}; add its row or {fix}"
        cell, before = cells[index], cells[index - 1]
        raise fault(cell.line, f"{shown(cell.text)} follows {shown(before.text)}: {cause}")


def _check_time_zone(cell: Cell, day: date) -> None:
    """East of Greenwich, midnight on the first of a month is the evening before in UTC."""
    time = _TIME.search(cell.text)
    is_evening = time and 12 < int(time[1]) < 24 and ":59" not in time[0] and time[4] in ("Z", "UTC", "+00:00")
    if is_evening and day.day == calendar.monthrange(day.year, day.month)[1]:
        raise fault(cell.line, f"{shown(cell.text)} may be the next month in local time; write it like 1999-01")


def _readings(text: str) -> dict[str, date]:
    """The date under each order of day, month and year that makes one."""
    if len(text) > _MAX_DATE_LENGTH:
        return {}
    text = _TIME.sub("", text).strip()
    if _SERIAL.fullmatch(text):
        return {"ymd": _EXCEL_DAY_ZERO + timedelta(int(text[:5]))}
    compact = _COMPACT.fullmatch(text)
    parts = [part for part in compact.groups() if part] if compact else words(text)
    parts = [part for part in parts if not _FILLER.fullmatch(part)]
    readings = {}
    for order in _ORDERS:
        letters = order if len(parts) == 3 else order.replace("d", "")
        # Parts that are too many, too few or out of range are just no date in this order.
        with suppress(ValueError, OverflowError):
            part = dict(zip(letters, parts, strict=True))
            readings[order] = date(_year(part["y"]), _month_number(part["m"]) or 0, int(part.get("d", 1)))
    return readings


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return year + (2000 if year < 30 else 1900)
    return year if len(digits) == 4 else 0


@lru_cache(maxsize=256)
def _month_number(word: str) -> int | None:
    if word.isascii() and word.isdigit():
        return int(word) if len(word) <= 2 else None
    found = [number for number, names in enumerate(_NAMES, 1) if word in names]
    if not found and len(word) >= 3:
        found = [number for number, names in enumerate(_NAMES, 1) if any(n.startswith(word) for n in names)]
    return found[0] if len(found) == 1 else None
