"""The layout for states that are listed one by one: Markov chains and users' arms."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.chain.kernels import RowIndexer
from fhindex._arms.chain.labels import Labels, boxed, decode, encode
from fhindex._checks import Floats, Ints, count, counts
from fhindex._messages import show
from fhindex._table.layout import Description, Layout


class ListedLayout(Layout):
    """Labelled states. `reach[t]` of them lie within t plays of the first; without it, all are starts."""

    kind = "listed"
    can_finish = True

    def __init__(self, labels: Labels, reach: Sequence[int] | Ints | None = None) -> None:
        self.labels = labels
        self.whole = reach is None
        self.start = None if reach is None else labels.states[0]
        self.reach = np.array([len(labels.states)] if reach is None else reach, dtype=np.int64)

    def size(self, horizon: int) -> int:
        reach: list[int] = self.reach[:horizon].tolist()
        return sum(reach) + reach[-1] * (horizon - len(reach))

    def widths(self, horizon: int) -> Ints:
        return self.reach[np.minimum(np.arange(horizon), len(self.reach) - 1)]

    def locate(self, state: object, horizon: int) -> tuple[Ints, Ints]:
        numbers = self.labels.find(state)
        return numbers, np.asarray(self.reach.searchsorted(numbers, side="right"), dtype=np.int64)

    def is_one(self, item: object) -> bool:
        if isinstance(item, list | np.ndarray):
            return False
        return not isinstance(item, tuple) or self.labels.find_one(item) is not None

    def stack(self, states: Any) -> object:
        if isinstance(states, np.ndarray):
            return tuple(states.T) if states.ndim > 1 else states
        return boxed(states)

    def states(self, numbers: Ints) -> list[Hashable]:
        return [self.labels.states[k] for k in numbers.tolist()]

    def columns(self, numbers: Ints) -> dict[str, NDArray[Any]]:
        return {"state": numbers if isinstance(self.labels.states, range) else boxed(self.states(numbers))}

    def indexer(self, values: Floats, offsets: Ints) -> RowIndexer:
        numbers = np.arange(len(self.labels.states), dtype=np.int64)
        depths = self.reach.searchsorted(numbers, side="right")
        return RowIndexer(values, offsets, np.array([numbers, depths]), self.labels.places)

    def one(self, state: object) -> Hashable:
        return self.labels.states[int(self.numbers(state)[0])]

    def numbers(self, state: object) -> list[float]:
        rows = self.labels.find(tuple(state) if isinstance(state, list | np.ndarray) else state)
        if rows.ndim:
            raise TypeError(f"expected one state, not {show(state)}")
        return [float(rows)]

    def after(self, state: Hashable, outcome: object) -> Hashable:
        try:
            return self.one(outcome)
        except LookupError as error:
            raise ValueError(f"the outcome must be the arm's next state, but {error}") from None

    def after_deepest(self, state: Hashable, outcome: object) -> Hashable:
        return self.after(state, outcome) if self.whole or not isinstance(outcome, Hashable) else outcome

    def title(self) -> str:
        count = len(self.labels.states)
        states = f"{count:,} state{'s' * (count > 1)}"
        return (
            f"Markov chain of {states}" if self.whole else f"Arm with {states} in reach of {show(self.start)}"
        )

    def describe(self) -> Description:
        return self._describe(encode)

    def describe_for_pickle(self) -> Description:
        return self._describe(lambda state: state)

    def _describe(self, write: Callable[[Hashable], object]) -> Description:
        states = self.labels.states
        return {
            "states": len(states) if isinstance(states, range) else [write(state) for state in states],
            "reach": None if self.whole else self.reach.tolist(),
        }

    @classmethod
    def restore(cls, description: Description) -> Self:
        saved = description["states"]
        reach = description["reach"]
        states = (
            [decode(item) for item in saved] if isinstance(saved, list) else range(count("states", saved))
        )
        if not states or (isinstance(states, list) and len(set(states)) < len(states)):
            raise ValueError("its states are missing or repeated")
        if reach is not None:
            reach = counts("reach", reach, least=1)
            if reach.ndim != 1 or not reach.size or (np.diff(reach) < 0).any() or reach[-1] != len(states):
                raise ValueError("its counts of states by depth do not fit its states")
        return cls(Labels(states), reach)
