"""From torch to ONNX, with proof that ONNX Runtime computes the same."""

import io
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from models.graph import Graph
from training.errors import TrainingError

OPSET = 18
CHECKED_BATCH_SIZES = (1, 2, 257)


class _Positional(nn.Module):
    def __init__(self, module: nn.Module, input_names: Sequence[str]) -> None:
        super().__init__()
        self.module, self.input_names = module, input_names

    def forward(self, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.module(dict(zip(self.input_names, tensors, strict=True))))


def export_graph(module: nn.Module, examples: Mapping[str, Tensor], output_names: Sequence[str], label: str) -> bytes:
    """The module as a checked graph. `examples` holds as many rows as the largest checked batch."""
    names, traced, file = list(examples), _Positional(module, list(examples)).eval(), io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but takes a fraction of a second where the newer one takes many.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            traced,
            tuple(example[:1] for example in examples.values()),
            file,  # type: ignore[arg-type]
            input_names=names,
            output_names=list(output_names),
            dynamic_axes={name: {0: "rows"} for name in (*names, *output_names)},
            opset_version=OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    # Doc strings hold source paths of the machine that trained.
    onnx.helper.strip_doc_string(model)
    graph = model.SerializeToString()
    check_agreement(Graph(graph), module, examples, label)
    return graph


@torch.no_grad()
def check_agreement(graph: Graph, module: nn.Module, examples: Mapping[str, Tensor], label: str) -> None:
    for size in CHECKED_BATCH_SIZES:
        batch = {name: example[:size] for name, example in examples.items()}
        served = graph.run({name: tensor.numpy() for name, tensor in batch.items()}.__getitem__)
        for (name, got), expected in zip(served.items(), module(batch), strict=True):
            if got.shape != expected.shape or not np.allclose(got, expected.numpy(), rtol=2e-4, atol=2e-3):
                raise TrainingError(f"{label}: ONNX Runtime and torch disagree on {name} at batch size {size}")
