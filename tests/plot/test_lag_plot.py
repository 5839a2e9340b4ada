import polars as pl
import pytest

from infoselect import plot

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def links(*rows):
    return pl.DataFrame(list(rows), ["target", "source", "lag", "information"], orient="row")


def cells(ax):
    """Return the text of each cell, by the labels of its row and column."""
    rows, columns = ax.get_yticklabels(), ax.get_xticklabels()
    return {
        (rows[y].get_text(), columns[x].get_text()): text.get_text().replace("\n", " ")
        for text in ax.texts
        for x, y in [text.get_position()]
    }


def test_cells_list_the_strongest_lag_first_and_own_lags_have_their_own_scale():
    table = links(("a", "a", 1, 2.0), ("b", "a", 2, 0.01), ("b", "a", 5, 0.04), ("a", "c", 3, 0.02))
    ax = pyplot.subplots()[1]
    assert plot.lags(table, ax=ax) is ax
    assert cells(ax) == {("a", "a"): "1", ("a", "b"): "5, 2", ("c", "a"): "3"}
    assert [image.norm.vmax for image in ax.images] == [2.0, 0.04]


def test_one_target_has_a_column_for_each_lag():
    ax = plot.lags(links(("y", "y", 24, 0.5), ("y", "x", 24, 0.02), ("y", "y", 3, 0.25)))
    assert cells(ax) == {("y", "3"): "0.250", ("y", "24"): "0.500", ("x", "24"): "0.020"}
    assert [image.get_array().compressed().tolist() for image in ax.images] == [[0.25, 0.5], [0.02]]


def test_the_lags_of_thirty_series_are_legible_and_stay_in_their_cells():
    names = [f"{i}: the temperature in a room of the house" for i in range(30)]
    rows = [(name, names[i - 7], 10 + i, 0.1) for i, name in enumerate(names)]
    rows += [(names[0], names[1], lag, 1 / lag) for lag in range(1, 21)]
    ax = plot.lags(links(*rows))
    *shown, rest = max(cells(ax).values(), key=len).replace(",", "").split()
    assert shown[:2] == ["1", "2"] and rest == f"+{20 - len(shown)}"
    assert len(ax.texts) == 31
    for text in ax.texts:
        assert text.get_size() >= 7
        assert (text.get_window_extent().size <= ax.bbox.size / 30).all()


@pytest.mark.parametrize("other_target", [r"$\nonsense{$", "b"])
def test_names_stay_text(other_target):
    name = r"$\nonsense{$"
    plot.lags(links((name, "b", 1, 0.1), (other_target, name, 2, 0.0))).figure.canvas.draw()


def test_no_links():
    assert plot.lags(links()).texts[0].get_text() == "No link was found"


def test_another_table_is_refused():
    with pytest.raises(ValueError, match="result of select_lags"):
        plot.lags(pl.DataFrame({"a": [1.0]}))
