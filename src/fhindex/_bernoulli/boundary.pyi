class BoundaryCache:
    passes: int
    size: int
    def __init__(self, most_bytes: int) -> None: ...
