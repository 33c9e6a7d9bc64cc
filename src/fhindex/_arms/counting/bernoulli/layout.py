"""The layout of a Bernoulli table."""

from typing import Self

from fhindex._arms.counting.layout import CountedLayout, listing, saved_counts
from fhindex._table.layout import Description

NAMES = ("successes", "failures")


class BernoulliLayout(CountedLayout):
    """A saved one is told by having no payoffs."""

    has_map = True
    payoffs = (1.0, 0.0)

    def __init__(self, prior: tuple[float, ...], start: tuple[int, ...]) -> None:
        super().__init__(prior, start, NAMES)

    def title(self) -> str:
        return f"Bernoulli arm, Beta({listing(self.prior)}) prior"

    def describe(self) -> Description:
        return {"prior": self.prior, "payoffs": None, "start": self.start}

    @classmethod
    def reads(cls, description: Description) -> bool:
        return super().reads(description) and description["payoffs"] is None

    @classmethod
    def restore(cls, description: Description) -> Self:
        return cls(*saved_counts(description, 2))
