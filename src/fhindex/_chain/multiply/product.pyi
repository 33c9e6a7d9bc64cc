from typing import Any

from fhindex._chain.multiply.dense import DenseSweep
from fhindex._chain.multiply.kronecker import Product
from fhindex._checks import Floats

class ProductSweep(DenseSweep):
    def __init__(
        self, product: Product, P: Floats, discount: float, compress: bool, *common: Any
    ) -> None: ...
