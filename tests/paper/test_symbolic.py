"""The closed forms, against plain integration, the numerical solver and falsified claims."""

import ast
import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import sympy
from sympy import Rational, sqrt

import bangbang
from bangbang import symbolic
from bangbang._paper import agreement
from bangbang.symbolic import _claims, _critical, double_integrator, double_integrator_gap

EXAMPLE = {"s0": 0, "v0": 1, "sf": 0, "vf": 0}
FLAGS = [word for key, value in EXAMPLE.items() for word in (f"--{key}", value)]
t = sympy.Symbol("t")


def final_state(control, s0, v0, horizon):
    speed = v0 + sympy.integrate(control, (t, 0, horizon))
    return s0 + v0 * horizon + sympy.integrate((horizon - t) * control, (t, 0, horizon)), speed


@pytest.mark.parametrize(
    ("ends", "horizon", "case", "bound", "switch"),
    [
        ((0, 1, 0, 0), 1, "(a)(i)", 1 + sqrt(2), sqrt(2) / 2),
        ((0, 0, 7, 2), 4, "(a)(i)", 1, 3),
        ((0, 0, -0.1, 0), 2, "(a)(ii)", Rational(1, 10), 1),
        ((0.1, 0.5, 0.4, 0.1), 1, "(b)", Rational(2, 5), 1),
        ((0, 1, 3, 1), 3, "(b)", 0, 3),
    ],
)
def test_each_case_makes_its_move(ends, horizon, case, bound, switch):
    form = double_integrator(**dict(zip(EXAMPLE, ends, strict=True)), horizon=horizon)
    assert (form.case, form.bound, form.switch_time) == (case, bound, switch)
    s0, v0, sf, vf = (Rational(str(end)) for end in ends)
    assert [sympy.expand(x) for x in final_state(form.control, s0, v0, horizon)] == [sf, vf]


def test_the_general_formulas_hold_in_every_case():
    general = double_integrator(horizon="T")
    assert general.case == "(a)(i) or (a)(ii) or (b)"
    for _, move, _ in agreement.draws(8, seed=3):
        values = {sympy.Symbol(name): Rational(x) for name, x in zip([*EXAMPLE, "T"], move, strict=True)}
        special = double_integrator(**move._asdict())
        for name in ("bound", "switch_time", "control"):
            difference = getattr(general, name).subs(values) - getattr(special, name)
            assert abs(difference.subs(t, Rational(move.horizon) / 3).evalf(40)) < 1e-30


def test_symbols_keep_their_assumptions():
    length, time = sympy.symbols("L T", positive=True)
    form = double_integrator(s0=0, v0=0, sf=length, vf=0, horizon=time)
    assert (form.case, form.bound, form.switch_time) == ("(a)(ii)", 4 * length / time**2, time / 2)
    assert double_integrator(s0=0, v0=0, sf=0.1 * length, vf=0).bound == 2 * length / 5


def test_a_value_beyond_doubles_stays_exact():
    bound = double_integrator(s0=0, v0=0, sf=1e290, vf=0, horizon=1e-200).to_dict()["bound"]
    assert (bound["text"], bound["value"]) == (str(4 * 10**690), None)


def test_a_disguised_zero_is_found():
    assert double_integrator(s0=0, v0=0, sf="(sin(1)^2 + cos(1)^2)/2", vf=1).case == "(b)"


def test_the_papers_switching_times_and_their_limit():
    times = [double_integrator_gap(**EXAMPLE, bound=bound).switch_time for bound in (2, 1.5, 1, 0)]
    assert [f"{float(time):.3f}" for time in times[:3]] == ["0.701", "0.693", "0.685"]
    assert times[3] == Rational(2, 3)


@pytest.mark.parametrize(
    ("ends", "bound", "case"),
    [
        ((0, 1, 0, 0), "sqrt(2)", "one switch"),
        ((0, 0, "-pi/6", -1), "sqrt(0.9)", "one switch"),  # this cubic has three real roots
        ((0, 0, "pi/7", 1), "sqrt(0.9)", "one switch"),
        ((0, 0, "sqrt(2)", 0), 1, "one switch"),
        ((0, 0, "sqrt(2)", 1), 0.5, "one switch"),
        ((0, 0, -0.52, -1), "1/sqrt(2)", "no switch"),
    ],
)
def test_irrational_data_give_the_solvers_curves(ends, bound, case):
    form = double_integrator_gap(**dict(zip(EXAMPLE, ends, strict=True)), bound=bound)
    problem = bangbang.Problem([[0, 1], [0, 0]], [0, 1], x0=ends[:2], xf=ends[2:], horizon=1)
    solution = bangbang.best_approximation(problem, bound)
    assert form.case == case
    assert float(form.value) == pytest.approx(solution.value, rel=1e-10)
    for time in (0.001, 0.4, 0.999):
        for formula, curve in (
            (form.control, solution.u),
            (form.gap, solution.gap),
            (form.u_affine, solution.u_affine),
        ):
            assert float(formula.subs(t, time)) == pytest.approx(curve(time)[0], abs=1e-10)


