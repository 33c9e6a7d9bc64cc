from fhindex._policies.forward_shares import BlockRule
from fhindex._runtime.monitor import Monitor

SAMPLED_BLOCKS: int

class BlockDraws:
    def __init__(self, rule: BlockRule, monitor: Monitor) -> None: ...
