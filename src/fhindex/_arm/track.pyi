class Track:
    size: int
    branches: int
    finished: bool
    def current(self) -> list[float]: ...
