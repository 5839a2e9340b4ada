"""The page of a selection, from `infoselect select --output report.html` and from Python."""

import html
import re

import numpy as np
import polars as pl
import pytest

import infoselect
from infoselect._cli import main
from infoselect._cli.provenance import command_provenance
from infoselect._pages import FittedSelection, selection_page

pytest.importorskip("matplotlib")

SCRIPT = "<script>document.title='run'</script>"


@pytest.fixture
def table(rng):
    a, b, noise, error = rng.normal(size=(4, 500))
    word = rng.choice([SCRIPT, r"$\x{$"], 500)
    columns = {SCRIPT: a, "$x$": b, "word": word, "<b>noise": noise}
    return pl.DataFrame(columns | {"y": 20 + 2 * a - b + 2 * (word == SCRIPT) + error})


@pytest.fixture
def write_page(tmp_path):
    def write_page(table, *options):
        table.write_parquet(tmp_path / "in.parquet")
        page = tmp_path / "report.html"
        words = ["select", tmp_path / "in.parquet", "--target", "y", "--jobs", 1, "--output", page]
        assert main([str(word) for word in (*words, *options)]) == 0
        return page.read_text(encoding="utf-8")

    return write_page


def rows_of(page):
    """Return the other cells of each table row, by its first cell."""
    rows = (re.findall("<td>(.*?)</td>", row) for row in re.findall("<tr>(.*?)</tr>", page))
    return {html.unescape(cells[0]): cells[1:] for cells in rows if cells}


def test_the_page_has_the_librarys_figures(write_page, table, capsys):
    page = write_page(table, "-k", 3)
    X = table.drop("y")
    expected = infoselect.PSSSelector(3).fit(X, table["y"]).explain(X, table["y"])
    rows = rows_of(page)
    for name, _, importance, error, direction, _ in expected.rows():
        assert rows[name][:3] == [f"{importance:.4f}", f"{error:.4f}", direction or ""]
    assert "<b>noise" in rows and "Of 4 columns, 3 were selected to predict y" in page
    assert "same rows that chose the columns" in page and "Warnings" not in page
    assert f"infoselect {infoselect.__version__}" in page and "report.html -k 3</dd>" in page
    assert "Target read as" in capsys.readouterr().out


@pytest.mark.filterwarnings("default")
def test_warnings_reach_the_page_and_the_terminal(write_page, table, capsys):
    page = write_page(table.with_columns(table["y"].scatter([0, 1], None)))
    assert page.count("<li>2 of the 500 rows have no value") == 1
    assert "2 of the 500 rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options, name, direction",
    [
        (["--groups", "subject", "--weights", "weight"], "$x$", "decreasing"),
        (["--event", "seen"], "$x$", "increasing"),
        (["--given", "word"], "$x$", "decreasing"),
        (["--model", "linear", "--cv", 3], "$x$", "decreasing"),
        (["--feature-group", "pair=<*"], "pair", ""),
    ],
)
def test_the_page_follows_the_design(write_page, table, options, name, direction):
    index = np.arange(500)
    table = table.with_columns(subject=index // 5, weight=1 + index % 3, seen=index % 7 > 0)
    assert rows_of(write_page(table, *options))[name][2] == direction


@pytest.mark.slow
def test_the_page_on_a_cluster(write_page, table):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    table = table.with_columns(subject=np.arange(500) // 5, weight=1 + np.arange(500) % 3)
    design = ["--groups", "subject", "--weights", "weight"]
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as local:
        page = write_page(table, *design, "--scheduler", local.scheduler_address)
    assert rows_of(page) == rows_of(write_page(table, *design))


def test_an_empty_selection_from_a_wide_table(write_page, rng):
    table = pl.DataFrame(rng.normal(size=(100, 300))).with_columns(y=rng.normal(size=100))
    page = write_page(table, "--alpha", 1e-6)
    assert "Of 300 columns, none was selected" in page and "is worth" not in page
    assert len(rows_of(page)) == 50 and "The others: 250 unrelated." in page


def test_the_command_is_shown_without_secrets():
    text = str(command_provenance(["select", "s3://name:secret@bucket/t.parquet?token=secret"]))
    assert "bucket/t.parquet" in text and "secret" not in text


def test_python_gets_the_commands_page_and_keeps_its_backend(write_page, table, monkeypatch):
    from_command = write_page(table)
    monkeypatch.setattr("matplotlib.use", pytest.fail)
    X, y = table.drop("y"), table["y"]
    fit = FittedSelection(infoselect.PSSSelector().fit(X, y), X, y)
    page = selection_page(fit, targets=["y"], provenance={})
    assert rows_of(page) == rows_of(from_command) and "How this page was made" not in page
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:)', page)
