"""The page of a selection, from `infoselect select --output report.html` and from Python."""

import html
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.exceptions import InconsistentVersionWarning

import infoselect
from infoselect._cli import main
from infoselect._cli.provenance import command_provenance

from target_kinds import KINDS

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


@pytest.fixture
def report(tmp_path):
    def report(X, y, k="auto", **settings):
        infoselect.PSSSelector(k, **settings).fit(X, y).report(X, y, str(tmp_path / "python.html"))
        return (tmp_path / "python.html").read_text(encoding="utf-8")

    return report


def rows_of(page):
    """Return the other cells of each name's rows in all the tables, without the bars."""
    cells_by_name = {}
    for row in re.findall("<tr>(<td>.*?)</tr>", re.sub("<span.*?</span>", "", page)):
        name, *cells = re.findall("<td>(.*?)</td>", row)
        cells_by_name.setdefault(html.unescape(name), []).extend(cells)
    return cells_by_name


def test_the_page_has_the_librarys_figures(write_page, table, capsys):
    page = write_page(table, "-k", 3)
    X = table.drop("y")
    expected = infoselect.PSSSelector(3).fit(X, table["y"]).explain(X, table["y"])
    rows = rows_of(page)
    assert list(rows)[:3] == expected.sort("share", descending=True)["feature"].to_list()
    for row in expected.to_dicts():
        percentage, share, alone, held, importance, error = rows[row["feature"]]
        assert percentage == f"{row['share'] / expected['share'].sum():.0%}"
        assert [alone, held] == [row["direction_alone"] or "", row["direction"] or ""]
        for text, key in ((share, "share"), (importance, "importance"), (error, "error")):
            assert float(text) == pytest.approx(row[key], abs=6e-4)
    assert "<b>noise" in rows and "Of 4 columns, 3 were selected to predict y" in page
    assert "set --cv 5" in page and "Warnings" not in page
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
@pytest.mark.slow
def test_the_page_follows_the_design(write_page, table, options, name, direction):
    index = np.arange(500)
    table = table.with_columns(subject=index // 5, weight=1 + index % 3, seen=index % 7 > 0)
    assert rows_of(write_page(table, *options))[name][3] == direction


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
    assert "Of 300 columns, none was selected" in page and "contributes" not in page
    assert len(rows_of(page)) == 50 and "The others: 250 unrelated." in page


def test_the_command_is_shown_without_secrets():
    text = str(command_provenance(["select", "s3://name:secret@bucket/t.parquet?token=secret"]))
    assert "bucket/t.parquet" in text and "secret" not in text


def test_python_gets_the_commands_page_in_its_own_words(write_page, report, table, monkeypatch):
    from_command = write_page(table, "-k", 2)
    monkeypatch.setattr("matplotlib.use", pytest.fail)
    page = report(table.drop("y"), table["y"], 2)
    assert rows_of(page) == rows_of(from_command) and "PSSSelector(n_features_to_select=2)" in page
    assert "set cv=5" in page and not re.search(r" --?[a-z]", page)
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:)', page)


@pytest.mark.parametrize("unit", [1e-5, 1e4])
def test_the_page_leads_with_the_users_metric_in_any_unit(report, table, unit):
    page = report(table.drop("y"), unit * table["y"], scoring="neg_mean_absolute_error")
    found = re.search(r"mean absolute error to be about (\S+) with them, and (\S+) without", page)
    score, baseline = (float(text.replace(",", "")) / unit for text in found.groups())
    assert score == pytest.approx(0.9, abs=0.2) and baseline == pytest.approx(2.1, abs=0.3)
    assert found.start() < page.index("fall in mean absolute error</th>") < page.index("<img")
    assert float(rows_of(page)[SCRIPT][1].replace(",", "")) / unit > 0.4


@pytest.mark.slow
def test_directions_that_differ_are_put_in_words(report, rng):
    a, b, c, d, noise = rng.normal(size=(5, 600))
    X = pl.DataFrame({"a": a, "b": a + 0.7 * b, "c": c, "copy": c + 0.1 * d})
    y = (3 * a - X["b"] + 2 * c + 0.5 * noise).alias("{y}")
    notes = dict(re.findall(r"<li>(.*?): (.*?)</li>", report(X, y, 4, include=X.columns)))
    assert re.search("alone.* higher mean of {y}.*held fixed.* lower mean of {y}", notes.pop("b"))
    ((names, note),) = notes.items()
    assert set(names.split(", ")) == {"c", "copy"} and "nearly determine" in note


def test_noise_gets_no_percentages(report, rng):
    page = report(rng.normal(size=(200, 30)), rng.normal(size=200), 2)
    assert "could be chance" in page and "%</td>" not in page and "predict the target?" in page


def test_a_leak_is_named_before_the_shares(report, table):
    page = report(table.drop("y").with_columns(bill=2 * table["y"]), table["y"], 1)
    assert page.count("usually a leak") == 1 and page.index("a leak") < page.index("<table")


def test_warnings_reach_the_page_and_python_once(table, tmp_path):
    X, y = table.drop("y"), table["y"]
    selector = infoselect.PSSSelector(1).fit(X, y)
    with pytest.warns(UserWarning, match="missing in 2 of") as caught:
        selector.report(X, y.clone().scatter([0, 1], None), tmp_path / "page.html")
    assert len(caught) == 1 and caught[0].filename == __file__
    assert (tmp_path / "page.html").read_text(encoding="utf-8").count("missing in 2 of") == 1


def test_a_path_that_cannot_be_written_is_refused_before_any_work(table, tmp_path):
    selector = infoselect.PSSSelector(1).fit(table.drop("y"), table["y"])
    for path in (tmp_path, tmp_path / "absent" / "page.html"):
        with pytest.raises(ValueError, match="folder that exists"):
            selector.report(None, None, path)


def test_names_keep_their_spelling_and_lose_their_controls(report, rng):
    name = "prix\u00a0net\u202f\u0645\u200c\u0647\u200d"
    a, b = rng.normal(size=(2, 200))
    X = pl.DataFrame({name: a, "\u202eb\x1b": b})
    page = report(X, pl.Series(name + "?" * 2000, a), 1)
    assert f": {name}.</p>" in page and f"<td>{name}</td>" in page and f"by &#x27;{name}" in page
    assert f"<h1>Which columns predict {name}" in page and "?" * 100 not in page
    assert "\u202e" not in page and "\x1b" not in page


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("stored/*.pickle")), ids=lambda path: path.stem
)
@pytest.mark.slow
def test_a_selector_of_an_earlier_release_reports(path, tmp_path):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        objects, X, _ = pickle.loads(path.read_bytes())
    objects["selector"].report(X, X[:, 0] > 0, tmp_path / "page.html")
    assert "x0" in rows_of((tmp_path / "page.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "kind, words",
    [("censored times", "the time to an event"), ("2 targets", "predict size, kind")],
)
def test_python_names_other_kinds_of_target_and_the_given_columns(report, rng, kind, words):
    X = rng.normal(size=(300, 4))
    page = report(X, KINDS[kind](rng, *X[:, :3].T), 2, given=[3])
    assert words in page and "allowing for x3" in page
