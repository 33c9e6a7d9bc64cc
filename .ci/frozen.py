"""An application for PyInstaller to freeze. It reaches each part of the package that is imported by name."""

import pickle
import sys
from pathlib import Path

import numpy as np

import fhindex as fh

arm = fh.read_chain(sys.argv[1])
table = fh.solve_finite(arm, 50)
assert abs(table(2, "new") - 7.5) < 1e-9
table.save("table.npz")
assert fh.load("table.npz")(2, "new") == table(2, "new")

for kind in (fh.BernoulliArm, fh.PoissonArm, fh.GaussianArm, fh.StudentArm):
    assert fh.index(kind(), 5) > fh.index(kind(), 1)

arms = [fh.BernoulliArm()] * 2
policy = pickle.loads(pickle.dumps(fh.IndexPolicy(arms)))
assert abs(fh.simulate(policy, arms, 20, runs=100_000, seed=1, progress=True).mean - 12.43) < 0.1
assert abs(fh.analyse("equal", [0, 1, 1, 0], [0, 1, 1, 0], arms=arms).best[1] - 0.95) < 1e-5

chooser = fh.native.Chooser(policy)
assert chooser.choose(chooser.handle, np.array([[6.0, 4.0], [0.0, 0.0]]).ctypes, 20) == 1
assert Path(fh.native.get_include(), "fhindex.h").is_file()
print("the frozen application works")
