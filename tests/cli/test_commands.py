import csv
import io
import json
import re
import sys

import numpy as np
import polars as pl
import pytest

import infoselect
from infoselect._cli import display, main
from infoselect._cli.arguments import parser

from seeds import SURE_ALPHA


@pytest.fixture
def table(rng):
    a, b, c = rng.laplace(size=(3, 600))
    word = rng.choice(["=1+1", "plain"], 600)
    y = 2 * a + b + 2 * (word == "plain") + rng.normal(size=600)
    return pl.DataFrame({"=a$x$": a, "^b$": b, "noise": c, "word": word, "price": y})


@pytest.fixture
def path(tmp_path, table):
    table.write_csv(tmp_path / "in.csv")
    return tmp_path / "in.csv"


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        out, err = capsys.readouterr()
        assert not (status and out)
        return err if status else out

    return run


def test_demo(run):
    output = run("demo")
    assert "worst" in output and 'default mode, "auto"' in output
    gains = [float(gain) for gain in re.findall(r"^ +\d+  \D+ (\d\.\d{3}) ", output, re.MULTILINE)]
    auto, count, every = re.search(
        r"(\S+)% right with these (\d+) columns, (\S+)%", output
    ).groups()
    n_fewest, fewest = re.search(r"keeps (\d+), with (\S+)%", output).groups()
    # The curve is nearly flat, so "auto" may keep just the tested columns, or nearly all.
    assert 2 <= len(gains) <= int(count) and 2 <= int(n_fewest) <= 20
    assert gains[0] > sum(gains[1:])
    # Two standard errors of an accuracy of 95% on 171 rows are 3.3 points.
    assert min(float(auto), float(fewest)) > max(90, float(every) - 3.3)


def test_every_column_of_the_demo_has_a_visible_gain(run):
    gains = re.findall(r"^ +\d+  \D+ (\d\.\d{3}) ", run("demo"), re.MULTILINE)
    assert min(map(float, gains)) > 0


@pytest.mark.slow
def test_cv_gives_a_count_the_librarys_held_out_curve(run, path, table):
    words = ["select", path, "--target", "price", "-k", 2]
    assert json.loads(run(*words, "--format=json"))["curve_kind"] == "corrected"
    result = json.loads(run(*words, "--format=json", "--cv", 3))
    selector = infoselect.PSSSelector(2, cv=3).fit(table[:, :4], table["price"])
    assert result["curve_kind"] == "held-out"
    assert result["curve"] == selector.curve().to_dicts()
    assert "--cv 1" in run(*words, "--cv", 1, status=2)


def test_the_default_tolerance_is_the_librarys():
    arguments = parser().parse_args(["select", "table.csv", "--target", "y"])
    assert arguments.tolerance == infoselect.PSSSelector().tolerance


def test_joint_steps_are_marked_and_explained(table):
    selector = infoselect.PSSSelector(3).fit(table[:, :4], table["price"])
    selector._steps["entered"] = ["single"] * 3
    assert "false discovery rate" not in display.selection(selector, "table")
    selector._steps["entered"] = ["single", "joint", "joint"]
    text = display.selection(selector, "table")
    assert text.count("(joint)") == 2 and text.count("false discovery rate") == 1


@pytest.mark.parametrize("width", [30, 60])
def test_the_stop_reason_is_wrapped_on_a_terminal_only(table, monkeypatch, width):
    selector = infoselect.PSSSelector(1).fit(table[:, :4], table["price"])
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: False)
    *before, reason = display.selection(selector, "table").splitlines()
    assert reason == selector.stop_reason_
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = display.selection(selector, "table").splitlines()[len(before) :]
    assert " ".join(lines) == reason and max(map(len, lines)) <= width


