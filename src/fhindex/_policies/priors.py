"""Telling the user that a prior does not fit the rewards. A policy may then play no better than chance."""

from fhindex._messages import option, warn
from fhindex._table.layout import Layout


def warn_of_prior(finding: str, family: type[Layout]) -> None:
    """`finding` names an arm and its mean."""
    arguments = " and ".join(map(option, family.prior_arguments))
    warn(
        f"{finding}, far outside its prior, so the policy may play no better than chance; "
        f"set the arms' {arguments} to cover the means that you expect"
    )
