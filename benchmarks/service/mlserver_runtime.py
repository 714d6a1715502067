"""Runs inside MLServer's own environment: one ONNX graph, with ready-made inputs."""

import numpy as np
import onnxruntime
from mlserver import MLModel
from mlserver.codecs import NumpyCodec
from mlserver.types import InferenceRequest, InferenceResponse


class OnnxGraph(MLModel):
    async def load(self) -> bool:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self._session = onnxruntime.InferenceSession("graph.onnx", options)
        return True

    async def predict(self, payload: InferenceRequest) -> InferenceResponse:
        feeds = {item.name: np.array(item.data.root, np.float32).reshape(item.shape) for item in payload.inputs}
        [value] = self._session.run(["value"], feeds)
        return InferenceResponse(model_name=self.name, outputs=[NumpyCodec.encode_output("value", value)])
