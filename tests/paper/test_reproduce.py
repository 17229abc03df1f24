"""`bangbang reproduce`, and the manual's copy of the rows that differ."""

from pathlib import Path

from bangbang._paper import experiments


def test_the_figures_are_written_and_the_manual_has_the_differences(run, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "_ITERATIONS", 200)
    status, out, err = run("reproduce", "--out", "new/folder")
    folder = tmp_path / "new" / "folder"
    assert (status, err) == (0, "")
    assert "1774.9045" in out
    figures = {file.stem for file in folder.glob("*.png") if file.read_bytes().startswith(b"\x89PNG")}
    assert figures == {"double-integrator", "damped-oscillator", "machine-tool", "grid-error", "splitting"}
    manual = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    rows = (folder / "numbers.md").read_text(encoding="utf-8").splitlines()[2:]
    differences = [row.removesuffix(" differs |") for row in rows if row.endswith(" differs |")]
    assert f"each of its {len(rows)} numbers" in manual
    assert "\n".join(["|---|---|---|---|", *differences, "", ""]) in manual


def test_a_file_in_place_of_the_folder(run, tmp_path):
    (tmp_path / "taken").write_text("mine")
    status, out, err = run("reproduce", "--out", "taken")
    assert (status, out, (tmp_path / "taken").read_text()) == (2, "", "mine")
    assert "cannot make the folder" in err
