"""Sharing a process: with other threads, a forked child, and a caller's own settings and types."""

import decimal
import json
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

import bangbang
from bangbang import BangBangError, Problem, best_approximation, critical, verify
from bangbang._numerics.process.work import working
from known import DOUBLE_INTEGRATOR as MOVE

WAIT = 120  # seconds, after which something hangs


def run_alone(script):
    """In a fresh interpreter, where nothing is imported yet and a hang can be ended."""
    start = f"import faulthandler; faulthandler.dump_traceback_later({WAIT}, exit=True)\n"
    done = subprocess.run(
        [sys.executable, "-c", start + dedent(script)],
        cwd=Path(bangbang.__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=2 * WAIT,
    )
    assert done.returncode == 0, done.stderr


def test_threads_that_mix_proofs_with_irrational_data_do_not_deadlock():
    run_alone("""
        import sys
        from concurrent.futures import ThreadPoolExecutor
        import bangbang

        def solve(i):
            A, horizon, digits = ([[0, 1], [0, 0]], 1, 30) if i % 2 else ([[0, 1], ["-t", 0]], "pi/3", None)
            problem = bangbang.Problem(A, [0, 1], x0=[0, 1], xf=0, horizon=horizon)
            return abs(bangbang.critical(problem, digits=digits).miss).max()

        sys.setswitchinterval(1e-5)
        with ThreadPoolExecutor(4) as pool:
            assert max(pool.map(solve, range(32))) < 1e-12
    """)


def test_no_import_waits_for_the_precision_lock():
    run_alone("""
        import importlib, pkgutil, threading
        import bangbang
        from bangbang._numerics.process.precision import precision

        names = [module.name for module in pkgutil.walk_packages(bangbang.__path__, "bangbang.")]
        importing = threading.Thread(target=lambda: [importlib.import_module(x) for x in names if "__main__" not in x])
        with precision(64):
            importing.start()
            importing.join()
    """)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_during_a_proof_starts_clean():
    run_alone(f"""
        import os, signal, threading
        import flint, threadpoolctl
        from bangbang import Problem, critical
        from bangbang._numerics.process.precision import precision
        from bangbang._numerics.process.work import working

        def settings():
            return flint.ctx.prec, [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

        def prove():
            with working(), precision(300), precision(500):
                inside.set()
                forked.wait()

        inside, forked, flint.ctx.prec = threading.Event(), threading.Event(), 77
        before = settings()
        threading.Thread(target=prove).start()
        inside.wait()
        if not (child := os.fork()):
            signal.alarm({WAIT // 2})
            at_first = settings()
            critical(Problem(0, 1, x0=0, xf=[1], horizon="pi"), digits=30)
            os._exit(0 if at_first == settings() == before else 1)
        forked.set()
        assert os.waitpid(child, 0)[1] == 0
    """)


def blas_threads():
    return {pool["num_threads"] for pool in ThreadpoolController().select(user_api="blas").info()}


@pytest.fixture
def three_threads():
    """A count that no thread owns, since the one that set it has ended."""
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 3, "blas").result()
    if blas_threads() != {3}:
        pytest.skip("needs a BLAS with one count for the process")
    yield
    with limit:
        pass


def overlapping_calls(pool):
    """This thread's call starts first, and the pool's ends last."""
    inside, outlasted = threading.Event(), threading.Event()

    def call():
        with working():
            inside.set()
            outlasted.wait(WAIT)

    with working():
        other = pool.submit(call)
        inside.wait(WAIT)
        during = blas_threads()
    outlasted.set()
    other.result()
    return during


@pytest.mark.usefixtures("three_threads")
def test_blas_gets_its_threads_back_whichever_call_ends_last():
    with ThreadPoolExecutor(4) as pool:
        assert overlapping_calls(pool) == {1}
        assert blas_threads() == {3}
        list(pool.map(critical, [MOVE] * 40))
        assert blas_threads() == {3}


@pytest.mark.usefixtures("three_threads")
def test_a_limit_works_in_any_thread_after_a_solve():
    def limited():
        with threadpool_limits(2, "blas"):
            return blas_threads()

    critical(MOVE)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {2}
        pool.submit(critical, MOVE).result()
        assert limited() == {2}
    assert blas_threads() == {3}


@pytest.mark.usefixtures("three_threads")
@pytest.mark.parametrize("count", [1, 2])
def test_a_limit_of_the_callers_survives(count):
    with ThreadPoolExecutor(1) as pool, threadpool_limits(count, "blas"):
        for solve in (lambda: critical(MOVE), lambda: pool.submit(critical, MOVE).result()):
            solve()
            assert blas_threads() == {count}
        overlapping_calls(pool)
        assert blas_threads() == {count}
    assert blas_threads() == {3}


