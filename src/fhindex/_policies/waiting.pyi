from fhindex._policies.lookahead import Lookahead

SAMPLED_BLOCKS: int

class Delay:
    def __init__(self, length: int, width: int) -> None: ...

class Blocks:
    def __init__(self, lookahead: Lookahead, size: int, control: int | None) -> None: ...
