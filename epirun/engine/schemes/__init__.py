"""The schemes. Each takes a system and gives a function from a step to a proposal."""

from epirun.engine.schemes.auto import Auto
from epirun.engine.schemes.base import Scheme
from epirun.engine.schemes.dormand_prince import DormandPrince
from epirun.engine.schemes.euler import Euler
from epirun.engine.schemes.milstein import Milstein

SCHEMES: dict[str, type[Scheme]] = {
    "auto": Auto,
    "euler": Euler,
    "milstein": Milstein,
    "dormand-prince": DormandPrince,
}
