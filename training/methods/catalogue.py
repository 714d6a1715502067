"""Every method, by name."""

from training.methods.acp import Acp
from training.methods.ar2 import Ar2
from training.methods.awa import Awa
from training.methods.base import Method
from training.methods.crnn import Crnn
from training.methods.dcp import Dcp
from training.methods.dcp_mse import DcpMse
from training.methods.elm import Elm
from training.methods.ffnn import Ffnn
from training.methods.gp_dp import GpDp
from training.methods.gp_rbf import GpRbf
from training.methods.lstm import Lstm
from training.methods.nbeats import Nbeats
from training.methods.persistence import Persistence
from training.methods.residual import Residual
from training.methods.seq2seq import Seq2Seq
from training.methods.small_ffnn import SmallFfnn
from training.methods.steady import Steady
from training.methods.svr import Svr

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Steady,
        *(Residual, Nbeats),
        *(Dcp, DcpMse, Acp, Awa),
        *(GpDp, GpRbf, Svr, Elm, Ffnn, Lstm),
        *(SmallFfnn, Crnn, Seq2Seq),
        *(Persistence, Ar2),
    )
}
