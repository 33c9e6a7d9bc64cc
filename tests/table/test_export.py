import csv
import io
import sys

import numpy as np
import pytest

import fhindex as fh
from models import chain

BERNOULLI = fh.solve_relevant(fh.BernoulliArm(), 9, start=(1, 0))


def rows(table):
    table.to_csv(text := io.StringIO(newline=""))
    return list(csv.reader(io.StringIO(text.getvalue(), newline="")))


def test_csv_has_every_index_at_full_precision(tmp_path):
    BERNOULLI.to_csv(tmp_path / "out.csv")
    header, *body = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header == ["remaining", "successes", "failures", "index"]
    assert len({tuple(row[:3]) for row in body}) == len(BERNOULLI)
    assert all(float(x) == BERNOULLI(int(d), (int(s), int(f))) for d, s, f, x in body)


def test_labels_stay_text_in_a_spreadsheet():
    labels = ["=1+1", "+A1", "-x", "@sum", " =2", "\t1", 'a,"b"\nc', "é", -3, "-4"]
    header, *body = rows(fh.solve_finite(fh.MarkovArm(*chain("fast", 10), states=labels), 1))
    assert header == ["remaining", "state", "index"]
    assert [row[1] for row in body] == ["'" + label for label in labels[:6]] + ['a,"b"\nc', "é", "-3", "-4"]


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (BERNOULLI, "remaining successes failures index"),
        (fh.solve_finite(fh.MarkovArm(*chain("fast", 2), states=["a", (1, 2)]), 3), "remaining state index"),
        (
            fh.solve_relevant(fh.CategoricalArm((1, 1, 1), (0, 1, 2)), 3),
            "remaining count_0 count_1 count_2 index",
        ),
        (fh.solve_relevant(fh.GaussianArm(), 3), "remaining pulls bonus"),
    ],
)
def test_the_frame_has_the_rows_of_the_csv(table, columns):
    pytest.importorskip("pandas")
    frame = table.to_frame()
    assert [list(frame.columns)] == rows(table)[:1] == [columns.split()]
    assert [[str(cell) for cell in row] for row in frame.itertuples(index=False)] == rows(table)[1:]


@pytest.mark.parametrize(
    ("method", "module", "extra"), [("to_frame", "pandas", "pandas"), ("plot", "matplotlib.pyplot", "plot")]
)
def test_a_missing_library_names_its_extra(method, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"fhindex\[{extra}\]"):
        getattr(BERNOULLI, method)()


class TestPlots:
    @pytest.fixture(autouse=True)
    def _close(self):
        pyplot = pytest.importorskip("matplotlib.pyplot")
        yield
        pyplot.close("all")

    def test_a_bernoulli_table_gets_lines_and_a_map(self):
        lines, image, _ = BERNOULLI.plot([(1, 0), (2, 3)], remaining=4).axes
        assert lines.lines[1].get_ydata().tolist() == BERNOULLI(np.arange(1, 6), (2, 3)).tolist()
        assert image.images[0].get_array()[2, 1] == BERNOULLI(4, (3, 1))
        assert (image.get_xlabel(), image.get_ylabel()) == ("failures", "successes")

    def test_a_large_chain_shows_a_spread_of_states_under_any_names(self):
        names = [f"_$\\bad{k}$" for k in range(40)]
        table = fh.solve_finite(fh.MarkovArm(*chain("fast", 40), states=names), 5)
        figure = table.plot()
        figure.savefig(io.BytesIO())
        ends = [line.get_ydata()[-1] for line in figure.axes[0].lines]
        assert (len(ends), ends[0], ends[-1]) == (8, table.values[-1].max(), table.values[-1].min())
        assert [text.get_text()[0] for text in figure.axes[0].get_legend().get_texts()] == ["_"] * 8

    def test_a_gaussian_table_shows_the_bonus(self):
        (axes,) = fh.solve_relevant(fh.GaussianArm(5), 2).plot().axes
        assert axes.lines[0].get_ydata() == pytest.approx([0, 0.19518255], abs=1e-6)

    @pytest.mark.parametrize(
        ("arm", "start", "title"),
        [
            (fh.BernoulliArm((2, 0.5)), None, "Bernoulli arm, Beta(2, 0.5) prior"),
            (fh.CategoricalArm((1, 2), (0, 3)), None, "Categorical arm, Dirichlet(1, 2) prior, payoffs 0, 3"),
            (fh.GaussianArm(1, 2, 3), None, "Gaussian arm, prior mean 1 and sd 2, noise sd 3"),
            (fh.MarkovArm([[1]], [0], states=["$a$"]), "$a$", "Arm with 1 state in reach of '$a$'"),
        ],
    )
    def test_the_title_names_the_arm_and_its_prior(self, arm, start, title):
        assert fh.solve_relevant(arm, 2, start=start).plot().get_suptitle() == title
