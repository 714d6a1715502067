"""Weights as a plain NumPy archive, which unlike a pickle cannot run code when it is read."""

import io
import zipfile

import numpy as np
import torch
from torch import nn

from training.errors import TrainingError

# Older archives lack these, and their initial values change nothing.
_ADDED_AFTER_0_1_0 = ("personal_band.weights",)


def dump_weights(**modules: nn.Module) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part, module in modules.items():
            for name, tensor in module.state_dict().items():
                with archive.open(zipfile.ZipInfo(f"{part}.{name}.npy"), "w") as member:
                    np.save(member, tensor.numpy(), allow_pickle=False)
    return packed.getvalue()


def load_weights(data: bytes, part: str, module: nn.Module) -> None:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            state = module.state_dict()
            names = [name for name in state if name not in _ADDED_AFTER_0_1_0 or f"{part}.{name}" in arrays]
            module.load_state_dict(state | {name: torch.from_numpy(arrays[f"{part}.{name}"]) for name in names})
    except (KeyError, RuntimeError, ValueError, zipfile.BadZipFile) as error:
        raise TrainingError("the saved weights do not fit this method at this size and with these options") from error
