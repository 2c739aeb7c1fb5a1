from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize(
    ("name", "pictures"), [("1_quick_start", 2), ("2_the_papers_figures", 7), ("3_gpu_and_archives", 0), ("4_idra", 4)]
)
def test_a_notebook_runs_and_draws_its_figures(name, pictures, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbclient.execute(nbformat.read(FOLDER / f"{name}.ipynb", 4), cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
