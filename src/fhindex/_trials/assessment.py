"""The operating characteristics of a design: what it earns, how it misleads, and what it can prove."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from fhindex import _checks
from fhindex._checks import Floats, Seed, read_only
from fhindex._messages import show, warn
from fhindex._pickles import PlainPickle
from fhindex._policies.bandit import Arms, as_bandit
from fhindex._policies.names import arm_number, by_arm, labelled, one_each
from fhindex._runtime.extras import require
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import ExecutorArgument
from fhindex._simulation.simulate import Conditions, Job, Result, run

if TYPE_CHECKING:
    import pandas

_EQUAL_Z = 1e-9  # closer values differ only by rounding


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(PlainPickle):
    """What `assess` found. Each figure has its Monte Carlo error: `stderr`, `plays_stderr`, and so on.

    Attributes
    ----------
    mean : float
        The mean total reward.
    plays, bias : array
        For each arm, its mean plays, and the mean error of its sample mean over the runs that played it.
        If the arms have names, those index them too.
    cutoff : float
        The test rejects if the largest z of an arm against the control is above this.
    power : float
        The chance that it rejects at the given rates.
    type1, nominal_type1 : float
        The chance that it rejects with every arm at the control's rate; and the same for the usual
        Bonferroni cut-off.
    runs : int
    """

    mean: float
    stderr: float
    plays: Floats
    plays_stderr: Floats
    bias: Floats
    bias_stderr: Floats
    cutoff: float
    cutoff_stderr: float
    power: float
    power_stderr: float
    type1: float
    type1_stderr: float
    nominal_type1: float
    nominal_type1_stderr: float
    runs: int

    def _rows(self) -> list[tuple[str, Hashable, float, float]]:
        rows: list[tuple[str, Hashable, float, float]] = [("mean", "", self.mean, self.stderr)]
        for name in ("plays", "bias"):
            errors = np.asarray(getattr(self, f"{name}_stderr"))
            rows += [
                (name, arm, value, errors[k]) for k, (arm, value) in enumerate(labelled(getattr(self, name)))
            ]
        names = ("cutoff", "power", "type1", "nominal_type1")
        return rows + [(name, "", getattr(self, name), getattr(self, f"{name}_stderr")) for name in names]

    def to_frame(self) -> "pandas.DataFrame":
        """The printed table, with the columns ``measure``, ``arm``, ``value`` and ``stderr``."""
        return require("pandas", "pandas").DataFrame(
            self._rows(), columns=["measure", "arm", "value", "stderr"]
        )

    def __repr__(self) -> str:
        rows = [("measure", "arm", "value", "stderr")]
        for name, arm, value, error in self._rows():
            digits = min(max(0, 1 - math.floor(math.log10(error))), 12) if 0 < error < math.inf else 3
            rows.append((name, str(arm), f"{value:.{digits}f}", f"{error:.{digits}f}"))
        a, b, c, d = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            f"{name:<{a}}  {arm:<{b}}  {value:>{c}}  {error:>{d}}" for name, arm, value, error in rows
        )


def largest_z(result: Result, control: int) -> Floats:
    """Each run's largest unpooled z of an arm against the control.

    A pair with no data on one side has z = 0. A pair with no variance on either takes its pooled variance.
    """
    record = result.record
    assert record is not None
    with np.errstate(all="ignore"):
        means = np.where(record.pulls > 0, record.means, np.nan)
        variances = record.squares / record.pulls
        for k, arm in enumerate(result.arms):
            if arm.variance is not None:
                variances[:, k] = arm.variance
        gaps = means - means[:, [control]]
        errors = variances / record.pulls
        errors = np.sqrt(errors + errors[:, [control]])
        pooled = np.sign(gaps) * np.sqrt(record.pulls + record.pulls[:, [control]])
        z = np.where(errors > 0, gaps / errors, pooled)
    return np.asarray(np.delete(np.where(np.isnan(z), 0.0, z), control, axis=1).max(axis=1))


def _cutoffs(null: Floats, alpha: float) -> Floats:
    """The order statistic that at most `alpha` of fresh runs pass, and those a standard error either side."""
    rank = math.ceil((1 - alpha) * (len(null) + 1) - 1e-9) - 1
    spread = math.ceil(math.sqrt(len(null) * alpha * (1 - alpha)))
    return np.asarray(np.sort(null)[np.clip([rank - spread, rank, rank + spread], 0, len(null) - 1)])


def _rejected(z: Floats, cutoffs: Floats | list[float]) -> tuple[float, float]:
    """The share of runs above the middle cut-off, with its own error and the cut-off's."""
    most, share, least = (np.mean(z > cutoff + _EQUAL_Z * max(1, abs(cutoff))).item() for cutoff in cutoffs)
    return share, math.hypot(math.sqrt(share * (1 - share) / len(z)), (most - least) / 2)


