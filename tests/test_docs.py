"""The code of the README and the guides runs as written."""

import re
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import infoselect
from infoselect import PSSSelector
from infoselect._cli import main
from infoselect._words import GOALS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


def commands(page):
    """Return the arguments of each call of infoselect in the page's shell blocks."""
    shell = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    return re.findall(r"^infoselect ([a-z]+\b.*)", shell, re.MULTILINE)


def pages_with(find):
    pages = [page for page in PAGES if find(page)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pages_with(python_blocks)
def test_python(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = python_blocks(page)
    for package in ("dask", "matplotlib", "mne", "picard"):
        if any(package in block for block in blocks):
            pytest.importorskip(package)
    space = {"__name__": "__main__"}
    for block in blocks:
        exec(compile(block, page.name, "exec"), space)


@pytest.mark.slow
def test_the_readmes_pipeline_is_the_default_and_takes_text_and_gaps():
    space = {}
    exec(python_blocks(ROOT / "README.md")[0], space)
    model, X, y = space["model"], space["X"], space["y"]
    assert model[0].get_params() == PSSSelector().get_params()
    assert {"debt", "region"} <= set(model[0].get_feature_names_out())
    assert X["debt"].is_nan().any() and X["region"].has_nulls() and model.score(X, y) > 0.75
    assert len(model.predict(X.with_columns(region=pl.lit("east")))) == len(X)
    pandas = pytest.importorskip("pandas")
    for table in (pandas.DataFrame(X.to_dict(as_series=False)), X.drop("region"), X[["region"]]):
        assert model.fit(table, y).score(table, y) > 0.7


def test_the_manuals_pipeline_takes_dates_text_and_gaps(rng):
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("matplotlib")
    space = {}
    for block in python_blocks(ROOT / "docs" / "selection.md")[:2]:
        exec(block, space)
    day, town = rng.integers(2000, size=1000), rng.choice([*"abc"], 1000)
    X = pandas.DataFrame({"joined": pandas.to_datetime(day, unit="D"), "town": town})
    X.loc[::30, "joined"] = None
    y = day / 500 + 2 * (town == "a") + rng.normal(size=1000) > 3
    pipeline = space["pipeline"].fit(X[:700], y[:700])
    assert pipeline[-1].n_features_in_ == 4 and pipeline.score(X[700:], y[700:]) > 0.72


@pages_with(commands)
@pytest.mark.slow
def test_commands(page, tmp_path, monkeypatch, rng):
    """The pages name two files of the reader's own, which are made up here."""
    monkeypatch.chdir(tmp_path)
    houses = pl.DataFrame(rng.normal(size=(200, 3)), ["area", "age", "noise"], orient="row")
    houses = houses.with_columns(id=np.arange(200), town=rng.choice([*"abcdefgh"], 200))
    houses.with_columns(price=houses["area"] + houses["noise"]).write_csv("houses.csv")
    signals = pl.DataFrame(rng.laplace(size=(300, 3)) @ rng.normal(size=(3, 3)), orient="row")
    signals.with_row_index("time").write_csv("signals.csv")
    for command in commands(page):
        if "--scheduler" not in command:  # The Dask tests cover it, on a cluster of their own.
            assert main(shlex.split(command, comments=True)) == 0, command


def test_the_reference_has_every_public_name():
    modules = [infoselect, infoselect.estimators, infoselect.plot, infoselect.datasets]
    public = {
        f"{module.__name__}.{name}"
        for module in modules
        for name in module.__all__
        if callable(getattr(module, name))
    }
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "reference.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(public)


def test_one_table_gives_the_modes_and_the_readme_repeats_its_questions():
    def questions(page):
        return re.findall(r'^\| `"(\w+)"`[^|]* \| ([^|]+\?) \|', page.read_text(), re.MULTILINE)

    table = questions(ROOT / "docs" / "selection.md")
    assert sorted(mode for mode, _ in table) == sorted(GOALS)
    assert questions(ROOT / "README.md") == table
