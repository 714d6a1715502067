"""Lets one worker hold a thousand personal bundles.

Bundles fine-tuned from one parent differ only in their weights, and a session takes several times the memory of those.
So the weights become inputs, and all graphs of one structure run in one session.
"""

import sys
from dataclasses import replace

import onnx
from onnx import helper, numpy_helper

from models.bundle import Bundle
from models.graph import Graph


def with_shared_sessions(bundle: Bundle) -> Bundle:
    """The bundle, for forecasts only: it keeps no files."""
    night = bundle.manifest.night
    night_graph = _weights_apart(bundle.files[night.graph]) if night else None
    for name, entry in bundle.manifest.methods.items():
        forecaster = bundle.forecasters[name]
        forecaster.night_graph = night_graph
        forecaster.graph = _weights_apart(bundle.files[entry.graph])
        forecaster.confidence_graph = _weights_apart(bundle.files[entry.confidence_graph])
    # Each also repeats its parent's thousands of digests.
    for span in bundle.manifest.training:
        span.day_digests[:] = map(sys.intern, span.day_digests)
    return replace(bundle, files={})


def _weights_apart(content: bytes) -> Graph:
    model = onnx.load_model_from_string(content)
    graph, weights = model.graph, {}
    declared = {node.name for node in graph.input}
    for index in reversed(range(len(graph.initializer))):
        tensor = graph.initializer[index]
        if tensor.data_type == onnx.TensorProto.FLOAT:
            weights[tensor.name] = numpy_helper.to_array(tensor)
            if tensor.name not in declared:
                graph.input.append(helper.make_tensor_value_info(tensor.name, tensor.data_type, tensor.dims))
            del graph.initializer[index]
    return Graph(model.SerializeToString(), weights)
