"""Which arm a test compares the others with."""

import re
from collections.abc import Sequence

from fhindex._messages import option, show, warn
from fhindex._policies.bandit import Bandit
from fhindex._policies.names import arm_number

_CONTROL_WORDS = re.compile(r"(\d_)?(control|ctrl|placebo|baseline|original|old)", re.IGNORECASE)


def checked_control(bandit: Bandit, given: object) -> int:
    """The argument `control` of a test. None is the first arm."""
    control = 0 if given is None else arm_number("control", given, bandit.names, len(bandit.arms))
    if bandit.blocks and bandit.blocks.control is not None and bandit.blocks.control != control:
        warn(
            f"the policy protects arm {bandit.name(bandit.blocks.control)}, "
            f"but the test's control is arm {bandit.name(control)}"
        )
    return control


def likely_control(names: Sequence[str], keyword: str) -> str:
    """The control among a log's names, whose own order is a matter of chance. `keyword` would name it."""
    worded = [name for name in names if _CONTROL_WORDS.fullmatch(name)]
    control = min(worded or names)
    if len(worded) != 1:
        warn(
            f"the control was guessed from the order of the names, and is {show(control)}; "
            f"name it with {option(keyword)}"
        )
    return control
