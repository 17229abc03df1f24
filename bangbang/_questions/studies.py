"""Many solves: a sweep, in which each starts from its neighbour, and a batch of any problems."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import replace
from functools import partial
from typing import Any

from .._basis.shared import Shared
from .._motion.record import Record
from .._numerics import limits
from .._numerics.errors import BangBangError, InvalidProblem, NotCertified, shown, suggestion
from .._numerics.process.blas import one_blas_thread
from .._numerics.process.work import Progress
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._results.study.rows import Row
from .._results.study.study import Study
from .._search.continuation import Envelope, Memory
from .._search.effort import Settings
from . import closest
from .answers import ANSWERS, Answer
from .names import name_of
from .options import Client, as_executor, check_options, memory_of

Outcome = Record | BangBangError
Work = Callable[[Sequence[Any]], Iterator[Outcome]]

_CHUNKS = 64  # enough to keep many workers busy and the progress moving
_LONGEST_CHUNK = 32


def sweep(
    problem: Problem,
    over: str,
    values: Iterable[Any],
    call: Any = None,
    *,
    bound: Any = None,
    relax: Any = None,
    rtol: float | None = None,
    executor: Executor | Client | None = None,
    effort: float = 1,
) -> Study:
    """Solves the problem for each of the `values` of "horizon" (the duration), "bound", "period" or a parameter.

    `call` is a solver or its name: by default `best_approximation` over the bound, and otherwise `critical`. Each
    point starts from its neighbour; on an `executor`, runs of neighbours go to the workers. A point that fails is
    a row with its error. Ctrl-C returns the rows so far, with `interrupted` set. `relax` is for `closest`.
    A nonlinear point has the starts that `effort` gives it, and its neighbour as one more.
    """
    check_options(problem, rtol)
    name = name_of(call or ("best_approximation" if over == "bound" else "critical"))
    known = ["horizon", "bound", "period", *problem.parameters]
    if over not in known:
        raise InvalidProblem(f"cannot sweep over {shown(over)}; {suggestion(over, known)}")
    if (over, name) in (("bound", "critical"), ("horizon", "min_time")):
        raise InvalidProblem(f"{name} finds the {over} itself; sweep over something else, or choose another call")
    if over != "horizon" and name != "min_time" and not (name == "minimize" and problem._is_free):
        _ = problem._horizon
    if over != "bound" and (name not in ("critical", "min_energy", "minimize") or bound is not None):
        problem._bound_or_one(bound)
    if name == "closest":
        closest.weights_of(problem, relax)
    answer = _answer(name, relax)
    points = problem._reader.table("values", _listed("values", values)).values.ravel().tolist()
    work = partial(_swept, problem, over, answer, bound, rtol, _settings(effort))
    return _gathered(over, name, points, points, work, executor)


def batch(
    problems: Iterable[Problem],
    call: Any = "critical",
    *,
    bound: Any = None,
    relax: Any = None,
    rtol: float | None = None,
    executor: Executor | Client | None = None,
    effort: float = 1,
) -> Study:
    """Solves any problems, here, on a `concurrent.futures.Executor` or on Dask. Rows are as for `sweep`.

    Moves of one plant and horizon that follow each other share most of the work. The study's `worst` is the one that
    asks most.
    """
    each, name = _listed("problems", problems), name_of(call)
    for problem in each:
        check_options(problem, rtol)
    work = partial(_batched, _answer(name, relax), bound, rtol, _settings(effort))
    return _gathered("problem", name, range(len(each)), each, work, executor)


def _settings(effort: Any) -> Settings:
    """Ctrl-C must end the study, and not just one search."""
    return memory_of(effort, None).settings._replace(keeps_the_best=False)


def _answer(name: str, relax: Any) -> Answer:
    if relax is None:
        return ANSWERS[name]
    if name != "closest":
        raise InvalidProblem(f"'relax' is for closest, and the call is {name}; leave it out, or call closest")
    return partial(closest.answer, relax=relax)


def _listed(key: str, given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InvalidProblem(f"'{key}' is {shown(given)}; give a list of them")
    listed = [entry for _, entry in zip(range(limits.ROWS + 1), given, strict=False)]
    if not 0 < len(listed) <= limits.ROWS:
        raise InvalidProblem(f"'{key}' has {'too many' if listed else 'no'} entries; give 1 to {limits.ROWS:,}")
    return listed


def _swept(
    problem: Problem,
    over: str,
    answer: Answer,
    bound: Any,
    rtol: float | None,
    settings: Settings,
    points: Sequence[float],
) -> Iterator[Outcome]:
    memory = Memory(settings, shared=Shared(points) if over == "horizon" else None)
    enough: list[Any] = []
    for point in points:
        memory.at = point
        try:
            if over == "bound":
                record = answer(problem, point, rtol, memory)
                if record.critical_is_pending:  # it is the same for every point
                    enough = enough or [Solution(record).critical_bound]
                    record = replace(record, critical_bound=enough[0], critical_is_pending=False)
                yield record
                continue
            yield answer(_changed(problem, over, point), bound, rtol, memory)
        except BangBangError as error:
            yield error.with_traceback(None)


def _changed(problem: Problem, over: str, point: float) -> Problem:
    if over != "horizon":
        return (
            problem.replace(parameters={over: point}) if over in problem.parameters else problem.replace(period=point)
        )
    if point <= 0:
        raise InvalidProblem(f"'horizon' is {point:g}; give a positive duration")
    return problem._over(point)


def _batched(
    answer: Answer, bound: Any, rtol: float | None, settings: Settings, problems: Sequence[Problem]
) -> Iterator[Outcome]:
    memory = Envelope(settings)
    for problem in problems:
        try:
            yield answer(problem, bound, rtol, memory.afresh())
        except BangBangError as error:
            yield error.with_traceback(None)


def _all_of(work: Work, chunk: Sequence[Any]) -> list[Outcome]:
    """What a worker runs. A problem that it was given is not sent back, since reading it again would take time."""
    with one_blas_thread():
        pairs = zip(chunk, work(chunk), strict=True)
        return [replace(x, problem=_ABSENT) if isinstance(x, Record) and x.problem is task else x for task, x in pairs]


_ABSENT: Any = None


def _on(executor: Executor, work: Work, tasks: Sequence[Any]) -> Iterator[tuple[int, Outcome]]:
    size = min(max(math.ceil(len(tasks) / _CHUNKS), 1 if isinstance(tasks[0], Problem) else 4), _LONGEST_CHUNK)
    futures = {}
    try:
        for first in range(0, len(tasks), size):
            futures[executor.submit(_all_of, work, tasks[first : first + size])] = first
        for future in as_completed(futures):
            indices = range(len(tasks))[futures[future] :][:size]
            try:
                outcomes = future.result()
            except Exception as fault:  # a worker died, or the problem could not be sent to it
                remedy = "a process needs picklable data, so give formulas or module-level functions"
                outcomes = [NotCertified(f"the executor failed with {shown(fault, 120)}; {remedy}")] * len(indices)
            for i, x in zip(indices, outcomes, strict=True):
                yield i, replace(x, problem=tasks[i]) if isinstance(x, Record) and x.problem is _ABSENT else x
    finally:
        for future in futures:
            future.cancel()


def _gathered(
    over: str, name: str, labels: Sequence[Any], tasks: Sequence[Any], work: Work, executor: Executor | Client | None
) -> Study:
    rows, interrupted = {}, False
    outcomes = enumerate(work(tasks)) if executor is None else _on(as_executor(executor), work, tasks)
    with Progress() as progress, one_blas_thread():
        try:
            for i, x in outcomes:
                rows[i] = Row(labels[i], Solution(x), None) if isinstance(x, Record) else Row(labels[i], None, x)
                progress.show(f"{len(rows):,} of {len(tasks):,} solved")
        except KeyboardInterrupt:
            interrupted = True
    return Study(over, name, tuple(rows[i] for i in sorted(rows)), interrupted)