def test_select_agrees_with_the_library_in_every_format(run, path, table):
    selector = infoselect.PSSSelector(alpha=SURE_ALPHA).fit(table[:, :4], table["price"])
    words = ["select", path, "--target", "price", "--alpha", SURE_ALPHA]
    result = json.loads(run(*words, "--format", "json"))
    assert result["selected"] == selector.summary()["feature"].to_list()
    assert set(result["selected"]) == {"=a$x$", "^b$", "word"}
    assert (result["gains"], result["mi_path"]) == (
        selector.gains_.tolist(),
        selector.mi_path_.tolist(),
    )
    rows = list(csv.DictReader(io.StringIO(run(*words, "--format", "csv"))))
    assert rows[0]["feature"] == "'=a$x$"
    assert selector.stop_reason_.replace("n_features_to_select='best'", "-k best") in run(*words)


def test_select_options(run, path):
    def selected(*words):
        return json.loads(run("select", path, "--target", "price", "--format", "json", *words))[
            "selected"
        ]

    assert selected("-k", 1, "--drop", "=a$x$", "--drop", "word") == ["^b$"]
    assert selected("-k", 0.5, "--include", "noise") == ["noise", "=a$x$"]
    assert selected("-k", "significant", "--alpha", 1e-200) == [] != selected("--time-ordered")
    assert selected("--no-time-ordered") == selected()
    assert "noise" not in selected("-k", 3, "--groups", "noise")


@pytest.mark.parametrize(
    "words, message",
    [
        (["select", "--target", "Prize"], "Did you mean 'price'"),
        (["select", "--target", "price", "--drop", "nose"], "Did you mean 'noise'"),
        (["select", "--target", "price", "--groups", "wrd"], "Did you mean 'word'"),
        (["select", "--target", "price", "--drop", "price"], "both used and dropped"),
        (["select", "--target", "price", "-k", "0"], "-k 0"),
        (["select", "--target", "price", "--output", "missing/out.csv"], "folder that exists"),
        (["select", "--target", "price", "--plot", "out.doc"], ".png"),
        (["select", "--target", "price", "--scheduler", "tcp://127.0.0.1:1"], "Parquet"),
        (["mi", "--y", "prise"], "Did you mean 'price'"),
        (["entropy", "--columns", "zzz"], "The columns are"),
        (["ica"], "column 'word' holds text"),
    ],
)
def test_mistakes_get_a_message_and_status_2(run, path, words, message):
    assert message in run(words[0], path, *words[1:], status=2)


def test_a_missing_file(run, tmp_path):
    assert "No such file" in run("tc", tmp_path / "none.csv", status=2)


def test_output_is_safe(run, path, tmp_path, monkeypatch):
    before, out = path.read_bytes(), tmp_path / "out.csv"
    (link := tmp_path / "link.csv").symlink_to(path)
    for alias in (path, link):
        assert "is the input" in run(
            "select", path, "--target", "price", "--output", alias, status=2
        )
    run("select", path, "--target", "price", "--output", out)
    rows = list(csv.reader(out.read_text().splitlines()))
    assert len(rows) == 601 and len(rows[0]) == 4 and rows[0][-1] == "price"
    assert not any(cell.startswith("=") for row in rows for cell in row)
    assert min(float(row[0]) for row in rows[1:]) < 0

    def fail(self, data):
        self.write_text("half")
        raise OSError("disk full")

    written = out.read_bytes()
    monkeypatch.setattr("pathlib.Path.write_bytes", fail)
    assert "disk full" in run("select", path, "--target", "price", "--output", out, status=2)
    assert (out.read_bytes(), path.read_bytes()) == (written, before)
    assert len(list(tmp_path.iterdir())) == 3


def test_names_cannot_steer_the_terminal(run, tmp_path, table):
    table.rename({"^b$": "b\x1b[2J"}).write_csv(tmp_path / "in.csv")
    assert "b\\x1b[2J" in run("select", tmp_path / "in.csv", "--target", "price")


def test_measures(run, path, table):
    def value(key, *words):
        return json.loads(run(words[0], path, *words[1:], "--format", "json"))[key]

    assert value("entropy", "entropy", "--columns", "word", "--base", 2) == pytest.approx(
        1, abs=0.03
    )
    assert value("total_correlation", "tc", "--drop", "noise") == infoselect.total_correlation(
        table.drop("noise")
    )
    expected = infoselect.mutual_information(table[:, 1], table["price"], given=table["word"])
    assert (
        value("mutual_information", "mi", "--x", "^b$", "--y", "price", "--given", "word")
        == expected
    )
    assert "nats" in run("mi", path, "--y", "price")


