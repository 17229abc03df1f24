"""`Solution`, and the ways in which it is shown, saved and loaded."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem, counted, shown
from ..._numerics.process.decimal_context import own_decimals
from ..._problem.files.disk import PathLike, as_path, read_keys
from ..saving import save_by_ending
from .exports import json_text, write_csv
from .reports.changes import changes
from .reports.notebook import as_html
from .reports.plain import report
from .sampling import Sampled, sampled
from .saved.document import from_dict, refinement_in, to_dict
from .view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(View):
    """What a solver returns. It never changes, and it can be pickled.

    The functions of time take a number, giving shape (m,) or (n,), or an array, giving time as the last axis.
    """

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `verify` can check. docs/results.md describes it."""
        return to_dict(self)

    def sampled(self, dt: Any) -> Sampled:
        """`(t, u, miss)` for a controller of period `dt`: `u[:, j]` is the mean from `t[j]` to `t[j + 1]`."""
        return self._worked(lambda: sampled(self, dt))

    def to_csv(self, path: PathLike, dt: Any = None) -> Array:
        """Writes the control and the motion with both sides of every switch, or with `dt` the `sampled` control.

        Returns the miss of the control that was written.
        """
        held = None if dt is None else self.sampled(dt)
        write_csv(self, path, held)
        return self.miss if held is None else held.miss

    def save(self, path: PathLike) -> None:
        """Writes what the ending names: .json for `load_solution`, .csv, or a figure as .png, .svg or .pdf."""
        save(self, path)

    def plot(self, ax: Any = None) -> Figure:
        """A figure of each input with its limits and switching function, and each output and state with its target.

        One Matplotlib axes in `ax` gets the control; two get the control and the states; three get all three.
        """
        from .figure import plot

        return plot(self, ax)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._record, self._refinement)

    @own_decimals()
    def __repr__(self) -> str:
        switches = counted(sum(map(len, self.switch_times)), "switch", "switches")
        low, high = self.enclosure
        known = f"enclosure {high - low:.1e} wide" if self.optimality == "global" else f"only {self.optimality}"
        return f"<Solution of {self.question}: {self.value} ({known}), {switches}>"

    def __str__(self) -> str:
        return "\n\n".join([report(self), *changes(self)])

    def _repr_html_(self) -> str:
        return as_html(self)


def save(solution: Solution, path: PathLike) -> None:
    """Writes what the ending names: .json for `load_solution`, .csv, or a figure as .png, .svg or .pdf."""
    if not isinstance(solution, Solution):
        raise InvalidProblem(f"the solution is {shown(solution)}; call save(solution, path)")

    def drawn(figure: Figure) -> Figure:
        from .figure import draw

        return draw(solution, figure)

    save_by_ending(as_path(path), lambda: json_text(solution), lambda file: write_csv(solution, file), drawn)


def load_solution(path: PathLike) -> Solution:
    """The solution that `save` or `--json` wrote. It is taken at its word; `verify` checks it."""
    file = as_path(path)
    keys = read_keys(file)
    try:
        record = from_dict(keys)
        return Solution(record, refinement_in(keys, record.problem))
    except InvalidProblem as error:
        raise InvalidProblem(f"{file}: {error}") from None
