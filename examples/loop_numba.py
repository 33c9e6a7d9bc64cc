"""
A simulation loop in Numba
==========================

A `fhindex.native.Chooser` offers a policy as two C functions, which compiled code can call. Pass them to
your function as arguments, together with the chooser's handle.
"""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numba
import numpy as np

import fhindex as fh
from fhindex.native import Chooser

ARMS = 10
HORIZON = 100
RUNS = 20_000


@numba.njit
def regret(choose: Callable[..., int], restart: Callable[..., None], handle: int) -> float:
    """One run, with true rates that are drawn from the uniform prior."""
    rates = np.random.random(ARMS)
    # Each arm's successes and failures. The chooser sees only an address, and cannot check the array's form:
    # it must hold doubles, in C order.
    states = np.zeros((ARMS, 2))
    lost = 0.0
    restart(handle)
    for remaining in range(HORIZON, 0, -1):
        arm = choose(handle, states.ctypes, remaining)  # with .ctypes.data, Numba may free the array first
        if arm < 0:  # an error code
            return np.nan
        if np.random.random() < rates[arm]:
            states[arm, 0] += 1
        else:
            states[arm, 1] += 1
        lost += rates.max() - rates[arm]
    return lost


policy = fh.IndexPolicy([fh.BernoulliArm()] * ARMS)
chooser = Chooser(policy)
found = [regret(chooser.choose, chooser.restart, chooser.handle) for _ in range(RUNS)]
print(f"Mean regret, on one thread: {np.mean(found):.2f}")

# %%
# On several threads
# ------------------
# Each thread needs a chooser of its own. All the choosers have the same two functions, so only the handles
# differ. Keep the choosers for as long as the loop runs.


@numba.njit(parallel=True)
def regrets(choose: Callable[..., int], restart: Callable[..., None], handles: np.ndarray) -> np.ndarray:
    found = np.empty(RUNS)
    for run in numba.prange(RUNS):
        found[run] = regret(choose, restart, handles[numba.get_thread_id()])
    return found


choosers = [Chooser(policy) for _ in range(numba.get_num_threads())]
handles = np.array([each.handle for each in choosers], dtype=np.uintp)
found = regrets(chooser.choose, chooser.restart, handles)
print(f"Mean regret, on all threads: {found.mean():.2f}")

# %%
# Most runs lose little. In a few, the policy settles on an arm that is not the best.

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.hist(found, bins=60)
axes.set(xlabel="regret of a run", ylabel="runs", title=f"{ARMS} Bernoulli arms, {HORIZON} plays")
plt.show()