@pytest.mark.parametrize("ends", [(0, 1, 0, 0), (1, -1, 2, 0)])
def test_the_general_gap_holds_from_either_sign(ends):
    given = dict(zip(EXAMPLE, ends, strict=True))
    general, special = double_integrator_gap(), double_integrator_gap(**given, bound=1)
    values = {**given, "a": 1, "t_s": special.switch_time.evalf(30), "t": Rational(1, 5)}
    assert general.condition.subs(values) == sympy.true
    assert abs(general.cubic.subs(values)) < 1e-25
    assert float(general.u_affine.subs(values)) == pytest.approx(float(special.u_affine.subs(values)), rel=1e-14)


def test_seeded_moves_agree_with_the_solver():
    verdicts = agreement.in_doubles(120, seed=1)
    assert [verdict for verdict in verdicts if verdict.failed] == []
    assert {"gap, feasible", "gap, no switch", "gap, one switch", "bound, (b)"} <= {v.claim for v in verdicts}


def test_the_check_passes_and_reports_the_slip(run):
    status, out, _ = run("symbolic", "--check", "--cases", 8, "--json")
    outcomes = {check["claim"]: check["outcome"] for check in json.loads(out)["checks"]}
    assert status == 0
    assert (outcomes["(b): u if t_c = 0"], outcomes["(b): u if t_c = 1"]) == ("corrected", "confirmed")


@pytest.mark.parametrize("key", _claims.STATED)
def test_a_falsified_formula_is_caught(key, monkeypatch):
    formulas = _claims.CORRECTED if key in _claims.CORRECTED else _claims.STATED
    monkeypatch.setitem(formulas, key, formulas[key] + Rational(1, 10**30))
    assert sum(verdict.failed for verdict in symbolic.check()) == 1


def test_a_failed_derivation_is_caught(monkeypatch):
    monkeypatch.setattr(_critical, "fixed_by_the_ends", lambda weight: sympy.Integer(1))
    monkeypatch.setattr(_critical, "switching", _critical.switching.__wrapped__)
    assert any(verdict.failed and "dual bound is not met" in verdict.remark for verdict in symbolic.check())


def test_a_solver_that_disagrees_fails_the_command(run, monkeypatch):
    def off(problem, **options):
        return bangbang.critical(problem.replace(B=[0, 1 + Fraction(1, 10**11)]), **options)

    monkeypatch.setattr(agreement, "critical", off)
    status, out, err = run("symbolic", "--check", "--cases", 1)
    assert status == 4
    assert out.count("FAILED") == 4  # one in doubles, and the three in 50 digits
    assert "4 checks failed" in err


def test_the_forms_of_output(run):
    assert r"a_c &= 1 + \sqrt{2}" in run("symbolic", *FLAGS, "--latex")[1]
    assert json.loads(run("symbolic", *FLAGS, "--json")[1])["switch_time"]["text"] == "sqrt(2)/2"
    latex = run("symbolic", *FLAGS, "--bound", 2, "--latex")[1]
    assert "12 t_{s}^{3} - 18 t_{s}^{2} + 11 t_{s} - 3" in latex
    gap = json.loads(run("symbolic", *FLAGS, "--bound", 2, "--json")[1])
    assert gap["value"]["value"] == pytest.approx(0.341705795878985, rel=1e-14)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--v0", "open('made', 'w')"], "holds the character"),
        (["--v0", "f(1)"], "no function"),
        (["--v0", "sqrt(-1)"], "no finite real value"),
        (["--v0", "1/(x - x)"], "no finite real value"),
        (["--v0", "sqrt(2)^1e12"], "smaller exponent"),
        (["--v0", "free"], "not a fixed"),
        (["--sf", "2*t"], "another name"),
        (["--horizon", "0"], "positive duration"),
        (["--bound", "-1"], "positive number"),
        (["--check", "--v0", "1"], "takes no --v0"),
        (["--check", "--cases", "0"], "whole number"),
        (["--cases", "5"], "belongs to --check"),
    ],
)
def test_bad_input(run, arguments, words):
    status, out, err = run("symbolic", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_the_derivations_import_none_of_the_numerics():
    for file in Path(symbolic.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert node.module.startswith(("_numerics.errors", "_problem")), file


def test_sympy_loads_on_first_use():
    code = "import sys, bangbang; bangbang.direct; print('sympy' in sys.modules, bangbang.symbolic.check.__name__)"
    folder = Path(bangbang.__file__).parent.parent
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=folder)
    assert done.stdout.split() == ["False", "check"]
