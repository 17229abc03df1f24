"""Model files: a plant's matrices as MATLAB, NumPy or another program saved them."""

from __future__ import annotations

import io
import os
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from .disk import read_bytes, read_keys
from .text import in_known_case

_NAMES = ("A", "B", "C", "D", "E", "Ts", "dt", "states", "inputs", "drift")
_RESAVE = "in MATLAB run [A,B,C,D] = ssdata(sys) if it is a system, then save('plant.mat','A','B','C','D','-v7')"


def model_path(problem_file: Path, given: object) -> Path:
    """A model's name is relative to the problem file."""
    if not isinstance(given, str) or not given.strip():
        raise InvalidProblem(f"'model' is {shown(given)}; give the name of a .mat, .npz or .json file")
    path = problem_file.parent / given
    return path if os.path.exists(path) else problem_file.parent / given.strip().replace("\\", "/")


def read_model(path: Path) -> SimpleNamespace:
    """A system with `A` and `B`, and whatever else in the file bears on their meaning."""
    reader = {".mat": _mat, ".npz": _npz, ".json": read_keys}.get(path.suffix.lower())
    if reader is None:
        raise InvalidProblem(f"'model': cannot tell what kind of file {path} is; give a .mat, .npz or .json file")
    found = reader(path)
    # A workspace may hold a scalar a or e beside its matrices, so other cases count only where A is missing.
    keys = found if "A" in found and reader is not read_keys else in_known_case(found, _NAMES)
    for name in ("A", "B"):
        if keys.get(name) is None:
            holds = shown(", ".join(found), 80) if found else "nothing"
            raise InvalidProblem(f"{path}: has no matrix {name} (it holds {holds}); save A and B under those names")
    if "drift" in keys:
        raise InvalidProblem(f"{path}: holds 'drift', which is not read from a model; move it to the problem file")
    for name, value in keys.items():
        period = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if name.lower() in ("ts", "dt") and isinstance(period, int | float | Decimal | str) and period not in (0, "0"):
            raise InvalidProblem(
                f"{path}: {name} = {shown(period)} marks a model in discrete time, but a switch may fall at any "
                f"instant; save the continuous model, without {name}"
            )
    return SimpleNamespace(
        **{name: keys.get(name) for name in "ABCDE"},
        state_labels=_labels(keys.get("states")),
        input_labels=_labels(keys.get("inputs")),
    )


def _labels(given: Any) -> list[str] | None:
    """Names, if that is what the variable holds: `states` may as well be a count or a trajectory."""
    entries = np.ravel(given).tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(entries, list):
        return None
    entries = [x.item() if isinstance(x, np.ndarray) and x.size == 1 else x for x in entries]
    return [x.strip() for x in entries] if all(isinstance(x, str) for x in entries) else None


def _mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InvalidProblem(f"{path}: is a v7.3 (HDF5) file, which cannot be read; {_RESAVE}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    except Exception:  # loadmat has no error of its own: a damaged file raises any of a dozen kinds
        raise InvalidProblem(f"{path}: is damaged, or not a binary MAT-file; {_RESAVE}") from None
    if {"A", "a"} & set(found):
        return found
    if any(isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject) for value in found.values()):
        raise InvalidProblem(f"{path}: holds a MATLAB object, such as an ss model, that only MATLAB reads; {_RESAVE}")
    plants = {name: x for name, x in found.items() if {"A", "a"} & set(getattr(x.dtype, "names", None) or ())}
    if sum(struct.size for struct in plants.values()) > 1:
        raise InvalidProblem(f"{path}: holds several plants, in {', '.join(plants)}; save the one that you mean")
    for struct in plants.values():
        if struct.size:
            return {name: struct[name].item() for name in struct.dtype.names}
    return found


def _npz(path: Path) -> dict[str, Any]:
    data, wanted = read_bytes(path), {name.lower() for name in _NAMES}
    remedy = "save dense arrays of numbers, with numpy.savez(path, A=A, B=B)"
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
            found: dict[str, Any] = dict.fromkeys(members)
            for name in members:
                if name.lower() in wanted:
                    if members[name].file_size > limits.FILE_BYTES:
                        raise ValueError(f"{name} unpacks to over {limits.FILE_BYTES >> 20} MiB, the limit")
                    with archive.open(members[name]) as file:
                        found[name] = np.lib.format.read_array(file, allow_pickle=False)
            return found
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        cause = "it holds Python objects, which are never loaded" if "pickle" in str(error) else shown(str(error))
        raise InvalidProblem(f"{path}: cannot be read as a .npz file ({cause}); {remedy}") from None
