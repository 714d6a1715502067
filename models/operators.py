"""What an uploaded ONNX graph may contain: plain arithmetic on tensors that it holds itself."""

import onnx
from google.protobuf.message import DecodeError

from models.bundle import BundleError

MAX_NODES = 100_000

# No loops or branches, nothing random, no strings or sequences, and nothing outside ONNX's own domain.
_ARITHMETIC = """Abs Add And Atan Ceil Clip Cos CumSum Div Equal Erf Exp Floor Greater GreaterOrEqual IsInf IsNaN Less
    LessOrEqual Log Max Mean Min Mod Mul Neg Not Or Pow Reciprocal Round Sign Sin Sqrt Sub Sum Where Xor"""
_REDUCTIONS = """ArgMax ArgMin ReduceL1 ReduceL2 ReduceLogSumExp ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum
    ReduceSumSquare TopK"""
_SHAPES = """Cast CastLike Concat Constant ConstantOfShape Expand Flatten Gather GatherElements GatherND Identity Pad
    Range Reshape ScatterElements ScatterND Shape Size Slice Split Squeeze Tile Transpose Trilu Unsqueeze"""
_LAYERS = """AveragePool BatchNormalization Celu Conv Einsum Elu GRU Gelu Gemm GlobalAveragePool GlobalMaxPool
    HardSigmoid HardSwish LSTM LayerNormalization LeakyRelu LogSoftmax MatMul MaxPool Mish PRelu RNN Relu Selu Sigmoid
    Softmax Softplus Softsign Tanh"""
ALLOWED_OPERATORS = frozenset(f"{_ARITHMETIC} {_REDUCTIONS} {_SHAPES} {_LAYERS}".split())
_OWN_DOMAIN = ("", "ai.onnx")


def check_graph(path: str, content: bytes) -> None:
    """Reads the graph without loading it, and without following any reference to another file."""
    try:
        model = onnx.load_model_from_string(content)
    except DecodeError as error:
        raise BundleError(f"{path} is not an ONNX graph") from error
    if problem := _problem(model):
        raise BundleError(f"{path} {problem}, which an uploaded graph may not")


def _problem(model: onnx.ModelProto) -> str | None:
    graph = model.graph
    attributes = [attribute for node in graph.node for attribute in node.attribute]
    tensors = [*graph.initializer, *(tensor for each in attributes for tensor in (each.t, *each.tensors))]
    if len(graph.node) > MAX_NODES:
        return f"has more than {MAX_NODES} nodes"
    if model.functions or model.training_info:
        return "defines functions"
    for node in graph.node:
        if node.domain not in _OWN_DOMAIN or node.op_type not in ALLOWED_OPERATORS:
            return f"uses the operator {f'{node.domain} {node.op_type}'.strip()[:80]!r}"
    if any(each.HasField("g") or each.graphs for each in attributes):
        return "holds subgraphs"
    if graph.sparse_initializer or any(each.HasField("sparse_tensor") or each.sparse_tensors for each in attributes):
        return "holds sparse tensors"
    if any(tensor.external_data or tensor.data_location == onnx.TensorProto.EXTERNAL for tensor in tensors):
        return "refers to external data"
    return None
