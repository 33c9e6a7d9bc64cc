"""Logs that come as data frames."""

import numpy as np
import pytest

import fhindex as fh
from fhindex._files.logs import frames


@pytest.fixture(params=["pandas", "polars"])
def frame(request):
    return pytest.importorskip(request.param).DataFrame


@pytest.mark.parametrize(
    ("outcomes", "options"),
    [
        ([0, 1, 1, None], {}),
        ([0.0, 1.0, 1.0, np.nan], {}),
        ([False, True, True, None], {}),
        (["no", "yes", "yes", None], {}),
        (["left", "stayed", "stayed", None], {"success": "stayed"}),
        ([1, 2, 2, None], {"success": 2}),
        ([1, 0, 0, None], {"harm": True}),
    ],
)
def test_a_row_for_each_play(frame, monkeypatch, outcomes, options):
    monkeypatch.setattr(frames, "_PIECE_ROWS", 3)
    notes = ['# "a', "b,\nc", None, "arm"]
    log = fh.read_log(frame({"note": notes, "variant": list("ABAB"), "converted": outcomes}), **options)
    assert (log.states, log.pending) == ({"A": (1, 1), "B": (1, 0)}, {"A": 0, "B": 1})
    assert log.played.tolist() == list("ABAB")
    np.testing.assert_array_equal(log.outcomes, [0, 1, 1, np.nan])


def test_a_missing_value_may_be_zero(frame):
    log = fh.read_log(frame({"arm": list("AAB"), "revenue": [None, 9.5, None]}), blank="zero")
    assert (log.states, log.pending) == ({"A": (4.75, 2), "B": (0, 1)}, {"A": 0, "B": 0})


def test_amounts_keep_their_bits(frame):
    amounts = np.random.default_rng(0).normal(size=50) * 10.0 ** np.arange(-25, 25)
    log = fh.read_log(frame({"arm": ["A", "B"] * 25, "revenue": amounts}))
    assert log.outcomes.tolist() == amounts.tolist()


def test_a_summary(frame):
    counts = frame(
        {"variant": ["A", "B", "Total"], "visitors": [410.0, 395.0, 805.0], "clicks": [87, 95, 182]}
    )
    assert fh.read_log(counts).states == {"A": (87, 323), "B": (95, 300)}


def test_what_groupby_and_melt_give():
    pandas = pytest.importorskip("pandas")
    wide = pandas.DataFrame({"old": [0, 1, None], "new": [1, 1, 1]})
    with pytest.raises(ValueError, match=r"frame\.melt"):
        fh.read_log(wide)
    plays = wide.melt(value_vars=["old", "new"], var_name="arm", value_name="outcome").dropna()
    sums = plays.groupby("arm")["outcome"].agg(successes="sum", trials="count")
    assert fh.read_log(plays).states == fh.read_log(sums).states == {"old": (1, 1), "new": (3, 0)}


def test_errors_give_the_row_and_the_column(frame):
    with pytest.raises(ValueError, match="the data frame, row 2, column 'click': the outcome must be"):
        fh.read_log(frame({"arm": list("ABAB"), "click": ["1", "0", "maybe", "1"]}))
    with pytest.raises(ValueError, match="row 1, column 'arm': the arm has no name"):
        fh.read_log(frame({"arm": ["A", None], "click": [1, 0]}))
    with pytest.raises(ValueError, match="The columns are 'x', 'y1z'; name them with"):
        fh.read_log(frame({"x": ["A"], "y1z": ["b"]}))
    with pytest.raises(ValueError, match="not for a data frame"):
        fh.read_log(frame({"arm": ["A"], "click": [1]}), sheet="one")


def test_repeated_ids_are_warned_of(frame):
    with pytest.warns(UserWarning, match="'user_id' repeats an id in 1 of the 3 rows"):
        fh.read_log(frame({"user_id": [7, 8, 7], "arm": list("ABA"), "click": [1, 0, 0]}))


@pytest.mark.parametrize(
    ("options", "error"),
    [({"blank": "0"}, ValueError), ({"layout": "wide"}, ValueError), ({"success": ["a"]}, TypeError)],
)
def test_bad_options(frame, options, error):
    with pytest.raises(error, match=f"{next(iter(options))} must be"):
        fh.read_log(frame({"arm": ["A"], "click": [1]}), **options)
