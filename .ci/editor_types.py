"""What users' editors should see. The lint step checks this file with mypy, and nothing runs it."""

from typing import assert_type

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
