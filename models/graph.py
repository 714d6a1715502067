"""One ONNX graph under ONNX Runtime."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import onnxruntime

from models.inputs import Array

# Bounds the memory of a backtest; live batches are smaller and take one call.
MAX_ROWS_PER_CALL = 512


class Graph:
    def __init__(self, model: bytes) -> None:
        self._model = model

    @cached_property
    def _session(self) -> onnxruntime.InferenceSession:
        # A worker may hold thousands of sessions, so none gets threads or a memory arena of its own.
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False
        options.log_severity_level = 4
        return onnxruntime.InferenceSession(self._model, options, providers=["CPUExecutionProvider"])

    @cached_property
    def input_names(self) -> list[str]:
        return [node.name for node in self._session.get_inputs()]

    @cached_property
    def output_names(self) -> list[str]:
        return [node.name for node in self._session.get_outputs()]

    def run(self, input_named: Callable[[str], Array]) -> dict[str, Array]:
        feeds = {name: input_named(name) for name in self.input_names}
        rows = len(feeds[self.input_names[0]])
        parts = [
            self._session.run(None, {name: feed[start : start + MAX_ROWS_PER_CALL] for name, feed in feeds.items()})
            for start in range(0, rows, MAX_ROWS_PER_CALL)
        ]
        outputs = parts[0] if len(parts) == 1 else [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
        return dict(zip(self.output_names, outputs, strict=True))
