"""Model files: a plant as MATLAB, NumPy or another program saved them."""

from __future__ import annotations

import io
import os
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from .disk import read_bytes, read_keys
from .workspace import matters, plant_in

_RESAVE = "in MATLAB run [A,B,C,D] = ssdata(sys) if it is a system, then save('plant.mat','A','B','C','D','-v7')"


def model_path(problem_file: Path, given: object) -> Path:
    """A model's name is relative to the problem file."""
    if not isinstance(given, str) or not given.strip():
        raise InvalidProblem(f"'model' is {shown(given)}; give the name of a .mat, .npz or .json file")
    path = problem_file.parent / given
    return path if os.path.exists(path) else problem_file.parent / given.strip().replace("\\", "/")


def read_model(path: Path) -> SimpleNamespace:
    """A system with `A` and `B`, or with `num` and `den`."""
    reader = {".mat": _mat, ".npz": _npz, ".json": read_keys}.get(path.suffix.lower())
    if reader is None:
        raise InvalidProblem(f"'model': cannot tell what kind of file {path} is; give a .mat, .npz or .json file")
    found = reader(path)
    plain = {name: x for name, x in found.items() if type(x).__name__ not in ("MatlabOpaque", "MatlabObject")}
    if plant := plant_in(path, plain, any_case=reader is read_keys):
        return plant
    if len(plain) < len(found):
        raise InvalidProblem(f"{path}: holds a MATLAB object, such as an ss model, that only MATLAB reads; {_RESAVE}")
    names = {name.lower() for name in found}
    missing = "matrix B" if "a" in names else "den" if "num" in names else "num" if "den" in names else "matrix A"
    holds = shown(", ".join(found), 80) if found else "nothing"
    raise InvalidProblem(
        f"{path}: has no {missing} (it holds {holds}); save A and B, or num and den, under those names"
    )


def _mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InvalidProblem(f"{path}: is a v7.3 (HDF5) file, which cannot be read; {_RESAVE}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    except Exception:  # loadmat has no error of its own: a damaged file raises any of a dozen kinds
        raise InvalidProblem(f"{path}: is damaged, or not a binary MAT-file; {_RESAVE}") from None


def _npz(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    remedy = "save dense arrays of numbers, with numpy.savez(path, A=A, B=B)"
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
            found: dict[str, Any] = dict.fromkeys(members)
            for name in members:
                if matters(name):
                    if members[name].file_size > limits.FILE_BYTES:
                        raise ValueError(f"{name} unpacks to over {limits.FILE_BYTES >> 20} MiB, the limit")
                    with archive.open(members[name]) as file:
                        is_optional = name.lower() not in (*"abcde", "num", "den", "ts", "dt", "drift")
                        with suppress(*[ValueError] * is_optional):  # Python objects, which are never loaded
                            found[name] = np.lib.format.read_array(file, allow_pickle=False)
            return found
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        cause = "it holds Python objects, which are never loaded" if "pickle" in str(error) else shown(str(error))
        raise InvalidProblem(f"{path}: cannot be read as a .npz file ({cause}); {remedy}") from None
