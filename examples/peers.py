"""The same answers by general solvers, each set up as someone who knows it would. For the benchmark."""

import numpy as np
from scipy import linalg, optimize, sparse


def held(A, B, step):
    """The matrices of one step, for a control that is held on it."""
    n, m = B.shape
    one_step = linalg.expm(np.block([[A, B], [np.zeros((m, n + m))]]) * step)
    return one_step[:n, :n], one_step[:n, n:]


def effects(problem, steps, rows):
    """What each input on each step adds to `rows @ x(tf)`, as (steps * inputs, rows). The last step is first."""
    flow, push = held(problem.A, problem.B, np.ptp(problem.horizon) / steps)
    carried = rows
    while len(carried) < steps * len(rows):  # the rows times the powers of the flow, by doubling
        carried, flow = np.vstack([carried, carried[: steps * len(rows) - len(carried)] @ flow]), flow @ flow
    return (carried @ push).reshape(steps, len(rows), -1).transpose(0, 2, 1).reshape(-1, len(rows))


def condensed(problem, steps):
    """Orthonormal rows Q and a target d with `Q u = d`, for a control held exactly on each step."""
    A, (t0, tf) = problem.A, problem.horizon
    rows, wanted = (np.eye(len(A)), problem.xf) if problem.C is None else (problem.C, problem.yf)
    wanted, columns = wanted - rows @ linalg.expm(A * (tf - t0)) @ problem.x0, effects(problem, steps, rows)
    sizes = np.linalg.norm(columns, axis=0)
    Q, R, order = linalg.qr(columns / sizes, mode="economic", pivoting=True)
    k = np.count_nonzero(np.abs(np.diag(R)) > 1e-14)
    return Q[:, :k].T, linalg.solve_triangular(R[:k, :k], (wanted / sizes)[order[:k]], trans="T")


def highs(problem, steps, method="highs-ds", presolve=False):
    """The farthest that controls in the unit box get toward the target. The box is bounds on the variables."""
    Q, d = condensed(problem, steps)
    count, size = Q.shape[1], np.linalg.norm(d)
    cost, bounds = np.append(np.zeros(count), -1), np.tile([-1.0, 1.0], (count + 1, 1))
    bounds[-1] = 0, np.inf
    rows = np.column_stack([Q, -d / size]) * count**0.5
    found = optimize.linprog(cost, A_eq=rows, b_eq=0 * d, bounds=bounds, method=method, options={"presolve": presolve})
    return size / -found.fun if found.success and found.fun else np.nan


def clarabel(problem, steps):
    """The same programme through CVXPY."""
    import cvxpy

    Q, d = condensed(problem, steps)
    w, reach, size = cvxpy.Variable(Q.shape[1], bounds=[-1, 1]), cvxpy.Variable(), np.linalg.norm(d)
    return size / cvxpy.Problem(cvxpy.Maximize(reach), [Q @ w == reach * d / size]).solve(solver="CLARABEL")


def clarabel_crane(problem, steps, near, far, radius):
    """From rest to a stop between `near` and `far`, with `norm(sway, 0.4*spin) <= radius`.

    The force is in the unit box, and the target is scaled by `reach` instead.
    """
    import cvxpy

    rows = effects(problem, steps, np.diag([1 / near, 1, 1 / radius, 0.4 / radius])).T
    size = 1 / np.abs(rows[0]).sum()
    w, reach = cvxpy.Variable(steps, bounds=[-1, 1]), cvxpy.Variable()
    end = cvxpy.Variable(4)
    target = [end[0] >= reach, end[0] <= reach * far / near, end[1] == 0, cvxpy.norm(end[2:]) <= reach]
    return size / cvxpy.Problem(cvxpy.Maximize(reach), [size * rows @ w == end, *target]).solve(solver="CLARABEL")


def clarabel_round(problem, steps):
    """The least bound on the Euclidean norm of the inputs."""
    import cvxpy

    Q, d = condensed(problem, steps)
    w, reach, size = cvxpy.Variable((steps, problem.B.shape[1])), cvxpy.Variable(), np.linalg.norm(d)
    conditions = [Q @ cvxpy.vec(w, order="C") == reach * d / size, cvxpy.SOC(np.ones(steps), w, axis=1)]
    return size / cvxpy.Problem(cvxpy.Maximize(reach), conditions).solve(solver="CLARABEL")


def clarabel_energy(problem, steps):
    """The least energy within the problem's bound."""
    import cvxpy

    Q, d = condensed(problem, steps)
    w = cvxpy.Variable(Q.shape[1], bounds=[-1, 1])
    least = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(w)), [Q @ w == d / problem.bound]).solve(solver="CLARABEL")
    return least * problem.bound**2 * np.ptp(problem.horizon) / steps / 2


