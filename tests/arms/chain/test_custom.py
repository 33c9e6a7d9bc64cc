from types import SimpleNamespace

import numpy as np
import pytest

import fhindex as fh

CALLS = [
    lambda arm: fh.solve_relevant(arm, 4),
    lambda arm: fh.calibrate(arm, 4),
    lambda arm: fh.index(arm, 4),
    lambda arm: fh.gittins_index(arm, discount=0.5),
    lambda arm: fh.simulate("myopic", [arm], 4, runs=2),
    lambda arm: fh.optimal_value([arm], 4),
]


def arm_with(reward=lambda state: 0.5, transitions=lambda state: [("a", 1.0)]):
    return SimpleNamespace(start="a", reward=reward, transitions=transitions)


@pytest.mark.parametrize(
    ("arm", "error", "words"),
    [
        (arm_with(reward=lambda s: np.nan), ValueError, r"reward\('a'\) must be finite, not nan"),
        (arm_with(reward=lambda s: -np.inf), ValueError, r"reward\('a'\) must be finite"),
        (arm_with(reward=lambda s: None), TypeError, r"reward\('a'\) must be a real number, not None"),
        (arm_with(transitions=lambda s: [("b", 0.9)]), ValueError, r"transitions\('a'\) sum to 0.9"),
        (
            arm_with(transitions=lambda s: [("a", 1.5), ("b", -0.5)]),
            ValueError,
            r"of 'b' in transitions\('a'\) is -0.5",
        ),
        (arm_with(transitions=lambda s: [("a", np.nan)]), ValueError, "of 'a'.*finite"),
        (arm_with(transitions=lambda s: [("a", 0)]), ValueError, "absorbing"),
        (arm_with(transitions=lambda s: None), TypeError, "pairs"),
        (arm_with(transitions=lambda s: [1.0]), TypeError, "pairs"),
        (arm_with(transitions=lambda s: [(["b"], 1.0)]), TypeError, "hashable"),
        (SimpleNamespace(reward=abs), TypeError, "transitions"),
        (fh.BernoulliArm, TypeError, "must be an object"),
    ],
)
def test_bad_arms(arm, error, words):
    with pytest.raises(error, match=words):
        fh.solve_relevant(arm, 3)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("method", ["reward", "transitions"])
@pytest.mark.parametrize("kind", [TypeError, KeyError, MemoryError, StopIteration, KeyboardInterrupt])
def test_a_users_exception_arrives_unchanged(call, method, kind):
    raised = kind("mine")

    def fail(state):
        raise raised

    with pytest.raises(kind) as caught:
        call(arm_with(**{method: fail}))
    assert caught.value is raised


def test_repeated_targets_add_up_and_impossible_ones_are_never_visited():
    def transitions(state):
        yield from [("b", 0.25), ("never", 0), ("a", 0.5), ("b", 0.25)]

    table = fh.solve_relevant(arm_with({"a": 0, "b": 1}.__getitem__, transitions), 2)
    assert table.states == ["a", "b"]
    assert table(2, "a") == pytest.approx(1 / 3, abs=1e-15)
