"""The tables of `mceda compare`."""

import numpy as np

from mceda.studies import statistics
from mceda.studies.samples import Samples, median
from mceda.studies.tables import Entry, ResultTable

_WORDS = {1: "better", 0: "equal", -1: "worse"}


def comparison(samples: Samples, reference: str, alpha: float) -> list[ResultTable]:
    """The summary, and the tests if there is anything to test."""
    if len(samples.configurations) < 2 or not samples.complete:
        return [_summary(samples)]
    ranking = statistics.friedman(samples, alpha)
    points = statistics.scores(samples, alpha)
    tests = {
        "Wilcoxon": statistics.verdicts(samples, reference, statistics.rank_sum, alpha),
        "t-test": statistics.verdicts(samples, reference, statistics.t_test, alpha),
    }
    return [
        _summary(samples),
        _verdicts(samples, reference, tests, alpha),
        _scores(samples, points, alpha),
        _nemenyi(samples, ranking, alpha),
        _counts(reference, tests, alpha),
        _overview(samples, ranking, points),
    ]


def _summary(samples: Samples) -> ResultTable:
    rows: list[list[Entry]] = []
    for problem in samples.problems:
        for name in samples.configurations:
            if (values := samples.values.get((problem, name))) is None:
                continue
            evaluations = samples.at or max(run.evaluations[-1] for run in samples.runs[problem, name])
            ordered = np.sort(samples.losses(problem, name)) * samples.sign(problem)
            with np.errstate(all="ignore"):
                mean = float(values.mean())
                spread = float(values.std(ddof=1)) if len(values) > 1 and np.isfinite(mean) else None
            figures = [float(ordered[0]), median(values), mean, spread, float(ordered[-1])]
            rows.append([problem, name, len(values), evaluations or None, *figures])
    caption = "The best value of each run."
    if "error" in samples.measures.values() and samples.floor:
        caption += f" Errors below {samples.floor:g} count as 0."
    if "maximum" in samples.measures.values():
        maximised = [problem for problem in samples.problems if samples.sign(problem) < 0]
        caption += f" Higher is better on {'all' if maximised == samples.problems else ', '.join(maximised)}."
    if partial := [problem for problem in samples.problems if problem not in samples.complete]:
        caption += f" Not run by every configuration, and so in no test: {', '.join(partial)}."
    header = ["problem", "configuration", "runs", "evaluations", "best", "median", "mean", "std", "worst"]
    return ResultTable("summary", "Summary", caption, header, rows)


def _verdicts(
    samples: Samples, reference: str, tests: dict[str, dict[str, dict[str, int]]], alpha: float
) -> ResultTable:
    rows: list[list[Entry]] = [
        [problem, name, *(_WORDS[test[name][problem]] for test in tests.values())]
        for problem in samples.complete
        for name in samples.configurations
        if name != reference
    ]
    caption = f"Wilcoxon's rank-sum test and Welch's t-test, two-sided, α = {alpha:g}."
    if min(len(samples.values[problem, name]) for problem in samples.complete for name in samples.configurations) < 5:
        caption += " With fewer than 5 runs, equal says little."
    return ResultTable("verdicts", f"Against {reference}", caption, ["problem", "configuration", *tests], rows)


def _counts(reference: str, tests: dict[str, dict[str, dict[str, int]]], alpha: float) -> ResultTable:
    header = ["configuration", *(f"{test} {word}" for test in tests for word in _WORDS.values())]
    rows: list[list[Entry]] = [
        [name, *(list(test[name].values()).count(verdict) for test in tests.values() for verdict in _WORDS)]
        for name in tests["Wilcoxon"]
    ]
    caption = f"On how many problems each is better than {reference}, equal or worse, at α = {alpha:g}."
    return ResultTable("counts", "Better, equal and worse", caption, header, rows)


def _scores(samples: Samples, points: dict[str, dict[str, int]], alpha: float) -> ResultTable:
    rows: list[list[Entry]] = [[problem, *(points[name][problem] for name in points)] for problem in samples.complete]
    caption = f"Each against each: a significant win gives a point and a loss takes one, at α = {alpha:g}."
    return ResultTable("scores", "Mann–Whitney scores", caption, ["problem", *points], rows)


def _nemenyi(samples: Samples, ranking: statistics.Friedman, alpha: float) -> ResultTable:
    names = samples.configurations
    rows: list[list[Entry]] = [[name, *(ranking.nemenyi.get((name, other)) for other in names)] for name in names]
    caption = f"On the medians of {len(samples.complete)} problem{'s' if len(samples.complete) > 1 else ''}. "
    if ranking.pvalue is not None:
        caption += f"Friedman's χ² = {ranking.statistic:.4g}, p = {ranking.pvalue:.3g}. "
    caption += (
        f"The cells are Nemenyi's p-values; mean ranks differ at α = {alpha:g} "
        f"if they are {ranking.critical_difference:.3g} apart."
    )
    return ResultTable("nemenyi", "Friedman and Nemenyi", caption, ["configuration", *names], rows)


def _overview(samples: Samples, ranking: statistics.Friedman, points: dict[str, dict[str, int]]) -> ResultTable:
    rows: list[list[Entry]] = [
        [name, rank, sum(points[name].values()), statistics.targets_reached(samples, name)]
        for name, rank in sorted(ranking.ranks.items(), key=lambda item: item[1])
    ]
    caption = "The best first. The targets are 56 errors from 1e3 to 1e-8, on problems with a known optimum."
    return ResultTable("overview", "Overall", caption, ["configuration", "mean rank", "score", "targets reached"], rows)