def _means(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and its standard error, without the NaN."""
    counts = np.isfinite(values).sum(axis=0)
    with np.errstate(all="ignore"):
        means = np.nansum(values, axis=0) / counts
        return means, np.sqrt(np.nansum((values - means) ** 2, axis=0) / (counts * (counts - 1)))


def assess(
    policy: object,
    arms: Arms,
    horizon: int,
    *,
    rates: object,
    runs: int,
    control: Hashable = 0,
    alpha: float = 0.05,
    delay: int = 0,
    count_pending: bool = False,
    seed: Seed = None,
    starts: object = None,
    workers: int | None = None,
    executor: ExecutorArgument = None,
    progress: ProgressArgument = None,
) -> Assessment:
    """Simulate a design at some true rates, and test whether any arm beats the control.

    The test is one-sided, on the largest unpooled z of an arm against the control. An adaptive design makes
    the usual cut-off wrong, so it is calibrated from `runs` runs with every arm at the control's rate, and
    checked on as many fresh ones. **The calibration holds at that rate only.**

    Parameters
    ----------
    policy, arms, horizon, runs, delay, count_pending, seed, starts, workers, executor, progress
        As for `simulate`. The test uses only the run's own outcomes, and all of them.
    rates : sequence or mapping
        Each arm's truth.
    control : arm's number or name
    alpha : float
        The familywise type I error to aim at.

    Examples
    --------
    >>> found = fh.assess("equal", [fh.BernoulliArm()] * 2, 200, rates=[0.3, 0.5], runs=20_000, seed=1)
    >>> round(found.mean), round(found.power, 1), round(found.type1, 2)
    (80, 0.9, 0.05)
    """
    bandit = as_bandit(policy, arms, None, starts)
    count = len(bandit.arms)
    truths = one_each("rates", rates, bandit.names, count)
    if count < 2 or any(rate is None for rate in truths):
        raise ValueError(f"assess needs at least two arms, and a true rate for each, not {show(rates)}")
    control = arm_number("control", control, bandit.names, count)
    if bandit.blocks and bandit.blocks.control is not None and bandit.blocks.control != control:
        warn(
            f"the policy protects arm {bandit.name(bandit.blocks.control)}, "
            f"but the test's control is arm {bandit.name(control)}"
        )
    alpha = _checks.real("alpha", alpha)
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, not {alpha}")
    runs = _checks.count("runs", runs, least=max(2, math.ceil(1 / alpha)))

    job = Job(workers, executor, progress)
    random = np.random.default_rng(seed)

    def simulate(rates: list[object]) -> Result:
        return run(bandit, horizon, runs, job, random, Conditions(rates, 1.0, delay, count_pending, True))

    result = simulate(truths)
    cutoffs = _cutoffs(largest_z(simulate([truths[control]] * count), control), alpha)
    null = largest_z(simulate([truths[control]] * count), control)
    record = result.record
    assert record is not None
    with np.errstate(all="ignore"):
        errors = record.totals / record.pulls - record.truths
    figures = {
        "plays": [by_arm(read_only(part), bandit.names) for part in _means(record.pulls.astype(float))],
        "bias": [by_arm(read_only(part), bandit.names) for part in _means(errors)],
        "cutoff": (float(cutoffs[1]), float(cutoffs[2] - cutoffs[0]) / 2),
        "power": _rejected(largest_z(result, control), cutoffs),
        "type1": _rejected(null, cutoffs),
        "nominal_type1": _rejected(null, [-NormalDist().inv_cdf(alpha / (count - 1))] * 3),
    }
    found: dict[str, Any] = {}
    for name, (value, error) in figures.items():
        found |= {name: value, f"{name}_stderr": error}
    return Assessment(mean=result.simulation.mean, stderr=result.simulation.stderr, runs=runs, **found)
