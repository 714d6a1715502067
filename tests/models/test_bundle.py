import io
import json
import zipfile
from importlib.resources import files

import pytest

from models.bundle import BundleError, UnknownMethodError, choose_forecasters, pack_bundle, read_bundle, shipped_bundle
from models.manifest import FORMAT_VERSION
from models.provenance import days_trained_on, training_span
from tests.histories import NOON, lifelike_history

GRAPH = "ar2/forecast.onnx"


def small_bundle(training=()):
    shipped = shipped_bundle()
    own = {path: content for path, content in shipped.files.items() if path.startswith("ar2/")}
    return pack_bundle(own, default_method="ar2", methods={"ar2": shipped.manifest.methods["ar2"]}, training=training)


def rezipped(change):
    with zipfile.ZipFile(io.BytesIO(small_bundle())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def with_manifest(**fields):
    return rezipped(
        lambda members: members.update({"manifest.json": json.dumps(json.loads(members["manifest.json"]) | fields)})
    )


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda: b"", "not a whole zip"),
        (lambda: small_bundle()[:-100], "not a whole zip"),
        (lambda: rezipped(lambda members: members.pop("manifest.json")), "no manifest.json"),
        (lambda: rezipped(lambda members: members.update({"manifest.json": b"{"})), "not JSON"),
        (lambda: rezipped(lambda members: members.pop(GRAPH)), f"{GRAPH} is missing"),
        (lambda: rezipped(lambda members: members.update({GRAPH: b"x"})), f"{GRAPH} is damaged"),
        (lambda: rezipped(lambda members: members.update({"model.pkl": b"x"})), "model.pkl is in the bundle but not"),
        (lambda: with_manifest(format_version=FORMAT_VERSION + 1), "upgrade Glucast"),
        (lambda: with_manifest(default_method="dcp"), "default method dcp"),
    ],
)
def test_a_damaged_bundle_is_refused_with_its_reason(damage, reason):
    with pytest.raises(BundleError, match=reason):
        read_bundle(damage())


def test_the_id_follows_the_content_and_not_the_packing():
    assert read_bundle(rezipped(lambda _: None)).id == read_bundle(small_bundle()).id != shipped_bundle().id


def test_a_method_is_sought_in_the_assigned_bundle_and_then_in_the_shipped_one():
    assigned = read_bundle(small_bundle())
    assert [one.bundle_id for one in choose_forecasters(assigned, "ar2")] == [assigned.id]
    assert [one.bundle_id for one in choose_forecasters(assigned, "dcp")] == [shipped_bundle().id]
    assert [one.method for one in choose_forecasters(assigned, None)] == ["ar2", "steady"]
    with pytest.raises(UnknownMethodError, match="choose from ar2, dcp"):
        choose_forecasters(assigned, "oracle")


def test_training_days_are_recognised_by_content_and_not_by_date():
    history = lifelike_history(1, days=4)
    manifest = read_bundle(small_bundle([training_span(history.between(0, NOON - 86400))])).manifest
    assert len(days_trained_on(manifest, history)) == 4
    assert days_trained_on(manifest, lifelike_history(2, days=4)) == []


def test_the_shipped_bundle_is_small_and_no_smoke_run():
    assert len(files("models").joinpath("pretrained", "population.zip").read_bytes()) <= 10_000_000
    assert not any(entry.settings["quick"] for entry in shipped_bundle().manifest.methods.values())
