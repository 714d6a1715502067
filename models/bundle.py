"""A bundle: one zip of a JSON manifest, ONNX graphs and plain weights. It holds data, never code or pickles."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pydantic import ValidationError

from models.graph import Graph
from models.horizons import TRAJECTORY_MINUTES
from models.inputs import INPUT_NAMES
from models.manifest import FORMAT_VERSION, Manifest, MethodEntry

MANIFEST_PATH = "manifest.json"
SHIPPED_PATH = Path(__file__).parent / "pretrained" / "population.zip"
MAX_BUNDLE_BYTES = 256 * 1024 * 1024
MAX_MANIFEST_BYTES = 16 * 1024 * 1024
MAX_FILES = 256


class BundleError(ValueError):
    """The bundle cannot be used; the message says why."""


class BundleTooLargeError(BundleError):
    pass


class UnknownMethodError(LookupError):
    pass


class Forecaster:
    """One method of one bundle. Its graphs load when first run."""

    def __init__(
        self,
        bundle_id: str,
        method: str,
        entry: MethodEntry,
        bundle_files: Mapping[str, bytes],
        night_graph: Graph | None = None,
    ) -> None:
        self.bundle_id = bundle_id
        self.method = method
        self.min_history_minutes = entry.min_history_minutes
        self.steps = [TRAJECTORY_MINUTES.index(minutes) for minutes in entry.horizons_minutes]
        self.graph = Graph(bundle_files[entry.graph])
        self.confidence_graph = Graph(bundle_files[entry.confidence_graph])
        self.night_graph = night_graph
        # 0.1.0 served a graph even an input that its manifest did not list.
        self.reads_profile = "profile" in entry.inputs or "summary_profile" not in entry.inputs


@dataclass(frozen=True, eq=False)
class Bundle:
    id: str
    manifest: Manifest
    files: dict[str, bytes]
    forecasters: dict[str, Forecaster]

    @property
    def night_graph(self) -> Graph | None:
        return self.forecasters[self.manifest.default_method].night_graph


def read_bundle(data: bytes) -> Bundle:
    """Check the container, the manifest and the checksums. For a stranger's bundle, see `models.vetting` too."""
    bundle_files = _unzip(data)
    if MANIFEST_PATH not in bundle_files:
        raise BundleError(f"the bundle has no {MANIFEST_PATH}")
    document = bundle_files.pop(MANIFEST_PATH)
    manifest = _parse_manifest(document)
    for path, checksum in manifest.checksums.items():
        if path not in bundle_files:
            raise BundleError(f"{path} is missing from the bundle")
        if hashlib.sha256(bundle_files[path]).hexdigest() != checksum:
            raise BundleError(f"{path} is damaged: its checksum does not match the manifest")
    if unlisted := sorted(bundle_files.keys() - manifest.checksums.keys()):
        raise BundleError(f"{unlisted[0]} is in the bundle but not in its manifest")
    # The manifest holds every checksum, so it stands for the whole content however the zip was packed.
    bundle_id = hashlib.sha256(document).hexdigest()[:16]
    night_graph = Graph(bundle_files[manifest.night.graph]) if manifest.night else None
    forecasters = {
        name: Forecaster(bundle_id, name, entry, bundle_files, night_graph) for name, entry in manifest.methods.items()
    }
    return Bundle(bundle_id, manifest, bundle_files, forecasters)


def read_bundle_file(path: Path) -> Bundle:
    try:
        return read_bundle(path.read_bytes())
    except OSError as error:
        raise BundleError(f"{path}: {error.strerror}") from error
    except BundleError as error:
        raise BundleError(f"{path}: {error}") from error


def pack_bundle(bundle_files: Mapping[str, bytes], **manifest_fields: object) -> bytes:
    """The zip of these files. The same content gives the same bytes."""
    checksums = {path: hashlib.sha256(content).hexdigest() for path, content in bundle_files.items()}
    manifest = Manifest.model_validate({"format_version": FORMAT_VERSION, "checksums": checksums, **manifest_fields})
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, content in {MANIFEST_PATH: manifest.model_dump_json(indent=1).encode(), **bundle_files}.items():
            archive.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


@cache
def shipped_bundle() -> Bundle:
    return read_bundle(SHIPPED_PATH.read_bytes())


def choose_forecasters(assigned: Bundle | None, method: str | None) -> tuple[Forecaster, ...]:
    """The forecasters to try, in order. A method asked for by name has no fallback."""
    bundles = [shipped_bundle()] if assigned is None else [assigned, shipped_bundle()]
    if method is None:
        return tuple(bundle.forecasters[bundle.manifest.default_method] for bundle in bundles)
    for bundle in bundles:
        if method in bundle.forecasters:
            return (bundle.forecasters[method],)
    known = sorted({name for bundle in bundles for name in bundle.forecasters})
    raise UnknownMethodError(f"no method {method!r} is available: choose from {', '.join(known)}")


def _unzip(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MAX_FILES:
                raise BundleError(f"the bundle holds more than {MAX_FILES} files")
            if sum(member.file_size for member in members) > MAX_BUNDLE_BYTES:
                raise BundleTooLargeError(f"the bundle unpacks to more than {MAX_BUNDLE_BYTES >> 20} MB")
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise BundleError("the bundle uses a compression other than deflate")
            # Asking for the stated size bounds the work, even where the header understates it.
            return {member.filename: archive.open(member).read(member.file_size) for member in members}
    except BundleError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError) as error:
        raise BundleError(f"the bundle is not a whole zip file: {error}") from error


def _parse_manifest(document: bytes) -> Manifest:
    if len(document) > MAX_MANIFEST_BYTES:
        raise BundleTooLargeError(f"{MANIFEST_PATH} is larger than {MAX_MANIFEST_BYTES >> 20} MB")
    try:
        fields = json.loads(document)
    except (ValueError, RecursionError) as error:
        raise BundleError(f"{MANIFEST_PATH} is not JSON: {error}") from error
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise BundleError(
            f"the bundle has format version {version}, newer than this program's {FORMAT_VERSION}: upgrade Glucast"
        )
    try:
        manifest = Manifest.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its top level"
        raise BundleError(f"{MANIFEST_PATH} is invalid at {place}: {first['msg']}") from error
    for name, entry in (*manifest.methods.items(), ("the night graph", manifest.night)):
        if entry and (unknown := sorted(set(entry.inputs) - set(INPUT_NAMES))):
            raise BundleError(f"{name} needs the input {unknown[0]}, which this program lacks: upgrade Glucast")
    return manifest
