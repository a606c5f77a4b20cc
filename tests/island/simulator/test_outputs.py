"""Outputs as simulators write them."""

import pytest

from island.evaluation.loading import Failure
from island.simulator.outputs import STDOUT, Files, Reader

COST = {"pattern": r"cost\s*=[ \t]*(\S*)"}
Q = {"column": "Q"}
PAGED = (
    "Results for Q\nnodes = 3\n\n  t     Q\n (s) (m3/s)\n-----\n0\t1.5\t\n1\t2.5\t\n\f\n  t     Q\n-----\n2\t3.5\t\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, how):
        (tmp_path / STDOUT).write_bytes(text if isinstance(text, bytes) else text.encode())
        series = Reader("y", **how).read(Files(tmp_path))
        return series.numbers()[0] if series.single else series.numbers().tolist()

    return read


@pytest.mark.parametrize(
    ("text", "how", "expected"),
    [
        ("cost = 9\r\ncost = 1.5D-03, done\r\n", COST, 1.5e-3),
        ("cost = -1,25\n", COST, -1.25),
        ("cost = \u22120.25-100\n".encode("utf-16"), COST, -0.25e-100),
        ("cost = 1\ncost = 2", COST | {"all": True}, [1, 2]),
        ("cost = 1\ncost = 2", COST | {"row": 1}, 1),
        ("cost: -1.5D-03 m", {"pattern": r"cost.*?([0-9.]+)"}, -1.5e-3),
        ("cost: -12.5e-3", {"pattern": r"cost.*(\d+\.\d+)"}, -12.5e-3),
        ("cost: -12.5e-3", {"pattern": r"cost.*(\d+)"}, -12.5e-3),
        ("<cost>\u2212.5</cost>", {"pattern": r"<cost.*?(\d+)"}, -0.5),
        ("cost....5\ncost---6\ncost-7", {"pattern": r"cost.*?(\d+)", "all": True}, [5, 6, 7]),
        ("band 10-200 Hz", {"pattern": r"band (\d+)"}, 10),
        ("1.50002.50003.5000", {"pattern": r"^.{6}(.{6})"}, 2.5),
        ("T = 21.5 °C".encode("cp1252"), {"pattern": r"(\S+) °C"}, 21.5),
        ("done\n 2,5 \n\n", {}, 2.5),
        ("1 2\n3", {"all": True}, [1, 2, 3]),
        (PAGED + "\nTotal 7.5\n3 rows written\n", Q, [1.5, 2.5, 3.5]),
        (PAGED, Q | {"row": -1}, 3.5),
        (PAGED, {"column": 2}, [1.5, 2.5, 3.5]),
        ('\ufeff"date","Q"\n"2020-01-01 12:00",1\n2020-01-02,"2,5"\n', Q, [1, 2.5]),
        ("t;Q;\n0,5;1,5;\n1,0;2,5D+01;\n", Q, [1.5, 25]),
        ("# t Q\n0,5 1,5\n# restart\n1,0 2,5\n", Q, [1.5, 2.5]),
        ("Q\n1,5\n2,5\n", Q, [1.5, 2.5]),
        ("time (s)\tflow rate\n0\t1\n1\t2\n", {"column": "flow rate"}, [1, 2]),
        ("| well | Q |\n|---|---|\n| W1 | 1 |\n| W2 | 2 |\n", Q, [1, 2]),
        ("time v(a,b)\n0 1\n1 2\n", {"column": "v(a,b)"}, [1, 2]),
        ("t Q\n0 1\nwarning: the step was halved\n1 2\n\nt h\n0 8\n1 9\n", Q, [1, 2]),
        ("t Q\n0 1\nsolver: restarted\n1 2\nt h\n0 8\n", Q, [1, 2]),
        ("t Q\n0 1\nstep halved\n1 2\n", {"column": 2}, [1, 2]),
        ("t Q\n0 1\n10 of 20 done\n1 2\nall done\n", Q, [1, 2]),
        ("t Q\n0 1\n1 2\n\nbalance of the run\n5 6 7\n", Q, [1, 2]),
        ("pass 1\nt Q\n0 9\npass 2\nt Q\n0 1\n", Q | {"after": "^pass"}, [1]),
        ("t Q\n0 1\n12 steps\n", Q | {"until": "steps"}, [1]),
        ("T,q\n0,1\n,\n1,2\n", Q, [1, 2]),
        ("q Q\n0 1\n", Q, [1]),
        ("Version 2.1\n0,1\n1,2\n2,3\n", {"column": 2}, [1, 2, 3]),
        ("0,5 1,5\n1,0 2,5\n", {"column": 2}, [1.5, 2.5]),
        ("0.5, 1.5\n1.0, 2.5\n", {"column": 1}, [0.5, 1]),
        ("1,5\n2,5\n", {"column": 1, "separator": " "}, [1.5, 2.5]),
        ("W1 1\nW2 2\n", {"column": 2}, [1, 2]),
        ('[info] go\n[1] "a"\n{"a": {"b": 9}}\n{\n"a": {"b": 1.5}\n}\nbye', {"json_path": "a.b"}, 1.5),
        ('{"rows": [{"Q": 1}, {"Q": "2.5"}]}', {"json_path": "rows[*].Q"}, [1, 2.5]),
        ('{"a.b": [1, 2]}', {"json_path": '$["a.b"][-1]'}, 2),
    ],
)
def test_what_is_read(read, text, how, expected):
    assert read(text, how) == expected


@pytest.mark.parametrize(
    ("text", "how", "cause"),
    [
        ("cost = 1\ncost = ******\n", COST, "y in standard output, line 2, is not a number: '******'; Fortran"),
        ("cost = 1\ncost =\n", COST, "line 2, is missing"),
        ("cost = NaN", COST, "not finite: y in standard output, line 1, is NaN"),
        ("cost = 1,234.5", COST, "is not a number"),
        ("no licence\n", COST, "the last line is 'no licence'"),
        ("t Q\n0 1\n1 *****\n", Q, "line 3, is not a number: '*****'; Fortran"),
        ("t Q h\n0 1 2\n1.0******** 2\n", Q, "Fortran writes asterisks"),
        ("t Q\n0 1\n**** 2\n2 -Infinity\n", Q, "line 4, is -Infinity"),
        ("t,Q\n0,1\n1,\n2,3\n", Q, "line 3, is missing"),
        ("t,Q\n0,1\n1,failed\n", Q, "line 3, is not a number: 'failed'"),
        ("t,Q\n0,\n1,1\n", Q, "line 2, is missing"),
        ("well,Q\nA,\nB,1\n", Q, "line 2, is missing"),
        ("t Q\n0 1\n", Q | {"until": "END"}, "nothing matches until"),
        ("t Q h\n0 1 2\n1 2\n", Q, "line 3 has 2 of the table's 3 cells (a value is missing"),
        ("t Q h\n0 1 2\n1 2.0-3.0\n", Q, "run together"),
        ("t,Q\n0,5,1,5\n", Q, "too many"),
        ("t Q\n0 1\n1 2 converged\n", Q, "line 3 has 3 of the table's 2 cells"),
        ("t Q h\n0 1 2\nthe step was halved\n1 2.0-3.0\n2 3 4\n", Q, "line 4 has 2 of the table's 3 cells"),
        ("t Q\n0 1\nstep halved\n1 2\n", Q, "line 3 may be a message or the header of another table"),
        ("cost = 10-200", COST, "is not a number"),
        ("t Q\n", Q, "has no rows"),
        ("t h\n0 1\n", Q, "no line names the column 'Q'; the first line is 't h'"),
        ("Q Q\n0 1\n", Q, "several columns"),
        ("0 1\n", {"column": 3}, "no column 3"),
        ("1,5\n2,5\n", {"column": 1}, "may be one number or two"),
        (PAGED, Q | {"row": 4}, "only 3 rows"),
        (PAGED, Q | {"after": "FINAL"}, "nothing matches after"),
        ('{"a": null}', {"json_path": "a"}, "a, is missing"),
        ('{"a": true}', {"json_path": "a"}, "not a number"),
        ('{"a": 1, "c": 2}', {"json_path": "b"}, "no entry 'b'; there is a, c"),
        ('{"a": 1}\n{"a": 2', {"json_path": "a"}, "not valid JSON"),
        ("[" * 100_000, {"json_path": "a"}, "nested too deeply"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_failure_names_its_cause(read, text, how, cause):
    with pytest.raises(Failure) as failure:
        read(text, how)
    assert cause in str(failure.value)
