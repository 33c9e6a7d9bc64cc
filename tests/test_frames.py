"""A polars frame is read as a pandas one is."""

import numpy as np
import pytest

import fhindex as fh
from samples import ABC, P3, R3, contents

polars = pytest.importorskip("polars")

COLUMNS = dict(zip(ABC, np.transpose(P3), strict=True))
BACKWARDS = dict(zip(ABC[::-1], R3[::-1], strict=True))
COUNTS = {"failures": [0, 3], "visits": [9, 9], "successes": [5, 0]}


@pytest.mark.parametrize(
    "R",
    [R3, BACKWARDS, polars.Series(R3), polars.DataFrame({"reward": R3}), polars.DataFrame([BACKWARDS]),
     polars.DataFrame({"reward": np.flip(R3), "state": ABC[::-1]})],
)  # fmt: skip
@pytest.mark.parametrize(
    "P",
    [
        polars.DataFrame(COLUMNS),
        polars.DataFrame({"from": ABC, **COLUMNS}).select("c", "from", "a", "b"),
        polars.DataFrame(np.array(P3)).with_columns(state=polars.Series(ABC)),
    ],
)
def test_a_chain_is_aligned_by_label(P, R):
    assert contents(fh.MarkovArm(P, R)) == (P3, R3, ABC)


def test_rows_without_labels():
    with pytest.warns(UserWarning, match="taken in the order of `states`"):
        arm = fh.MarkovArm(polars.DataFrame(COLUMNS).select("c", "a", "b"), R3, states=ABC)
    assert contents(arm) == (P3, R3, ABC)
    with pytest.warns(UserWarning, match="taken by position"):
        assert contents(fh.MarkovArm(polars.DataFrame(COLUMNS), R3, states=list("xyz")))[0] == P3
    with pytest.raises(ValueError, match="do not match the states"):
        fh.MarkovArm(polars.DataFrame(COLUMNS), R3, states=list("abz"))
    arm = fh.MarkovArm(polars.DataFrame(COLUMNS)[[0, 2]], {"a": 1.5, "c": -2}, terminal="b")
    assert (arm.transitions("c"), arm.terminal) == ([("a", 0.125), ("c", 0.875)], ("b",))


def test_numbered_states():
    plain = polars.DataFrame(np.array(P3))
    assert contents(fh.MarkovArm(plain, polars.DataFrame(np.array([R3])))) == (P3, R3, [0, 1, 2])
    assert contents(fh.MarkovArm(plain, R3, states=ABC)) == (P3, R3, ABC)
    spelt = polars.DataFrame(np.array(P3), schema=["0", "1", "2"]).select("2", "0", "1")
    assert contents(fh.MarkovArm(spelt, R3)) == (P3, R3, [0, 1, 2])
    coded = polars.DataFrame({"from": [0, 1, 2]}).hstack(spelt)
    assert contents(fh.MarkovArm(coded, polars.DataFrame({"s": [2, 1, 0], "r": [-2.0, 0, 1.5]}))) == (
        P3,
        R3,
        [0, 1, 2],
    )


def test_look_ups():
    arm = fh.BernoulliArm()
    table = fh.solve_relevant(arm, 9)
    expected = table(3, ([5, 0], [0, 3]))
    np.testing.assert_array_equal(table(3, polars.DataFrame(COUNTS)), expected)
    np.testing.assert_allclose(fh.index(arm, 3, polars.DataFrame(COUNTS)), expected)
    assert table(3, polars.Series([5, 0])) == expected[0]
    with pytest.raises(TypeError, match=r"a DataFrame of 2 rows with the columns \['failures', 'visits'\]"):
        table(3, polars.DataFrame(COUNTS).drop("successes"))


def test_policies_and_agents():
    arms = {"old": fh.BernoulliArm(), "new": fh.BernoulliArm()}
    policy = fh.IndexPolicy(arms)
    frame = polars.DataFrame({"arm": ["new", "old"], **COUNTS})
    assert policy.choose(frame, 9) == "new"
    assert policy.choose([frame, frame.drop("arm")], 9).tolist() == ["new", "old"]
    assert fh.IndexPolicy(arms.values()).choose(frame, 9) == 0
    assert fh.Agent(policy, 9, starts=frame).states == {"old": (0, 3), "new": (5, 0)}
    starts = {"old": (0, 3), "new": (5, 0)}
    expected = fh.evaluate(policy, arms, 4, starts=starts, rates=[0.2, 0.6])
    assert fh.evaluate(policy, arms, 4, starts=frame, rates=polars.Series([0.2, 0.6])) == expected
    with pytest.raises(ValueError, match="the arms' names"):
        policy.choose(frame.with_columns(arm=polars.Series(["new", "odd"])), 9)
