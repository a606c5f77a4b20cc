"""`mceda compare`: its statistics against SciPy and textbook values, its files, its plots, and what it reads."""

import csv
import importlib.util
import re

import numpy as np
import pytest
from real_runs import mceda
from scipy import stats

from mceda.commands.compare import Average, PlotFormat, compare
from protocol.errors import InputError

TABLES = ["summary", "verdicts", "scores", "nemenyi", "counts", "overview"]
LOW, MIDDLE, HIGH = (np.arange(1.0, 7.0) + start for start in (0, 10, 20))
# low wins on three problems; on p4 it loses to middle and ties with high.
THREE = {
    problem: dict(zip(["middle", "low", "high"], values, strict=True))
    for problem, values in {
        "p1": (MIDDLE, LOW, HIGH),
        "p2": (MIDDLE, LOW, HIGH),
        "p3": (MIDDLE, LOW, MIDDLE + 0.5),
        "p4": (LOW, MIDDLE, MIDDLE + 0.5),
    }.items()
}


def write_results(path, results, measure="error"):
    """From problem → configuration → one value, or one curve at 10, 100, ... evaluations, a run."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["configuration", "problem", "repeat", "measure", "evaluations", "best"])
        for problem, configurations in results.items():
            for name, runs in configurations.items():
                for repeat, curve in enumerate(runs):
                    for place, best in enumerate(np.atleast_1d(curve), 1):
                        writer.writerow([name, problem, repeat, measure, 10**place, best])
    return path


def tables_of(*sources, **arguments):
    out = sources[0].parent / "out"
    compare(list(sources), out=out, plots=PlotFormat.none, **arguments)
    return {
        path.stem: list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())) for path in out.glob("*.csv")
    }


@pytest.fixture
def compared(tmp_path):
    return lambda results, measure="error", **arguments: tables_of(
        write_results(tmp_path / "results.csv", results, measure), **arguments
    )


def cells(rows):
    return [list(row.values()) for row in rows]


@pytest.mark.parametrize(("measure", "best", "worst"), [("minimum", 1, 10), ("maximum", 10, 1)])
def test_the_summary(compared, measure, best, worst):
    tables = compared({"p": {"a": [4, 10, 1, 2]}}, measure)
    assert list(tables) == ["summary"]
    (row,) = cells(tables["summary"])
    assert row[:4] == ["p", "a", "4", "10"]
    assert list(map(float, row[4:])) == pytest.approx([best, 3, 4.25, np.std([4, 10, 1, 2], ddof=1), worst])


def test_counts_scores_and_ranks(compared):
    tables = compared(THREE)
    assert cells(tables["counts"]) == [["low", *"301301"], ["high", *"013013"]]
    assert cells(tables["scores"]) == [
        ["p1", "0", "2", "-2"],
        ["p2", "0", "2", "-2"],
        ["p3", "-1", "2", "-1"],
        ["p4", "2", "-1", "-1"],
    ]
    assert [row[:3] for row in cells(tables["overview"])] == [
        ["low", "1.25", "5"],
        ["middle", "1.75", "1"],
        ["high", "3.0", "-6"],
    ]
    assert cells(compared(THREE, reference="high")["counts"]) == [["middle", *"310310"], ["low", *"310310"]]


def test_maximising_turns_every_verdict_round(compared):
    tables = compared(THREE, "maximum")
    assert cells(tables["counts"]) == [["low", *"103103"], ["high", *"310310"]]
    assert cells(tables["overview"])[0] == ["high", "1.0", "6", ""]


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_verdicts_are_scipys(compared, alpha):
    rng = np.random.default_rng(0)
    results = {
        f"p{number}": {"a": rng.lognormal(0, 1, 9).round(1), "b": rng.lognormal(shift, 0.5, 12).round(1)}
        for number, shift in enumerate(np.linspace(-2, 2, 40))
    }

    def word(test, is_lower):
        return "equal" if test.pvalue >= alpha else "better" if is_lower else "worse"

    expected = []
    for problem, runs in results.items():
        ranks, means = stats.mannwhitneyu(runs["b"], runs["a"]), stats.ttest_ind(runs["b"], runs["a"], equal_var=False)
        expected.append([problem, "b", word(ranks, ranks.statistic < 54), word(means, means.statistic < 0)])
    assert cells(compared(results, alpha=alpha)["verdicts"]) == expected
    assert {row[2] for row in expected} == {"better", "equal", "worse"}
    assert any(row[2] != row[3] for row in expected)


def test_friedman_and_nemenyi(compared, capsys):
    medians = np.random.default_rng(1).random((14, 4)) + np.arange(4) / 5
    tables = compared(
        {f"p{n}": {name: [0, m, 9] for name, m in zip("abcd", row, strict=True)} for n, row in enumerate(medians)}
    )
    printed, test = capsys.readouterr().out, stats.friedmanchisquare(*medians.T)
    assert f"χ² = {test.statistic:.4g}, p = {test.pvalue:.3g}" in printed
    # The tabulated q for four groups at α = 0.05 is 2.569.
    assert f"if they are {2.569 * (4 * 5 / (6 * 14)) ** 0.5:.3g} apart" in printed

    ranks = stats.rankdata(medians, axis=1).mean(axis=0)
    spans = np.ptp(np.random.default_rng(2).standard_normal((200_000, 4)), axis=1) * (4 * 5 / (12 * 14)) ** 0.5
    for row, rank in zip(tables["nemenyi"], ranks, strict=True):
        for name, other in zip("abcd", ranks, strict=True):
            chance = (spans > abs(rank - other)).mean()
            assert float(row[name] or 1) == pytest.approx(chance, abs=0.005)


def test_errors_below_the_floor_tie_and_reach_every_target(compared):
    results = {"p": {"a": LOW * 1e-10, "b": LOW * 1e-20, "c": [2e3, 2e3, 2e3, 0.9, 0.9, 0.9]}}
    tables = compared(results)
    assert cells(tables["verdicts"])[0] == ["p", "b", "equal", "equal"]
    assert [float(row["targets reached"]) for row in tables["overview"]] == pytest.approx([1, 1, 16 / 56 / 2])
    assert cells(compared(results, floor=0)["verdicts"])[0] == ["p", "b", "better", "better"]


def test_at_compares_earlier_in_the_runs(compared):
    results = {"p": {"tortoise": np.c_[HIGH, LOW], "hare": np.c_[MIDDLE, MIDDLE]}}
    assert compared(results)["verdicts"][0]["Wilcoxon"] == "worse"
    assert compared(results, at=10)["verdicts"][0]["Wilcoxon"] == "better"
    with pytest.raises(InputError, match="no checkpoint at 50; its last are 10, 100"):
        compared(results, at=50)


@pytest.mark.parametrize(
    ("first", "second", "verdicts"),
    [
        ([1] * 5, [1] * 5, ["equal", "equal"]),
        ([1] * 5, [2] * 5, ["worse", "worse"]),
        ([1], [2], ["equal", "equal"]),
        (LOW, [""] * 6, ["worse", "equal"]),
        (HIGH * 1e306, LOW * 1e306, ["better", "better"]),
    ],
)
def test_degenerate_samples_get_a_verdict(compared, first, second, verdicts):
    assert cells(compared({"p": {"a": first, "b": second}})["verdicts"]) == [["p", "b", *verdicts]]


def test_a_problem_that_not_all_have_run_is_summarised_but_not_tested(compared, capsys):
    tables = compared({"p": {"a": LOW, "b": HIGH}, "q": {"a": LOW}})
    assert ([row["problem"] for row in tables["summary"]], len(tables["verdicts"])) == (["p", "p", "q"], 1)
    assert "in no test: q" in capsys.readouterr().out


def test_several_files_are_joined_and_clashing_names_are_kept_apart(tmp_path):
    ours = write_results(tmp_path / "ours.csv", {"p": {"a": LOW}})
    theirs = write_results(tmp_path / "theirs.csv", {"p": {"b": HIGH}})
    assert cells(tables_of(ours, theirs)["verdicts"]) == [["p", "b", "worse", "worse"]]
    again = write_results(tmp_path / "again.csv", {"p": {"a": HIGH}})
    assert cells(tables_of(ours, again)["verdicts"]) == [["p", f"{again.as_posix()}:a", "worse", "worse"]]


def test_results_without_a_dimension_meet_the_problem_of_their_name(tmp_path):
    theirs, ours = write_results(tmp_path / "theirs.csv", {"p": {"b": HIGH}, "q": {"b": HIGH}}), tmp_path / "ours.csv"
    rows = [f"a,{problem},{n},{best}" for problem in ("p,10", "q,2", "q,5") for n, best in enumerate(LOW)]
    ours.write_text("\n".join(["configuration,problem,dimension,repeat,best", *rows]))
    # Of q there are two, and nothing tells which they ran.
    assert cells(tables_of(ours, theirs)["verdicts"]) == [["p 10-D", "b", "worse", "worse"]]


def test_too_few_runs_of_the_reference_are_pointed_out(compared, capsys):
    compared({"p": {"a": [1], "b": HIGH}})
    assert "With fewer than 5 runs" in capsys.readouterr().out


def test_every_table_is_written_as_markdown_csv_and_latex(tmp_path, compared, capsys):
    tables = compared({"f_1|50%": {"a&b": LOW, "[c]": HIGH}})
    out, printed = tmp_path / "out", capsys.readouterr().out
    assert {path.name for path in out.iterdir()} == {
        "comparison.md",
        *(f"{n}.{e}" for n in TABLES for e in ("csv", "tex")),
    }
    assert (out / "comparison.md").read_text(encoding="utf-8") == printed
    assert re.search(r"\| f_1\\\|50% +\| a&b +\| +6 \| +10 \| +1 \| +3\.5 \| +3\.5 \| +1\.8708 \| +6 \|", printed)
    assert r"f\_1\textbar{}50\% & {[}c] & worse & worse \\" in (out / "verdicts.tex").read_text()
    for name, section in zip(TABLES, printed.split("## ")[1:], strict=True):
        rows, latex = tables[name], (out / f"{name}.tex").read_text(encoding="ascii").splitlines()
        assert sum(line.startswith("|") for line in section.splitlines()) == len(rows) + 2
        assert re.fullmatch(rf"\\begin{{tabular}}{{[lr]{{{len(rows[0])}}}}}", latex[1])
        assert [line.count(" & ") for line in latex if line.endswith(r"\\")] == [len(rows[0]) - 1] * (len(rows) + 1)


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots_are_written_in_each_format(tmp_path, kind, start):
    pytest.importorskip("matplotlib")
    results = {"$x^$": {"$a_$": [1, 0, ""], "failed": ["", ""]}}
    compare([write_results(tmp_path / "results.csv", results)], out=tmp_path / "out", plots=PlotFormat(kind))
    for name in ("convergence", "boxes", "ecdf"):
        assert (tmp_path / "out" / f"{name}.{kind}").read_bytes().startswith(start)


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """The figures by name, as they were about to be saved."""
    figures = {}
    figure_type = pytest.importorskip("matplotlib.figure").Figure
    monkeypatch.setattr(figure_type, "savefig", lambda figure, path, **_: figures.update({path.stem: figure}))

    def draw(results, measure="error", **arguments):
        compare([write_results(tmp_path / "results.csv", results, measure)], out=tmp_path / "out", **arguments)
        return figures

    return draw


def test_the_plots_show_medians_quartiles_and_the_share_of_targets(drawn):
    figures = drawn({"p": {"a": [[5e3, 0], [2e3, 0.9], [9e3, 0]], "b": [[0.9, 0.1], [0.9, 0.3], [0.9, 0.8]]}})
    (convergence,), (boxes,), (ecdf,) = (figures[name].axes for name in ("convergence", "boxes", "ecdf"))
    assert [line.get_xydata().tolist() for line in convergence.lines] == [
        [[10, 5e3], [100, 1e-8]],
        [[10, 0.9], [100, 0.3]],
    ]
    assert convergence.get_yscale() == "log"
    assert sorted(set(boxes.patches[1].get_path().vertices[:, 1])) == pytest.approx([0.2, 0.55])
    assert ecdf.lines[0].get_ydata() == pytest.approx([0, (2 + 16 / 56) / 3])
    assert [text.get_text() for text in figures["ecdf"].legends[0].texts] == ["1: a", "2: b"]


def test_the_curves_can_show_means(drawn):
    (axes,) = drawn({"p": {"a": [[1, 0, 0], [2, 0, 0], [9, 3, 2e-8]]}}, curves=Average.mean)["convergence"].axes
    assert axes.lines[0].get_ydata() == pytest.approx([4, 1, 1e-8])
    assert axes.get_ylabel() == "mean error"


def test_without_a_known_optimum_the_ecdf_rises_towards_the_best_seen(drawn):
    good, poor = drawn({"p": {"a": [[0.1, 0.9]], "b": [[0.1, 0.5]]}}, "maximum")["ecdf"].axes[0].lines
    assert good.get_ydata() == pytest.approx([1 / 56, 1])
    assert poor.get_ydata() == pytest.approx([1 / 56, 0.5])


def test_many_problems_fill_several_pages(drawn):
    figures = drawn({f"p{number}": {"a": [1]} for number in range(31)})
    panels = {name: len(figure.axes) for name, figure in figures.items()}
    assert panels == {"convergence": 30, "convergence-2": 1, "boxes": 30, "boxes-2": 1, "ecdf": 1}


def test_without_matplotlib_the_package_is_named(tmp_path, monkeypatch):
    path = write_results(tmp_path / "results.csv", THREE)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        compare([path], out=tmp_path / "out")


HEADER = "configuration,problem,repeat,best\n"


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}a,p,0,1.5\na,p,1,2.5e3".encode(),
        "My runs\r\n\r\nBest;Problem;Repeat;Configuration;\r\n1,5;p;0;a;\r\n;;;;\r\n2,5E+03;p;1;a;\r\n".encode(
            "utf-16"
        ),
        b'\xef\xbb\xbfconfiguration\tproblem\trepeat\tbest\tnote\n"a"\tp\t0.0\t 1.5\tx\na\tp\t1.0\t2500\t\n',
        f"{HEADER}a,p,0,1.5\n{HEADER}a,p,1,2500\n".encode(),
        f'{HEADER}a,p,0,1.5\na,p,1,"2,500.0"'.encode(),
        f'{HEADER}a,p,0,"1,5"\na,p,1,"2.500,0"'.encode(),
        f"{HEADER}a,p,0,1.5\na,p,1,2\xa0500".encode(),
        f"{HEADER}a,\xe9,0,1.5\na,e\u0301,1,2500".encode(),
    ],
    ids=["plain", "spreadsheet", "tabs", "joined", "commas", "points", "blanks", "accents"],
)
def test_results_are_read_as_other_programs_save_them(tmp_path, content):
    (tmp_path / "theirs.csv").write_bytes(content)
    (row,) = tables_of(tmp_path / "theirs.csv")["summary"]
    assert [row[name] for name in ("configuration", "runs", "best", "worst")] == ["a", "2", "1.5", "2500.0"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header with the columns"),
        (HEADER, "holds no finished run"),
        (f"{HEADER}a,p,0,fast", "line 2: best is 'fast', which is not a number"),
        (f'{HEADER}a,p,0,"1,234"', "line 2: .* may be 1.234 or 1234"),
        (f"{HEADER}a,p,0,1,5", "line 2: 5 cells under a header of 4"),
        (f"{HEADER}a,p,first,1", "line 2: repeat should be a whole number"),
        (f"{HEADER},p,0,1", "line 2: configuration is empty"),
        (f"{HEADER}\x1b[32ma,p,0,1", "line 2.* control character"),
        (f'{HEADER}a,"p\nq",0,1', "line 2: problem has a control character"),
        (f"{HEADER}a,p,0,1\na,p,0,2", "line 3: repeats the configuration"),
        (f"best,{HEADER}", "two columns are called 'best'"),
        (f"measure,{HEADER}error,a,p,0,1\nmaximum,b,p,0,1", "both as error and as maximum"),
    ],
)
def test_wrong_results_are_refused_with_their_line(tmp_path, content, message):
    (tmp_path / "theirs.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        compare([tmp_path / "theirs.csv"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"alpha": 5}, "--alpha"), ({"floor": -1}, "--floor"), ({"reference": "lwo"}, "did you mean 'low'")],
)
def test_wrong_flags_are_refused(compared, arguments, message):
    with pytest.raises(InputError, match=message):
        compared(THREE, **arguments)


def test_the_results_are_never_overwritten(tmp_path):
    path = write_results(tmp_path / "summary.csv", THREE)
    before = path.read_bytes()
    with pytest.raises(InputError, match="would overwrite"):
        compare([path], out=tmp_path, plots=PlotFormat.none)
    assert path.read_bytes() == before


def test_the_command_line_prints_markdown_and_writes_nothing_unasked(tmp_path):
    path = write_results(tmp_path / "results.csv", THREE)
    done = mceda("compare", path, "--reference", "high", cwd=tmp_path)
    assert (done.returncode, "## Against high" in done.stdout, list(tmp_path.iterdir())) == (0, True, [path])
    refused = mceda("compare", tmp_path)
    assert (refused.returncode, "is not a study's folder" in refused.stderr) == (2, True)
