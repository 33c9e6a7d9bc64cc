import numpy as np
import pytest

import fhindex as fh


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: fh.BernoulliArm((1, 0)), ValueError, r"prior\[1\] must be positive, not 0"),
        (lambda: fh.BernoulliArm((np.nan, 1)), ValueError, r"prior\[0\] must be finite"),
        (lambda: fh.BernoulliArm((1, 1, 1)), ValueError, "pair"),
        (lambda: fh.BernoulliArm(1), ValueError, "prior"),
        (lambda: fh.BernoulliArm((1e308, 1e308)), ValueError, "prior"),
        (lambda: fh.CategoricalArm((1, 1), (0, 1, 2)), ValueError, "payoffs"),
        (lambda: fh.CategoricalArm((), ()), ValueError, "prior"),
        (lambda: fh.GaussianArm(prior_sd=0), ValueError, "prior_sd must be positive"),
        (lambda: fh.GaussianArm(noise_sd=-1), ValueError, "noise_sd must be positive"),
        (lambda: fh.GaussianArm(prior_sd=1e20), ValueError, "times noise_sd"),
        (lambda: fh.GaussianArm("0"), TypeError, "prior_mean"),
    ],
)
def test_bad_parameters(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_labelled_payoffs_follow_the_prior():
    assert fh.CategoricalArm({"win": 3, "lose": 1}, {"lose": 0, "win": 1}).reward((0, 0)) == 0.75


def test_states_leave_out_the_prior():
    arm = fh.BernoulliArm((2, 5))
    assert arm.reward((1, 2)) == 3 / 10
    assert arm.transitions((1, 2)) == [((2, 2), 0.3), ((1, 3), 0.7)]
    with pytest.raises(AttributeError, match="immutable"):
        arm.prior = (1, 1)


@pytest.mark.parametrize("prior", [(1e-300, 1e-300), (1e300, 1e300), (5e-324, 1), (1e300, 1e-300)])
def test_extreme_priors(prior):
    arm = fh.BernoulliArm(prior)
    table = fh.solve_relevant(arm, 50)
    assert np.isfinite(table.values).all()
    # With a prior of no weight the first play reveals the rate; with a huge one there is nothing to learn.
    expected = 50 / 51 if prior == (1e-300, 1e-300) else arm.reward((0, 0))
    assert table(50, (0, 0)) == pytest.approx(expected, abs=1e-12)
    assert fh.index(arm, 50) == pytest.approx(expected, abs=1e-12)
