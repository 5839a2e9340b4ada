"""The notebooks run, and the benchmarks are those that the manual names."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_and_is_stored_with_its_outputs(path, request, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    if "datasets.load" in path.read_text():
        monkeypatch.setenv("INFOSELECT_DATA", str(request.getfixturevalue("data")))
    monkeypatch.delenv("MPLBACKEND")
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()


def test_the_index_lists_every_notebook_and_script():
    index = (EXAMPLES / "README.md").read_text()
    scripts = {p.name for p in EXAMPLES.glob("benchmarks/*.py") if "__main__" in p.read_text()}
    assert set(re.findall(r"`(\w+\.py)`", index)) == scripts
    assert set(re.findall(r"\((\w+\.ipynb)\)", index)) == {p.name for p in EXAMPLES.glob("*.ipynb")}


def test_cadee_finds_a_normal_copula(rng):
    rivals = runpy.run_path(str(EXAMPLES / "benchmarks" / "rivals.py"))
    X = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 20_000)
    assert rivals["copula_entropy"](X) == pytest.approx(np.log(0.6), abs=0.05)
    assert rivals["cadee"](X) == pytest.approx(np.log(0.6 * 2 * np.pi * np.e), abs=0.1)
