import io
import json
import zipfile
from importlib.resources import files

import numpy as np
import onnx
import pytest
from onnx import helper

from models.bundle import BundleError, read_bundle, shipped_bundle
from models.operators import check_graph
from models.vetting import vet_bundle
from tests.app.bundles import METHOD, add_to_value, changed_bundle, shifted_bundle

node = helper.make_node


def test_the_shipped_bundle_passes():
    assert vet_bundle(files("models").joinpath("pretrained", "population.zip").read_bytes()).id == shipped_bundle().id


def with_a_loop(model):
    model.graph.node.append(node("Loop", ["", ""], ["x"], body=helper.make_graph([], "body", [], [])))


def with_a_subgraph_on_a_plain_operator(model):
    model.graph.node.append(node("Abs", ["value"], ["x"], body=helper.make_graph([], "body", [], [])))


def with_a_foreign_operator(model):
    model.graph.node.append(node("Abs", ["value"], ["x"], domain="com.example"))


def with_a_function(model):
    model.functions.add(name="f")


def with_external_weights(model):
    model.graph.initializer.add(name="x", data_location=onnx.TensorProto.EXTERNAL)


def with_an_external_constant(model):
    tensor = onnx.TensorProto()
    tensor.external_data.add(key="location", value="weights.bin")
    model.graph.node.append(node("Constant", [], ["x"], value=tensor))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (with_a_loop, "'Loop'"),
        (with_a_subgraph_on_a_plain_operator, "subgraphs"),
        (with_a_foreign_operator, "com.example"),
        (with_a_function, "functions"),
        (with_external_weights, "external data"),
        (with_an_external_constant, "external data"),
    ],
)
def test_a_graph_that_is_more_than_arithmetic_is_refused_unloaded(change, reason):
    bundle = read_bundle(changed_bundle(change))
    path = bundle.manifest.methods[METHOD].graph

    with pytest.raises(BundleError, match=reason):
        check_graph(path, bundle.files[path])


def busy(side, products):
    """Multiplies square matrices that depend on the input, so that nothing is worked out ahead."""

    def change(model):
        nodes = [node("ReduceMean", ["plain_value"], ["mean"], keepdims=0), node("Mul", ["mean", "zero"], ["nought"])]
        nodes += [node("Expand", ["nought", "shape"], ["m0"])]
        nodes += [node("MatMul", [f"m{i}", "m0"], [f"m{i + 1}"]) for i in range(products)]
        nodes += [node("ReduceMax", [f"m{products}"], ["extra"], keepdims=0)]
        add_to_value(model, nodes, zero=np.array(0, np.float32), shape=np.array([side, side]))

    return change


def mixing_patients(model):
    add_to_value(model, [node("ReduceMean", ["plain_value"], ["extra"], keepdims=0)])


def with_weights_cut_short(model):
    model.graph.initializer.add(name="x", data_type=onnx.TensorProto.FLOAT, dims=[5], raw_data=bytes(4))


def unloadable(model):
    add_to_value(model, [node("Abs", ["nothing"], ["extra"])])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (with_a_loop, "'Loop'"),
        (unloadable, "cannot be loaded"),
        (with_weights_cut_short, "weights cannot be read"),
        (mixing_patients, "share the batch"),
        (busy(1000, 10_000), "too slow"),
        (busy(50_000, 0), "too much memory"),
    ],
)
def test_a_bundle_that_fails_its_trial_is_refused_with_the_reason(change, reason):
    with pytest.raises(BundleError, match=reason):
        vet_bundle(changed_bundle(change))


def test_a_bundle_of_a_newer_format_is_refused_with_what_to_do():
    newer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(shifted_bundle(10))) as old, zipfile.ZipFile(newer, "w") as new:
        new.writestr("manifest.json", json.dumps(json.loads(old.read("manifest.json")) | {"format_version": 99}))

    with pytest.raises(BundleError, match=r"newer.*upgrade"):
        vet_bundle(newer.getvalue())
