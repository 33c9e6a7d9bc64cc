class Track:
    size: int
    branches: int
    def current(self) -> list[float]: ...
