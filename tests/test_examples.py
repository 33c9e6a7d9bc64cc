import shutil

import pytest

LOOK_UP_FROM_CYTHON = """
import fhindex as fh
from lookup_cython import bernoulli_index, chain_index
from models import chain

fh.solve_relevant(fh.BernoulliArm(), 12).save("table.npz")
table, finite = fh.load("table.npz", mmap=True), fh.solve_finite(fh.MarkovArm(*chain("fast", 4)), 5)
print(sum(bernoulli_index(table.values, d, *state) == table(d, state) for d, state in table.ranking()))
print(sum(chain_index(finite.values, d, state) == finite(d, state) for d, state in finite.ranking()))
"""


def test_the_trial_prints_what_the_docs_show(python, root, tmp_path):
    pytest.importorskip("matplotlib")
    rows = python(root / "examples/trial.py", "trial.png").splitlines()[1:]
    page = (root / "docs/policies.md").read_text(encoding="utf-8")
    assert len(rows) == 5
    for row in rows:
        shown = page[page.index(f"\n{row[:16]}") + 17 :].split()[0]
        assert float(row[16:].split()[0]) == pytest.approx(
            float(shown), abs=0.5
        )  # four standard errors or more
    assert (tmp_path / "trial.png").stat().st_size > 10_000


def test_look_ups_from_numba(python, root):
    pytest.importorskip("numba")
    compiled, expected, mean = map(float, python(root / "examples/lookup_numba.py").split())
    assert compiled == expected
    assert mean == pytest.approx(12.429398, abs=0.05)  # the exact value, within four standard errors


def test_look_ups_from_cython(python, root, tmp_path):
    pytest.importorskip("Cython")
    shutil.copy(root / "examples/lookup_cython.pyx", tmp_path)
    python("-m", "Cython.Build.Cythonize", "-3", "-i", "lookup_cython.pyx", CFLAGS="-O0")
    assert python("-c", LOOK_UP_FROM_CYTHON).split() == ["364", "20"]


def test_the_gap_for_many_machines_is_as_the_docs_show(python, root):
    last = python(root / "examples/many_machines.py").splitlines()[-1]
    assert 0 < float(last.split()[-1].rstrip("%")) < 1
    assert last in (root / "docs/policies.md").read_text(encoding="utf-8")