def all_that_is_said(folder):
    """The text of many answers and refusals that involve Decimals."""
    long, huge = "1.2345678901234567890123456789e-7", "1e" + "9" * 30
    problem = MOVE.replace(x0=[Decimal(long), 1], bound=Decimal("2.00000000000000000001"))
    said = [repr(problem), json.dumps(problem.to_dict())]

    def note(call, *arguments, **options):
        try:
            said.append(repr(found := call(*arguments, **options)))
        except BangBangError as error:
            return said.append(repr(error))
        return found

    for solution in (
        critical(problem, digits=30),
        critical(problem.replace(horizon="1e9"), digits=3),
        *(best_approximation(problem, bound, digits=digits) for bound in (2, 3) for digits in (None, 20)),
        bangbang.min_time(problem),
    ):
        solution.save(folder / "saved.json")
        for one in (solution, pickle.loads(pickle.dumps(solution)), bangbang.load_solution(folder / "saved.json")):
            said += [str(one), repr(one), one._repr_html_(), json.dumps(one.to_dict())]
        said += [[x.as_tuple() if isinstance(x, Decimal) else x for x in verify(folder / "saved.json")]]
        said += [solution.sampled(Decimal("0.25") if solution.horizon[1] < 9 else 1e8).u.tolist()]
        solution.save(folder / "saved.csv")
        for change in ({"value": "junk"}, {"value": Decimal(long)}, {"bits": Decimal(long)}):
            note(verify, solution.to_dict() | change)
    said.append(bangbang.refine(problem, critical(problem, digits=20)).to_dict())
    said.append(str(bangbang.sweep(problem, "bound", [Decimal(long), 3], "min_fuel")))
    note(bangbang.min_energy, problem)
    for entry in (long, huge):
        for text in (entry, f'"{entry}"', f'"[{entry}]"'):
            (folder / "move.toml").write_text(f"A = 0\nB = 1\nx0 = 0\nhorizon = 1\nxf = {text}")
            said.append((read := note(bangbang.load, folder / "move.toml")) and read.to_dict())
    note(Problem, 0, 1, x0=0, xf=Decimal("1e400"))
    return said


@pytest.mark.parametrize("trapped", [True, False])
def test_the_callers_decimal_context_is_neither_used_nor_changed(trapped, tmp_path):
    expected = all_that_is_said(tmp_path)
    traps = list(decimal.getcontext().traps) if trapped else []
    odd = decimal.Context(6, decimal.ROUND_UP, -5, 5, capitals=0, clamp=1, flags=[], traps=traps)
    with decimal.localcontext(odd) as context:
        assert all_that_is_said(tmp_path) == expected
        assert decimal.getcontext() is context
        assert repr(context) == repr(odd)


CALLS = {
    "critical": lambda **options: critical(MOVE, **options),
    "gap": lambda **options: best_approximation(MOVE, 2, **options),
    "margin": lambda **options: best_approximation(MOVE, 3, **options),
    "energy": lambda **options: bangbang.min_energy(MOVE, 3, **options),
    "regulator": lambda **options: bangbang.min_energy(MOVE.replace(Q=np.eye(2)), 3, **options),
    "fuel": lambda **options: bangbang.min_fuel(MOVE, 3, **options),
    "time": lambda **options: bangbang.min_time(MOVE, 3, **options),
    "solve": lambda **options: bangbang.solve(MOVE, 2, **options),
    "refine": lambda **options: bangbang.refine(MOVE, [0.7], **options),
    "sweep": lambda **options: bangbang.sweep(MOVE, "bound", np.float32([2, 3]), "solve", **options),
    "batch": lambda **options: bangbang.batch([MOVE], **options),
}


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.longdouble])
@pytest.mark.parametrize("name", CALLS)
def test_a_numpy_float_as_rtol_can_be_saved(name, kind):
    given, plain = (json.dumps(CALLS[name](rtol=rtol).to_dict()) for rtol in (kind(2**-24), 2**-24))
    assert given == plain


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int64])
@pytest.mark.parametrize("name", ["critical", "gap", "margin"])
def test_a_numpy_integer_as_digits_can_be_saved(name, kind):
    given, plain = (json.dumps(CALLS[name](digits=digits).to_dict()) for digits in (kind(40), 40))
    assert given == plain
