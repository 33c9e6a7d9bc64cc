from fhindex._sweep.survey import Sweep

class CompressedSweep(Sweep):
    saved: int
