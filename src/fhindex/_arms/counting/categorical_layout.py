"""The layout of a categorical table."""

from typing import Self

from fhindex._arms.counting.layout import CountedLayout, listing, saved_counts
from fhindex._checks import reals
from fhindex._table.layout import Description


def count_names(outcomes: int) -> tuple[str, ...]:
    """The names of a state's components."""
    return tuple(f"count_{k}" for k in range(outcomes))


class CategoricalLayout(CountedLayout):
    """Counts of outcomes that each have a payoff."""

    def __init__(self, prior: tuple[float, ...], start: tuple[int, ...], payoffs: tuple[float, ...]) -> None:
        super().__init__(prior, start, count_names(len(prior)))
        self.payoffs = payoffs

    def title(self) -> str:
        return f"Categorical arm, Dirichlet({listing(self.prior)}) prior, payoffs {listing(self.payoffs)}"

    def describe(self) -> Description:
        return {"prior": self.prior, "payoffs": self.payoffs, "start": self.start}

    @classmethod
    def reads(cls, description: Description) -> bool:
        return super().reads(description) and description["payoffs"] is not None

    @classmethod
    def restore(cls, description: Description) -> Self:
        payoffs = reals("payoffs", description["payoffs"])
        prior, start = saved_counts(description, len(payoffs) if payoffs.ndim == 1 else 0)
        return cls(prior, start, tuple(payoffs.tolist()))
