"""Every cell of the manual's table of which question takes which key."""

import functools
import inspect
import json
from pathlib import Path

import pytest

import bangbang as bb
from bangbang._questions.names import QUESTIONS

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
CART = {"states": ["x", "v"], "inputs": ["a", "b"], "dynamics": ["v + b/4", "a"], "x0": 0, "xf": [1, 0], "horizon": 2}
BOUNDS = {"best_approximation": 0.5, "closest": 0.5, "critical": None, "refine": None}  # otherwise one that is enough
ROWS = {  # the keys that a row stands for; a refusal or a note names the first
    "`constraints`": {"constraints": ["v <= 0.5 - x/10"]},
    "Rate limits": {"constraints": ["abs(rate(a)) <= 3"]},
    "`norm`": {"constraints": ["norm(a, b) <= bound/2.7"]},
    "A tolerance in `target`": {"target": ["abs(v) <= 0.1"], "xf": [1, None]},
    "Waypoints in `target`": {"target": ["x(1) == 0.2"]},
    "`period`": {"period": "2/5"},
    "`cost`, `final_cost`": {"cost": "a^2 + 2*b^2 + abs(b)", "final_cost": "x"},
    "`Q`, `R`": {"Q": [[1, 0], [0, 0]], "R": [[2, 1], [1, 2]]},
    "Data that depend on `t`": {"dynamics": ["v + b/4", "a*(1 + t/4)"]},
    "`digits`": {},
}


def cells():
    section = PAGE.read_text(encoding="utf-8").split("## Which question takes which key\n\n")[1].split("\n\n")[0]
    (_, *calls), _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in section.splitlines())
    return [(key, call.strip("`"), entry) for key, *entries in rows for call, entry in zip(calls, entries, strict=True)]


def answer(call, keys, **options):
    problem = bb.Problem(**CART | ({"cost": "a^2 + b^2"} if call == "minimize" else {}) | keys)
    if call == "refine":
        return bb.refine(problem, [[1.0], []], **options)
    bound = BOUNDS.get(call, 3)
    return getattr(bb, call)(problem, **options if bound is None else {"bound": bound, **options})


@functools.cache
def without(call):
    return answer(call, {})


def test_the_table_has_every_row_and_question():
    assert {key for key, _, _ in cells()} == set(ROWS)
    assert {call for _, call, _ in cells()} == {*QUESTIONS, "refine"}


@pytest.mark.parametrize(("key", "call", "entry"), cells())
def test_a_cell(key, call, entry):
    keys, options = ROWS[key], {"digits": 25} if key == "`digits`" else {}
    name = f"'{next(iter(keys | options))}'"
    if entry == "no option":
        assert not options.keys() & inspect.signature(getattr(bb, call)).parameters
    elif entry == "refused":
        with pytest.raises(bb.InvalidProblem, match=name):
            answer(call, keys, **options)
    elif entry == "unused":
        solution = answer(call, keys)
        assert solution.value == pytest.approx(without(call).value, rel=1e-9)
        assert any(name in note and "not used" in note for note in solution.notes)
    else:
        assert entry == "yes"
        solution, plain = answer(call, keys, **options), without(call)
        low, high = bb.verify(json.loads(json.dumps(solution.to_dict())))
        assert float(low) == pytest.approx(float(high), rel=1e-5)
        assert "certain" in str(solution) or options
        assert "not used" not in solution._repr_html_()
        if options:
            assert float(solution.enclosure[1] - solution.enclosure[0]) < 1e-24
        else:
            assert solution.value != pytest.approx(plain.value, rel=1e-4)
