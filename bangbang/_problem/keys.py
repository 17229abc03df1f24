"""The keys of a problem, and what to write in place of one that is not among them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from .._numerics.errors import InvalidProblem, shown, suggestion

KEYS = (
    *("name", "parameters", "time_unit", "states", "inputs", "outputs", "dynamics", "num", "den"),
    *("A", "B", "drift", "breakpoints", "horizon", "x0", "xf", "C", "D", "yf", "E0", "Ef", "e", "target"),
    *("lower", "upper", "bound", "constraints", "u0", "uf", "period", "Q", "R", "cost", "final_cost"),
)
GOALS = ("target", "cost", "final_cost")  # with any of these, the final state is free unless it is given

DEAD_TIME = (
    "to allow for a dead time, keep the input off until it has passed, as in \"k*u*(t >= delay)\" in 'dynamics', and "
    "send the control that much earlier; from rest, just take it off the horizon"
)

# Each pattern is matched against the whole key, in lower case and without spaces, hyphens and underscores.
_ADVICE = {
    r"(max|u|input)?(slew|rate|jerk|du)s?(rate)?(max|min|limits?|bounds?)?": (
        'to limit an input\'s rate, write constraints = ["abs(rate(u)) <= 5"]'
    ),
    r"(state|path|output)?constraints?|(state|output|speed|velocity|x|y|v)s?(bounds?|limits?|max|min|lower|upper)"
    r"|(max|min)(speed|velocity|state)": ('write limits on states and outputs as constraints = ["abs(v) <= 2.2"]'),
    r"qf|qt|qn|p|pf|(final|terminal|end)(cost|weight|penalty)s?|mayer": (
        'write a cost on the final state as final_cost = "10*(x - 1)^2", for minimize'
    ),
    r"(running|stage|integral|path)?costs?(function)?|objective|(min|max)imi[sz]e|weights?|integrand|lagrange|j": (
        "write the integrand as cost = \"x^2 + u^2\" and call minimize, or give min_energy the weights 'Q' and 'R'"
    ),
    r"goals?|targets|waypoints?|via(points?)?|(final|terminal|end|target)(set|region|constraints?|conditions?)": (
        'write conditions at the end or at a time as target = ["abs(x - 1) <= 0.01", "x(1.5) == 2"]'
    ),
    r"(input|output|io|time|transport)?(delay|deadtime)s?": DEAD_TIME,
    r"ts|dt|(sample|sampling|control(ler)?|hold)(time|period|rate|interval)|(time)?step(size)?|zoh": (
        "write 'period' for a control that is constant on each period; the plant stays in continuous time"
    ),
    r"(u|input|control)s?(max|limits?|bounds?)|max(u|input|force|torque)|limits?|saturation": (
        "write 'bound' for a limit on abs(u), or 'lower' and 'upper' for a limit on each side"
    ),
    r"(u|input|control)s?min|lb|min": "write 'lower'",
    r"ub|max": "write 'upper'",
    r"t|tf|t0|tspan|tend|tmax|tfinal|time|duration|(final|end|start)time": "write horizon = T, or horizon = [t0, tf]",
    r"x(init(ial)?|start|i)|initial(state|conditions?)?|start|ic": "write the initial state as 'x0'",
    r"x(final|end|t|1|ref|target|goal)|final(state)?|end|setpoint|ref(erence)?": (
        "write the final state as 'xf', or the final output as 'yf'"
    ),
    r"y(final|end|t|ref|target|goal)?": "write the final output as 'yf', and the outputs as the rows of 'C'",
    r"y0": "give the initial state as 'x0'; a transfer function starts from rest",
    r"u(init(ial)?|start|final|end)": "write the end values of an input whose rate is limited as 'u0' and 'uf'",
    r"r?tol(erance)?|digits": (
        "accuracy is an option of the call, rtol= or digits=; a tolerance on the final state goes in 'target'"
    ),
    r"equations?|odes?|f|rhs|xdot|dx(dt)?": "write one formula for each state's derivative in 'dynamics'",
    r"numerator|denominator|transferfunction|g|zeros|poles|gain|zpk": (
        "write a transfer function's coefficients, highest power first, as 'num' and 'den'"
    ),
    r"units?": "end each label with its unit, as in \"v [m/s]\", and give 'time_unit'",
    r"disturbance|gravity|offset|bias|load": "write a known term of x' in 'dynamics', or as 'drift'",
    r"controls?|u": "name the inputs in 'inputs'",
    r"params?|constants?": "write named numbers under 'parameters'",
    r"n|steps|grid|nodes|guess": "no grid or guess is needed; leave it out",
    r"model": "that key is for files; in Python pass the system itself, as Problem(system, ...)",
}


def refuse_unknown(keys: Iterable[str], known: Collection[str] = KEYS) -> None:
    for key in keys:
        if key not in known:
            raise InvalidProblem(f"unknown key {shown(key)}; {_remedy(str(key), known)}")


def _remedy(key: str, known: Collection[str]) -> str:
    word = re.sub(r"[-_ ]", "", key.lower())
    for pattern, advice in _ADVICE.items():
        if re.fullmatch(pattern, word):
            return advice
    return suggestion(key, known)
