"""What users' editors should see. The lint step checks this file with mypy, and nothing runs it."""

from collections.abc import Hashable
from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray

import fhindex as fh

arm = fh.BernoulliArm()
table = fh.solve_relevant(arm, 5)
assert_type(table(3, (0, 0)), float)
assert_type(table(range(1, 3), (0, 0)), NDArray[np.float64])
assert_type(table.should_play(3, (0, 0), 0.5), bool)
assert_type(fh.solve_finite(fh.MarkovArm([[1]], [0], states=["new"]), 3)(2, "new"), float)
assert_type(fh.index(arm, 3, (0, 0)), float)
assert_type(fh.index(fh.GaussianArm(), 3), float)
assert_type(fh.gittins_index(arm, (0, 0), discount=0.9), float)

named = fh.IndexPolicy({"A": arm, "B": arm})
numbered = fh.GittinsPolicy([arm, arm], discount=0.9)
assert_type(named.choose({"A": (0, 0), "B": (1, 0)}, 9), str | Any)  # Any stands for several plays at a time
assert_type(numbered.choose([(0, 0), (1, 0)]), int | Any)
assert_type(numbered.choose(np.zeros((9, 2, 2))), NDArray[np.int64] | Any)
assert_type(fh.Agent(named, 9).choose(), str | Any)
assert_type(fh.Agent(named, 9).states, dict[str, tuple[float, ...] | Any])
assert_type(fh.Agent(fh.BlockPolicy(numbered, 3), 9).states, list[tuple[float, ...] | Any])
assert_type(fh.BlockPolicy(numbered, 3).shares([(0, 0), (1, 0)]), NDArray[np.float64])
assert_type(fh.BlockPolicy(named, 3).shares([(0, 0), (1, 0)], 9).to_dict(), dict[Hashable, Any])
