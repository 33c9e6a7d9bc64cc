"""A chain's part in a simulation."""

from __future__ import annotations  # naming numpy.random would load it

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.chain.kernels import ChainTrack, Graph, RowIndexer
from fhindex._arms.simulation import IndexerFactory, RunSetting, Shared, SimulatedArm, look_up
from fhindex._arms.track import Track
from fhindex._checks import Floats, Ints
from fhindex._messages import show
from fhindex._runtime.scipy_loading import load_scipy
from fhindex._table.contents import Contents


def _sampling_arrays(P: Any, shared: Shared) -> tuple[Ints, Ints, Floats]:
    """A matrix in compressed rows, with each row's probabilities added up from the left."""
    shared.reserve(16 * int(np.count_nonzero(P) if isinstance(P, np.ndarray) else P.nnz))
    P = load_scipy().csr_array(P)
    sums = np.concatenate([[0], P.data.cumsum()])
    cumulative = sums[1:] - np.repeat(sums[P.indptr[:-1]], np.diff(P.indptr))
    return P.indptr.astype(np.int64), P.indices.astype(np.int64), cumulative


class SimulatedChain(SimulatedArm):
    """Runs begin in `row`. Arms whose `rewards` are one and the same array share their copy of the moves."""

    bayesian = False

    def __init__(
        self,
        P: object,
        rewards: Floats,
        terminal: NDArray[np.bool_] | None,
        states: Sequence[Hashable],
        row: int,
        setting: RunSetting,
    ) -> None:
        if setting.rate is not None:
            raise ValueError(
                f"rates[{setting.name}] must be None, not {show(setting.rate)}: that arm has nothing unknown"
            )
        self.first = [float(row)]
        self.row = row
        self.rewards = rewards
        self.terminal = terminal
        self.can_finish = terminal is not None
        self.states = states
        self.moves = setting.shared.get(("moves", id(rewards)), lambda: _sampling_arrays(P, setting.shared))

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        return ChainTrack(self.moves, self.rewards, self.terminal, self.row), np.zeros(runs)

    def state(self, numbers: list[float]) -> Hashable:
        return self.states[int(numbers[0])]

    def table_indexer(self, table: Contents, setting: RunSetting) -> IndexerFactory:
        key = "places", id(self.rewards), self.row, id(table)
        places = setting.shared.get(key, lambda: self._places(table, setting))
        return functools.partial(RowIndexer, table.values, table.offsets, places)

    def _places(self, table: Contents, setting: RunSetting) -> Ints:
        """The number and the depth in the table of each row that a run can reach."""
        setting.shared.reserve(16 * len(self.rewards))
        graph = Graph(*self.moves[:2])
        reach = graph.search(np.array([self.row], dtype=np.int64), setting.horizon - 1)
        rows = graph.states()
        depths = reach.searchsorted(np.arange(len(rows)), side="right")
        states = table.layout.stack([self.states[row] for row in rows.tolist()])
        look_up(table, setting.name, np.minimum(setting.horizon - depths, table.horizon), states)
        places = np.zeros((2, len(self.rewards)), dtype=np.int64)
        places[:, rows] = table.layout.locate(states, table.horizon)
        return places
