from collections.abc import Mapping

from fhindex._checks import Floats, Ints

def fingerprint(text: bytes) -> float: ...

class Scanner:
    def __init__(
        self,
        delimiter: str,
        width: int,
        columns: list[int],
        known: list[Mapping[bytes, float]],
        mark: str | None,
    ) -> None: ...
    def scan(self, text: bytes, start: int, numbers: Ints, values: Floats, row: int) -> tuple[int, int]: ...
