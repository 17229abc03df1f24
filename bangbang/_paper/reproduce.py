"""The paper's figures and numbers, written to a folder."""

from __future__ import annotations

from pathlib import Path

from .._numerics.errors import InvalidProblem
from .._problem.files.disk import replacing
from .._results.figures import save
from . import figures, printed
from .experiments import GRIDS, experiments


def reproduce(folder: Path, ending: str) -> tuple[list[printed.Row], list[Path]]:
    """The table of numbers, and the files that were written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
        raise InvalidProblem(f"--out: cannot make the folder {folder} ({cause}); choose another") from None
    every = experiments()
    rows, written = printed.rows(*every), [folder / "numbers.md"]
    with replacing(written[0]) as file:
        file.write(printed.markdown(rows).encode())

    drawn = {one.name: figures.four_panels([one.least, *one.nearest.values()]) for one in every}
    drawn["grid-error"] = figures.grid_errors(GRIDS, {str(one.problem.name): one.grid_errors() for one in every})
    drawn["splitting"] = figures.splitting_residuals(
        {str(one.problem.name): {name: run.residuals for name, run in one.splitting().items()} for one in every}
    )
    for name, figure in drawn.items():
        written.append(folder / f"{name}.{ending}")
        save(figure, written[-1])
    return rows, written
