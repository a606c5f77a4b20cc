"""Prints the tables of docs/papers/{shade,bbo,cea,mixed-ring}.md from a finished study.

mceda study benchmarks/studies/NAME.toml --out benchmarks/scratch/NAME --repeats 5
python benchmarks/engine_tables.py NAME --runs benchmarks/scratch/NAME
"""

import numpy as np
from markdown_tables import table
from reference_data import shared_rows
from study_tables import RESULTS, against, main

from mceda.studies.samples import Samples, median
from mceda.studies.sources import read_results
from mceda.studies.statistics import friedman, scores, targets_reached, verdicts

GENETIC_CHECKPOINTS = [100]


def spent(samples, problem, name):
    """Blank for runs from a CSV file, which does not give their length."""
    counts = [run.nfev for run in samples.runs[problem, name]]
    return "" if None in counts else int(np.median(counts))


def medians(samples):
    names = samples.configurations
    table(["median", *names], [[p, *(median(samples.values[p, name]) for name in names)] for p in samples.complete])


def ranking(samples, reference):
    test, record = friedman(samples), against(samples, reference)
    table(
        ["configuration", "mean rank", f"Nemenyi p against {reference}", "better / same / worse"],
        [[name, rank, test.nemenyi.get((name, reference), ""), record[name]] for name, rank in test.ranks.items()],
    )
    print(f"Friedman: {test.statistic}, p = {test.pvalue}, critical difference {test.critical_difference:.2f}\n")
    return test


def shade_weights(runs):
    samples = Samples(runs)
    table(
        ["weights", "score", *samples.complete],
        [[name, sum(points.values()), *points.values()] for name, points in scores(samples).items()],
    )
    ranking(samples, "fitness")
    medians(samples)
    names = samples.configurations
    solved = [p for p in samples.complete if all(median(samples.values[p, name]) == 0 for name in names)]
    table(["median evaluations", *solved], [[name, *(spent(samples, p, name) for p in solved)] for name in names])


def bbo_variants(runs):
    theirs = {
        (f"cec2013-f{row['function']}", row["variant"].lower()): float(row["median"])
        for row in shared_rows("reference/cec2013-10d-published-bbo.csv")
    }
    for suffix in ("", "-constant"):
        own = [run for run in runs if run.configuration.endswith("-constant") == bool(suffix)]
        if not own:
            continue
        samples = Samples(own)
        names = samples.configurations
        ranking(samples, f"bbosca{suffix}")
        if theirs:
            pairs = {
                (p, name): (median(samples.values[p, name]), theirs[p, name.removesuffix(suffix)])
                for p in samples.complete
                for name in names
            }
            rows = [[p, *("{:.3g} ({:.3g})".format(*pairs[p, name]) for name in names)] for p in samples.complete]
            close = [sum(1 / 3 <= np.divide(*pairs[p, name]) <= 3 for p in samples.complete) for name in names]
            table(["median (published)", *names], [*rows, ["within a factor of 3", *close]])
            as_runs = [
                samples.runs[cell][0].model_copy(update={"evaluations": [1], "best": [pair[1]]})
                for cell, pair in pairs.items()
            ]
            table(["the published medians", "mean rank"], friedman(Samples(as_runs)).ranks.items())


def bbo_catchments(runs):
    for criterion in ("mae", "mse", "ns"):
        print(criterion)
        samples = Samples([run for run in runs if run.problem.endswith(f"-{criterion}")])
        names = samples.configurations
        ranking(samples, "bbosca")
        rows = [[p, *(f"{samples.values[p, name].mean():.5g}" for name in names)] for p in samples.complete]
        table(["mean", *names], rows)
    print("All criteria at 10,200 evaluations")
    ranking(Samples([run for run in runs if run.configuration != "bs"], at=10_200), "scde")


def cea_local(runs):
    samples = Samples(runs)
    names, sizes = samples.configurations, sorted({run.dimension for run in runs})
    ranking(samples, "quasi-newton")
    wins = verdicts(samples, "quasi-newton")
    table(["against quasi-newton", "better on"], [[n, ", ".join(p for p in wins[n] if wins[n][p] == 1)] for n in wins])
    by_size = [Samples([run for run in runs if run.dimension == size]) for size in sizes]
    table(["targets reached", *sizes], [[name, *(targets_reached(each, name) for each in by_size)] for name in names])
    medians(Samples([run for run in runs if run.problem in ("bbob-f9", "bbob-f23")]))


def cea_local_and_brent(runs):
    cea_local(runs)
    samples = Samples([*runs, *read_results([RESULTS / "brent-baseline.csv"])])
    table(["against brent", "better / same / worse"], against(samples, "brent").items())


def cea_genetic(runs):
    """The thesis plots the mean error over all functions, which the few with huge values decide."""
    for dimension in sorted({run.dimension for run in runs}):
        own = [run for run in runs if run.dimension == dimension]
        at = [Samples(own, count) for count in (*GENETIC_CHECKPOINTS, 100 * dimension)]
        rows = [
            [
                name,
                *(float(np.mean([each.values[p, name].mean() for p in each.complete])) for each in at),
                targets_reached(at[-1], name),
                against(at[-1], "ga")[name],
            ]
            for name in at[-1].configurations
        ]
        table([f"{dimension}-D", *(f"mean error at {each.at}" for each in at), "targets", "against ga"], rows)


def cea_constants(runs):
    def grouped(runs, *parts):
        """Runs renamed after some of their three constants, which pools them over the others."""
        names = ["-".join(run.configuration.split("-")[part] for part in parts) for run in runs]
        return Samples([run.model_copy(update={"configuration": n}) for run, n in zip(runs, names, strict=True)])

    for parts in ((0,), (1,), (2,), (0, 1)):
        samples = grouped(runs, *parts)
        if len(samples.configurations) == 1:
            continue
        test = friedman(samples)
        rows = [[name, rank, targets_reached(samples, name)] for name, rank in test.ranks.items()]
        table([f"Friedman p = {test.pvalue:.2g}", "mean rank", "targets reached"], rows)
    medians(grouped([run for run in runs if run.problem in ("bbob-f2", "bbob-f3")], 0))


def mixed_ring(runs):
    samples = Samples(runs)
    ranking(samples, "isolation")
    verdict = verdicts(samples, "isolation")["migration"]

    def summary(problem, name):
        solved = int((samples.values[problem, name] == 0).sum())
        return [median(samples.values[problem, name]), solved, spent(samples, problem, name)]

    table(
        ["problem", *(f"{name}: {x}" for name in samples.configurations for x in ("error", "solved", "spent")), "test"],
        [[p, *summary(p, "migration"), *summary(p, "isolation"), verdict[p]] for p in samples.complete],
    )


STUDIES = {
    "shade-weights": shade_weights,
    "bbo-variants": bbo_variants,
    "bbo-catchments": bbo_catchments,
    "cea-genetic": cea_genetic,
    "cea-local-50d": cea_local_and_brent,
    "cea-local-500d": cea_local,
    "cea-constants": cea_constants,
    "mixed-ring": mixed_ring,
}

if __name__ == "__main__":
    main(STUDIES, __doc__, {"cea-genetic": GENETIC_CHECKPOINTS, "bbo-catchments": [10_200]})
