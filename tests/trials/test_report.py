"""What an `Analysis` says beside its test, and the ways to give `analyse` a trial."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fhindex as fh

NAN = float("nan")
BERNOULLI = fh.BernoulliArm()
QUADRATURE = 2e-4  # as a share of the interval's width
LOG = "arm,outcome\nnew,1\nold,0\nnew,\nold,1\nnew,1\nold,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return fh.read_log(tmp_path / "log.csv", **options)

    return read


def interval_of_difference(first, second):
    def below(gap):
        return integrate.quad(lambda chance: first.cdf(gap + second.ppf(chance)), 0, 1, limit=200)[0]

    ends = first.ppf(1e-4) - second.ppf(1 - 1e-4), first.ppf(1 - 1e-4) - second.ppf(1e-4)
    return [optimize.brentq(lambda gap, level=level: below(gap) - level, *ends) for level in (0.025, 0.975)]


@pytest.mark.parametrize(
    ("arm", "states", "first", "second"),
    [
        (BERNOULLI, [(3, 9), (40, 30)], stats.beta(41, 31), stats.beta(4, 10)),
        (BERNOULLI, [(870, 40130), (0, 2)], stats.beta(1, 3), stats.beta(871, 40131)),
        (fh.PoissonArm(), [(9, 3), (2, 4)], stats.gamma(3, scale=1 / 5), stats.gamma(10, scale=1 / 4)),
        (fh.GaussianArm(), [(1.0, 3), (2.0, 8)], stats.norm(16 / 9, 1 / 3), stats.norm(3 / 4, 1 / 2)),
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.slow
def test_differences_from_the_control(arm, states, first, second):
    found = fh.analyse("equal", states, arms=[arm] * 2, runs=0)
    expected = interval_of_difference(first, second)
    assert found.differences == pytest.approx([0, first.mean() - second.mean()])
    assert found.difference_intervals[0].tolist() == [0, 0]
    assert found.difference_intervals[1] == pytest.approx(expected, abs=QUADRATURE * np.ptp(expected))


def test_two_uniform_posteriors_differ_by_a_triangle():
    found = fh.analyse("equal", [(0, 0), (0, 0)], arms=[BERNOULLI] * 2, runs=0)
    reach = 1 - 0.05**0.5
    assert found.difference_intervals[1] == pytest.approx([-reach, reach], abs=2 * QUADRATURE)


def test_a_log_is_taken_as_it_is(read):
    log = read(LOG)
    design = fh.BlockPolicy("equal", 2, arms={"old": BERNOULLI, "new": BERNOULLI, "untried": BERNOULLI})
    found = fh.analyse(design, log, runs=999, seed=1)
    assert found.p_value == fh.analyse(design, log.played, log.outcomes, runs=999, seed=1).p_value
    assert found.reason is None
    found = pickle.loads(pickle.dumps(found))
    assert found.plays.to_dict() == {"old": 3, "new": 3, "untried": 0}
    assert found.missing.to_dict() == {"old": 0, "new": 1, "untried": 0}
    assert found.differences["new"] == pytest.approx(3 / 4 - 2 / 5)
    assert found.difference_intervals["new"][0] < 0 < found.difference_intervals["new"][1]
    assert str(found).splitlines()[2].split()[6:9] == ["3", "1", "+0.350"]


def test_the_frame_keeps_its_first_columns(read):
    pytest.importorskip("pandas")
    frame = fh.analyse("equal", read(LOG), runs=0).to_frame()
    assert list(frame)[:7] == ["arm", "mean", "low", "high", "best", "plays", "missing"]
    assert frame["difference"].tolist() == pytest.approx([0.35, 0])


def test_a_logs_names_meet_numbers(read):
    log = read("arm,outcome\n2,1\n1,0\n")
    assert fh.analyse("equal", log, arms={1: BERNOULLI, 2: BERNOULLI}, runs=0).means[2] == 2 / 3
    assert fh.analyse("equal", log, arms=[BERNOULLI] * 3, runs=0).plays.tolist() == [0, 1, 1]
    with pytest.raises(ValueError, match="the log has an arm 'new', but the design's arms are"):
        fh.analyse(fh.IndexPolicy([BERNOULLI] * 2), read(LOG))


def test_a_guessed_control_is_mentioned(read):
    log = read(LOG.replace("old", "standard"))
    with pytest.warns(UserWarning, match="guessed from the order of the names, and is 'new'; .* control="):
        fh.analyse("equal", log, runs=0)
    assert fh.analyse("equal", log, control="standard", runs=0).control == "standard"
    assert fh.analyse("equal", read(LOG), runs=0).control == "old"


def test_a_summary_gets_the_posteriors(read):
    log = read("arm,successes,failures,trials\nold,1,8,9\nnew,5,2,10\n")
    with pytest.warns(UserWarning, match="lacks the order"):
        found = fh.analyse("equal", log)
    assert (found.p_value, "lacks the order" in found.reason) == (None, True)
    assert (found.plays.tolist(), found.missing.tolist(), found.means["new"]) == ([9, 10], [0, 3], 2 / 3)
    with pytest.raises(TypeError, match="must be Bernoulli"):
        fh.analyse("equal", log, arms=dict.fromkeys(log.states, fh.GaussianArm()))


def test_an_adaptive_design_for_amounts_needs_its_own_arms(read):
    log = read("arm,revenue\nold,1.5\nnew,2\nold,3\nnew,7\nold,1\nnew,4\n")
    assert fh.analyse("equal", log, runs=99).p_value > 0
    with pytest.raises(TypeError, match="pass them in arms="):
        fh.analyse("thompson", log)


def test_no_runs_means_no_test_and_no_warning():
    found = fh.analyse("myopic", [0, 1, 0], [0, 1, NAN], arms=[BERNOULLI] * 2, runs=0)
    assert (found.p_value, found.reason) == (None, "no replays were asked for (runs=0)")
    assert str(found).endswith("There is no p-value: no replays were asked for (runs=0).")


@pytest.mark.parametrize("unit", [1e160, 1e-170])
def test_the_table_is_short_in_any_unit(unit):
    arm = fh.CategoricalArm((1, 1), (0, unit))
    found = fh.analyse("equal", [0, 1], [0, unit], arms=[arm] * 2, runs=0)
    mean = str(found).splitlines()[2].split()[1]
    assert (len(mean) < 12, float(mean)) == (True, pytest.approx(2 / 3 * unit, rel=0.01, abs=0))
