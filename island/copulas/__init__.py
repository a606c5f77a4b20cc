"""The copula families by name. `protocol.model.COPULAS` and `CedaOptions` list the same names."""

from island.copulas.base import Copula
from island.copulas.clayton import Clayton
from island.copulas.frank import Frank
from island.copulas.gaussian import Gaussian
from island.copulas.gumbel import Gumbel
from island.copulas.product import Product
from island.copulas.student import Student

FAMILIES: dict[str, type[Copula]] = {
    "gaussian": Gaussian,
    "student": Student,
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
    "product": Product,
}