def clarabel_regulator(problem, steps):
    """The least energy with Q, a free end, and inputs from 0 to the bound. The trapezoid rule sums the states' cost.

    The states are unknowns, which keeps it sparse. They and the inputs are in units of the largest start.
    """
    import cvxpy

    step, size = np.ptp(problem.horizon) / steps, np.abs(problem.x0).max()
    (flow, push), start = held(problem.A, problem.B, step), problem.x0 / size
    x = cvxpy.Variable(steps * len(start))
    u = cvxpy.Variable(steps * push.shape[1], bounds=[0, problem.bound / size])
    motion = sparse.eye(x.size) - sparse.kron(sparse.eye(steps, k=-1), flow, "csr")
    first = np.append(flow @ start, np.zeros(x.size - len(start)))
    weights = sparse.kron(sparse.diags(np.append(np.ones(steps - 1), 0.5)), sparse.csr_matrix(problem.Q), "csc")
    cost = cvxpy.Minimize(cvxpy.quad_form(x, weights, assume_PSD=True) + cvxpy.sum_squares(u))
    plant = motion @ x == sparse.kron(sparse.eye(steps), push, "csr") @ u + first
    return (cvxpy.Problem(cost, [plant]).solve(solver="CLARABEL") + start @ problem.Q @ start / 2) * size**2 * step / 2


def clarabel_limited(problem, steps, limits, state_sizes, control_size):
    """With `limits` on the sizes of some states, by index, at the nodes. It goes straight to Clarabel.

    The control is held exactly on each step. The states are unknowns, which keeps it sparse, and all are scaled to 1.
    """
    from clarabel import DefaultSettings, DefaultSolver, NonnegativeConeT, ZeroConeT

    (n, m), (t0, tf) = problem.B.shape, problem.horizon
    A, B = problem.A * state_sizes / state_sizes[:, None], problem.B * control_size / state_sizes[:, None]
    flow, push = held(A, B, (tf - t0) / steps)
    # The unknowns are the states at the inner nodes, the controls, and the bound.
    arriving, leaving = sparse.eye(steps, steps - 1), sparse.eye(steps, steps - 1, -1)
    motion = sparse.kron(arriving, sparse.eye(n)) - sparse.kron(leaving, sparse.coo_matrix(flow))
    ends = np.zeros((steps, n))
    ends[0], ends[-1] = flow @ (problem.x0 / state_sizes), -problem.xf / state_sizes
    rows = np.array([np.eye(n)[i] * state_sizes[i] / level for i, level in limits.items()])
    states = sparse.kron(sparse.eye(steps - 1), sparse.coo_matrix(np.vstack([rows, -rows])))
    box = sparse.kron(sparse.eye(steps * m), [[1.0], [-1.0]])
    blocks = [
        [motion, -sparse.kron(sparse.eye(steps), sparse.coo_matrix(push)), None],
        [states, None, None],
        [None, box, -np.ones((box.shape[0], 1))],
    ]
    matrix, settings = sparse.bmat(blocks, "csc"), DefaultSettings()
    matrix.eliminate_zeros()
    sides = np.concatenate([ends.ravel(), np.ones(states.shape[0]), np.zeros(box.shape[0])])
    count, cones = matrix.shape[1], [ZeroConeT(ends.size), NonnegativeConeT(len(sides) - ends.size)]
    settings.verbose = False
    cost = np.append(np.zeros(count - 1), steps)
    return (
        DefaultSolver(sparse.csc_matrix((count, count)), cost, matrix, sides, cones, settings).solve().x[-1]
        * control_size
    )


def ipopt(problem, steps, state_sizes, control_size):
    """The paper's transcription: Euler steps with the states as unknowns, here scaled and declared linear."""
    import casadi

    h = (problem.horizon[1] - problem.horizon[0]) / steps
    A = casadi.sparsify(casadi.DM(np.eye(len(state_sizes)) + h * problem.A * state_sizes / state_sizes[:, None]))
    B = casadi.sparsify(casadi.DM(h * problem.B * control_size / state_sizes[:, None]))
    x, u, a = casadi.MX.sym("x", B.shape[0], steps + 1), casadi.MX.sym("u", B.shape[1], steps), casadi.MX.sym("a")
    ends = [x[:, 0] - problem.x0 / state_sizes, x[:, -1] - problem.xf / state_sizes]
    equal = casadi.vertcat(casadi.vec(x[:, 1:] - A @ x[:, :-1] - B @ u), *ends)
    below = casadi.vertcat(casadi.vec(u - a), casadi.vec(-u - a))
    options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "mu_strategy": "adaptive"}
    options |= dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    programme = {"x": casadi.veccat(x, u, a), "f": steps * a, "g": casadi.vertcat(equal, below)}
    solver = casadi.nlpsol("euler", "ipopt", programme, {"ipopt": options, "print_time": False})
    lowest = np.append(np.zeros(equal.numel()), np.full(below.numel(), -np.inf))
    return float(solver(lbg=lowest, ubg=0)["x"][-1]) * control_size
