"""Every method, by name."""

from training.methods.ar2 import Ar2
from training.methods.base import Method
from training.methods.dcp import Dcp
from training.methods.elm import Elm
from training.methods.ffnn import Ffnn
from training.methods.gp_dp import GpDp
from training.methods.persistence import Persistence
from training.methods.residual import Residual
from training.methods.steady import Steady

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Steady, Residual, Dcp, GpDp, Elm, Ffnn, Persistence, Ar2)
}
