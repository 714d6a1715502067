"""One ONNX graph under ONNX Runtime."""

from collections.abc import Callable, Mapping
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
import onnxruntime

from models.inputs import Array

# Bounds the memory of a backtest; live batches are smaller and take one call.
MAX_ROWS_PER_CALL = 512

_SESSIONS: WeakValueDictionary[bytes, onnxruntime.InferenceSession] = WeakValueDictionary()


class Graph:
    def __init__(self, model: bytes, weights: Mapping[str, Array] | None = None) -> None:
        """`weights` are inputs of the model that are the same in every call. See `models.sharing`."""
        self.model, self.weights = model, dict(weights or {})

    @cached_property
    def _session(self) -> onnxruntime.InferenceSession:
        if session := _SESSIONS.get(self.model):
            return session
        # A worker may hold thousands of sessions, so none gets threads or a memory arena of its own.
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False
        options.log_severity_level = 4
        session = onnxruntime.InferenceSession(self.model, options, providers=["CPUExecutionProvider"])
        return _SESSIONS.setdefault(self.model, session)

    @cached_property
    def input_names(self) -> list[str]:
        return [node.name for node in self._session.get_inputs() if node.name not in self.weights]

    @cached_property
    def output_names(self) -> list[str]:
        return [node.name for node in self._session.get_outputs()]

    def run(self, input_named: Callable[[str], Array]) -> dict[str, Array]:
        feeds = {name: input_named(name) for name in self.input_names}
        rows = len(feeds[self.input_names[0]])
        parts = [
            self._session.run(
                None, self.weights | {name: feed[start : start + MAX_ROWS_PER_CALL] for name, feed in feeds.items()}
            )
            for start in range(0, rows, MAX_ROWS_PER_CALL)
        ]
        outputs = parts[0] if len(parts) == 1 else [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
        return dict(zip(self.output_names, outputs, strict=True))
