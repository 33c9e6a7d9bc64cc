import csv
import io
import sys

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
