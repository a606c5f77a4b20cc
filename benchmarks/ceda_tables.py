"""Prints the tables of docs/papers/copula-eda*.md from a finished study.

mceda study benchmarks/studies/NAME.toml --out benchmarks/scratch/NAME --repeats 5
python benchmarks/ceda_tables.py NAME --runs benchmarks/scratch/NAME
"""

from markdown_tables import table
from reference_data import shared_rows
from scipy.stats import binomtest, sem
from study_tables import against, main

from mceda.studies.samples import Samples, median
from mceda.studies.statistics import rank_sum, targets_reached

COPULAS = ["clayton", "gumbel", "frank", "gaussian", "student"]
WORDS = {1: "better", 0: "equal", -1: "worse"}
# Table 5.1 of the thesis.
CLASSIC_MEANS = {
    100_000: {"rastrigin": 0.0, "ackley": 7.34e-15, "rosenbrock": 6.58},
    300_000: {"sphere": 2.49e-89, "rastrigin": 0.0, "rosenbrock": 6.53, "schwefel-2.26": 456.0, "griewank": 0.0},
}


def short(value):
    value = float(value)
    if value == 0 or 0.01 <= abs(value) < 999.5:
        return f"{value:.3g}"
    digits, exponent = f"{value:.1e}".split("e")
    return f"{digits}e{int(exponent)}"


def verdict(samples, problem, name, reference):
    return WORDS[rank_sum(samples.losses(problem, name), samples.losses(problem, reference), 0.05)]


def copulas(runs):
    at = {count: Samples(runs, count, floor=0) for count in (100_000, 300_000, 500_000)}
    means = shared_rows("reference/classic-10d-published-means.csv")
    theirs = {(row["function"], row["variant"], int(row["evaluations"])): row for row in means}
    for problem in at[500_000].problems:
        rows = []
        # A single island has all but stopped by the first checkpoint.
        for variant, count in (*(("islands", count) for count in at), ("sequential", 500_000)):
            cells = [short(at[count].values[problem, f"{variant}-{copula}"].mean()) for copula in COPULAS]
            if row := theirs.get((problem, variant, count)):
                cells = [f"{ours} ({short(row[copula])})" for ours, copula in zip(cells, COPULAS, strict=True)]
            rows.append([f"{variant}, {count:,}", *cells])
        table([problem, *COPULAS], rows)
    final = Samples(runs)
    table(
        ["islands against one island", *COPULAS],
        [
            [problem, *(verdict(final, problem, f"islands-{name}", f"sequential-{name}") for name in COPULAS)]
            for problem in final.problems
        ],
    )


def classic(runs):
    rows = []
    for count, means in CLASSIC_MEANS.items():
        samples = Samples(runs, count, floor=0)
        for problem, theirs in means.items():
            values = samples.values[problem, "published"]
            rows.append([problem, f"{count:,}", *map(short, (theirs, values.mean(), median(values), values.max()))])
    table(["function", "evaluations", "published mean", "our mean", "our median", "our worst"], rows)


def cec2013(runs):
    samples, means = Samples(runs), shared_rows("reference/cec2013-10d-published-means.csv")
    names, theirs = samples.configurations, {f"cec2013-f{row['function']}": row for row in means}

    def cell(problem, name):
        if (values := samples.values.get((problem, name))) is None:
            return ""
        test = verdict(samples, problem, name, "published") if (problem, "published") in samples.values else "equal"
        return short(values.mean()) + ("" if test == "equal" else f" ({test})")

    rows = [
        [problem, short(theirs[problem]["mCEDA"]) if theirs else "", *(cell(problem, name) for name in names)]
        for problem in samples.problems
    ]
    table(["mean error", "the thesis", *names], rows)

    def lower_and_higher(own, rival):
        """To the two digits that the thesis prints."""
        gaps = [float(f"{float(own[problem]):.1e}") - float(row[rival]) for problem, row in theirs.items()]
        return f"{sum(gap < 0 for gap in gaps)} / {sum(gap > 0 for gap in gaps)}"

    columns = {"the thesis": {problem: row["mCEDA"] for problem, row in theirs.items()}} | {
        name: {problem: samples.values[problem, name].mean() for problem in theirs}
        for name in names
        if all((problem, name) in samples.values for problem in theirs)
    }
    rivals = [name for row in means[:1] for name in row if name not in ("function", "mCEDA")]
    rows = [[name, *(lower_and_higher(own, rival) for rival in rivals)] for name, own in columns.items()]
    table(["lower / higher than", *rivals], rows)


def settings(runs):
    samples = Samples(runs)
    counts = against(samples, "published")
    table(
        [f"setting, on {len(samples.complete)} functions", "better / equal / worse", "targets reached"],
        [[name, counts[name], f"{targets_reached(samples, name):.3f}"] for name in samples.configurations],
    )
    by_seed = {
        name: [
            targets_reached(Samples([run for run in runs if (run.configuration, run.repeat) == (name, repeat)]), name)
            for repeat in {run.repeat for run in runs if run.configuration == name}
        ]
        for name in samples.configurations
    }
    table(
        ["targets reached", "standard error over seeds"], [[name, float(sem(each))] for name, each in by_seed.items()]
    )


def extensions(runs):
    for islands in ("one", "four"):
        samples = Samples([run for run in runs if run.configuration.startswith(islands)])
        counts = against(samples, islands)
        rows = [[name, counts[name], targets_reached(samples, name)] for name in samples.configurations]
        table(["configuration", "better / equal / worse", "targets reached"], rows)


def sockets(runs):
    samples, rows, paced = Samples(runs, floor=0), [], []
    for problem in samples.complete:
        alone, ring, simulated = (samples.values[problem, name] for name in ("none", "ring", "ring-in-one-process"))
        # One seed gives both the same first generation, so the runs come in pairs.
        lower = ring < alone
        is_paced = "/" in problem
        paced.extend(lower if is_paced else [])
        name = problem.rpartition("/")[2] + ("" if is_paced else ", at full speed")
        medians = (short(median(values)) for values in (alone, ring, simulated))
        rows.append([name, *medians, f"{lower.sum()} of {len(lower)}", verdict(samples, problem, "ring", "none")])
    table(
        ["function", "no migration", "ring", "ring in one process", "seeds where the ring wins", "rank-sum test"], rows
    )
    wins = int(sum(paced))
    print(f"Paced, the ring wins {wins} of {len(paced)}; sign test p = {binomtest(wins, len(paced)).pvalue:.1g}")


if __name__ == "__main__":
    main(
        {f"ceda-{each.__name__}": each for each in (copulas, classic, cec2013, settings, extensions, sockets)},
        __doc__,
        {"ceda-copulas": [100_000, 300_000], "ceda-classic": [100_000]},
    )
