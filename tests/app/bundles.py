"""Bundles for the tests, made by changing the `persistence` method of the shipped one."""

from functools import cache

import numpy as np
import onnx
from onnx import helper, numpy_helper

from models.bundle import pack_bundle, shipped_bundle
from tests.app.helpers import ok

METHOD = "persistence"


def changed_bundle(change=None, name=METHOD, **entry_changes):
    """`change(model)` edits the forecast graph in place."""
    shipped = shipped_bundle()
    entry = shipped.manifest.methods[METHOD].model_copy(update={"weights": None, **entry_changes})
    model = onnx.load_from_string(shipped.files[entry.graph])
    if change:
        change(model)
    files = {entry.graph: model.SerializeToString(), entry.confidence_graph: shipped.files[entry.confidence_graph]}
    return pack_bundle(files, default_method=name, methods={name: entry}, training=[])


def add_to_value(model, nodes, **constants):
    """Add the tensor `extra`, which `nodes` compute from `plain_value` and the constants, to the forecast."""
    for node in model.graph.node:
        for names in (node.input, node.output):
            names[:] = ["plain_value" if name == "value" else name for name in names]
    model.graph.initializer.extend(numpy_helper.from_array(array, name) for name, array in constants.items())
    model.graph.node.extend([*nodes, helper.make_node("Add", ["plain_value", "extra"], ["value"])])


@cache
def shifted_bundle(mg_dl, **options):
    """It forecasts the newest reading plus this much."""
    return changed_bundle(lambda model: add_to_value(model, [], extra=np.array(mg_dl, np.float32)), **options)


def register(client, bundle, **query):
    return ok(client.post("/v1/admin/models", content=bundle, params=query), 201)["id"]


def assign(client, patient, model_id):
    return ok(client.put(f"/v1/admin/patients/{patient.id}/model", json={"model_id": model_id}))
