from fhindex._policies.lookahead import Lookahead

SAMPLED_BLOCKS: int

class BlockDraws:
    def __init__(self, lookahead: Lookahead, size: int, control: int | None) -> None: ...