def test_ica(run, path, tmp_path):
    words = ["ica", path, "--drop", "word", "--components", 3]
    report = json.loads(run(*words, "--format", "json", "--output", tmp_path / "sources.parquet"))
    assert np.shape(report["unmixing"]) == (3, 4)
    assert pl.read_parquet(tmp_path / "sources.parquet").shape == (600, 3)
    assert "Verdict" in run(*words)


@pytest.mark.parametrize("words", [["select", "--target", "price"], ["ica", "--drop", "word"]])
@pytest.mark.slow
def test_plots_are_written(run, path, tmp_path, words):
    pytest.importorskip("matplotlib")
    run(words[0], path, *words[1:], "--plot", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("values", [["1", "1", "?"], ["1"]])
def test_errors_call_the_target_the_target(run, values, tmp_path):
    rows = "".join(f"{j},{values[j % len(values)]}\n" for j in range(30))
    (path := tmp_path / "table.csv").write_text(f"a,b\n{rows}")
    assert "error: The target" in run("select", path, "--target", "b", status=2)


def test_the_three_words_and_the_full_summary(run, path):
    for word in ("auto", "significant", "best", "relevant"):
        words = ["select", path, "--target", "price", "-k", word, "--all", "--alpha", SURE_ALPHA]
        result = json.loads(run(*words, "--format", "json"))
        assert {"=a$x$", "^b$", "word"} <= set(result["selected"]) and len(result["columns"]) == 4
    assert "Target read as regression" in (text := run(*words)) and "unrelated" in text


def test_a_long_set_is_printed_as_a_paragraph(run, tmp_path, rng):
    y = np.arange(120) % 2
    wide = pl.DataFrame(rng.normal(size=(120, 100)) + 0.8 * y[:, None]).with_columns(y=y)
    wide.write_csv(tmp_path / "wide.csv")
    lines = run("select", tmp_path / "wide.csv", "--target", "y", "-k", "best").splitlines()
    assert len(lines) < 35 and " ".join(lines).count("column_") > 60
    assert "nan" not in " ".join(lines)


def test_several_targets_censored_times_and_weights(run, tmp_path, table, rng):
    seen, weight = rng.random(600) < 0.7, rng.integers(3, size=600)
    more = table.with_columns(seen=seen, weight=weight, days=(table["price"] / 3).exp())
    more.write_csv(path := tmp_path / "more.csv")

    def select(*words):
        return json.loads(run("select", path, "--format", "json", *words))

    assert select("--target", "price", "--target", "word")["task"].startswith("2 targets")
    assert select("--target", "days")["leaks"] == ["price"]
    result = select("--target", "days", "--event", "seen", "--weights", "weight", "--drop", "price")
    assert result["task"].startswith("survival") and result["selected"][0] == "=a$x$"
    assert "1 or true" in run("select", path, "--target", "days", "--event", "word", status=2)
    assert "--weights is negative" in run(
        "select", path, "--target", "days", "--weights", "noise", status=2
    )


def test_sizes_on_the_command_line(run, path):
    def result(*words):
        return json.loads(run("select", path, "--target", "price", "--format", "json", *words))

    assert result("-k", "fewest", "--tolerance", 0.5)["selected"] == ["=a$x$"]
    assert len(result("--min-features", 4)["selected"]) == 4
    assert len(result("-k", "best", "--max-features", 2)["selected"]) == 2
    for model in ("linear", "boosting"):
        sized = result("-k", "fewest", "--model", model)
        assert set(sized["selected"]) == {"=a$x$", "^b$", "word"}
        assert sized["curve"][-1]["size"] == 4 and sized["curve"][-1]["score"] > 0.7


def test_frequencies_on_the_command_line(run, path):
    words = "select", path, "--target", "price", "-k", 1, "--frequencies", "--format"
    assert json.loads(run(*words, "json"))["frequencies"][0]["feature"] == "=a$x$"
    assert next(csv.DictReader(io.StringIO(run(*words, "csv"))))["frequency"] == "1.0"
    assert "100%" in run(*words, "table")
