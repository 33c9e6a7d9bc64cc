"""The index policy inside simulations compiled by Numba: on one thread, and with a chooser for each."""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray

import fhindex as fh
from fhindex.native import Chooser

ARMS = 10


@numba.njit
def regret(choose: Callable[..., int], restart: Callable[..., None], handle: int, horizon: int) -> float:
    """One run, with rates that are drawn from the uniform prior."""
    rates, states = np.random.random(ARMS), np.zeros((ARMS, 2))  # noqa: NPY002  (each thread has its own)
    lost = horizon * rates.max()
    restart(handle)
    for remaining in range(horizon, 0, -1):
        arm = choose(handle, states.ctypes, remaining)  # with .ctypes.data, Numba may free the array first
        if arm < 0:
            return np.nan
        states[arm, int(np.random.random() >= rates[arm])] += 1  # noqa: NPY002
        lost -= rates[arm]
    return lost


@numba.njit(parallel=True)
def regrets(
    choose: Callable[..., int],
    restart: Callable[..., None],
    handles: NDArray[np.uintp],
    horizon: int,
    runs: int,
) -> NDArray[np.float64]:
    found = np.empty(runs)
    for run in numba.prange(runs):
        found[run] = regret(choose, restart, handles[numba.get_thread_id()], horizon)
    return found


if __name__ == "__main__":
    policy = fh.IndexPolicy([fh.BernoulliArm()] * ARMS)
    one = Chooser(policy)
    print(np.mean([regret(one.choose, one.restart, one.handle, 100) for _ in range(20_000)]))

    choosers = [Chooser(policy) for _ in range(numba.get_num_threads())]  # keep them while the loop runs
    handles = np.array([chooser.handle for chooser in choosers], np.uintp)
    print(regrets(one.choose, one.restart, handles, 100, 20_000).mean())
