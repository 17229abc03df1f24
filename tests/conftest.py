import matplotlib
import pytest

from bangbang._cli.main import main

matplotlib.use("Agg")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def example(run, tmp_path):
    """Writes a starter file into that folder, and gives its path."""

    def example(name):
        path = tmp_path / f"{name}.toml"
        path.write_text(run("example", name)[1], encoding="utf-8")
        return path

    return example
