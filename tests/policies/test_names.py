"""Arms that have names, in arguments and in results."""

import numpy as np
import pytest

import fhindex as fh

ARM = fh.BernoulliArm()
COUNTS = {"successes": [9, 0], "failures": [0, 9]}
DOSES = {1: ARM, 2: ARM, 3: ARM}


@pytest.fixture(params=["pandas", "polars"])
def frame(request):
    return pytest.importorskip(request.param).DataFrame


@pytest.mark.parametrize("names", [("A", "B"), (1, 2), (0, 1)])
def test_a_frames_names_may_be_in_any_column(frame, names):
    first, second = names
    policy = fh.IndexPolicy(dict.fromkeys(names, ARM))
    states = frame({"note": ["x", "y"], "variant": [second, first], **COUNTS})
    assert policy.choose(states, 5) == second
    assert fh.Agent(policy, 5, starts=states).states == {first: (0, 9), second: (9, 0)}
    assert fh.simulate(policy, [ARM] * 2, 1, runs=1, starts=states).plays[second] == 1
    assert fh.BlockPolicy(policy, 1).shares(states, 5)[second] == 1


def test_counts_are_never_taken_for_names(frame):
    assert fh.IndexPolicy({1: ARM, 9: ARM}).choose(frame({"successes": [9, 1], "failures": [0, 9]}), 5) == 1


@pytest.mark.parametrize(("arms", "first"), [({"A": ARM, "B": ARM}, "A"), ([ARM, ARM], 0)])
def test_text_that_is_not_used_gets_a_warning(frame, arms, first):
    with pytest.warns(UserWarning, match="by position, and its column 'variant' is not used"):
        assert fh.IndexPolicy(arms).choose(frame({"variant": ["new", "old"], **COUNTS}), 5) == first


def test_names_that_do_not_settle_the_order_are_refused(frame):
    policy = fh.IndexPolicy({"A": ARM, "B": ARM})
    with pytest.raises(ValueError, match=r"column 'variant'.*not \['B', 'a'\]"):
        policy.choose(frame({"variant": ["B", "a"], **COUNTS}), 5)
    with pytest.raises(ValueError, match="the column 'variant' and in the column 'rival', in different"):
        policy.choose(frame({"variant": ["B", "A"], "rival": ["A", "B"], **COUNTS}), 5)


@pytest.mark.parametrize("arms", [DOSES, {0.5: ARM, 1.0: ARM, 2.0: ARM}, {"none": ARM, 1: ARM, 2: ARM}])
def test_arguments_take_no_positions_beside_names_that_are_numbers(arms):
    policy = fh.IndexPolicy(arms)
    by_position = {0: (0, 0), 1: (0, 0), 2: (0, 0)}
    with pytest.raises(ValueError, match=r"played\[0\] must be one of"):
        fh.analyse("equal", [0, 1, 2], [0, 1, 1], arms=arms)
    with pytest.raises(ValueError, match="control must be one of"):
        fh.BlockPolicy(policy, 3, control=0)
    with pytest.raises(ValueError, match="the arms' names"):
        policy.choose(by_position, 5)
    with pytest.raises(ValueError, match="the arms' names"):
        fh.simulate(policy, arms, 5, runs=1, rates={0: 0.1, 1: 0.2, 2: 0.3})


@pytest.mark.parametrize("names", [(1, 2, 3), (2, 1, 0)])
def test_the_default_control_is_the_first_arm(names):
    arms = dict.fromkeys(names, ARM)
    assert fh.analyse("equal", names, [0, 1, 1], arms=arms, runs=9).control == names[0]
    assert fh.assess("equal", arms, 90, rates=[0.05, 0.95, 0.95], runs=100, seed=0).power == 1


def test_results_take_no_positions_beside_names_that_are_numbers():
    starts = [(0, 9), (9, 0), (0, 9)]
    result = fh.simulate("myopic", DOSES, 2, runs=4, starts=starts, record=True)
    assert (result.plays[2], result.pulls[0, 2], result.pulls[0].tolist()) == (2, 2, [0, 2, 0])
    with pytest.warns(UserWarning, match="summary"):
        intervals = fh.analyse("equal", starts, arms=DOSES).intervals
    assert intervals[2, 0] == intervals[2][0] == pytest.approx(0.025**0.1)
    for values, key in [(result.plays, 0), (result.plays, [1, 2]), (result.pulls, (0, 0)), (intervals, 0)]:
        with pytest.raises(IndexError, match="go by their names"):
            values[key]
    assert np.asarray(result.plays)[1] == 2


def test_pending_by_name_has_the_shape_of_the_runs():
    policy = fh.IndexPolicy({"A": ARM, "B": ARM})
    counts = np.zeros((2, 2, 2), int)
    pending = {"A": np.array([[0, 40], [0, 0]]), "B": np.array([[40, 0], [40, 40]])}
    chosen = policy.choose({"successes": counts, "failures": counts}, 50, pending=pending)
    assert chosen.tolist() == [["A", "B"], ["A", "A"]]
    with pytest.raises(ValueError, match="arrays of one shape"):
        policy.choose(np.zeros((2, 2, 2)), 50, pending={"A": [0, 1], "B": [0, 1, 2]})
