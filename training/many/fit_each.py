"""`fit --each`: a bundle for each file."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from glucose.formats import ReadOptions
from glucose.history import History
from models.bundle import read_bundle
from training.commands.arguments import person_name
from training.errors import TrainingError
from training.files import read_history, write_whole
from training.many.batch import Outcome
from training.many.workers import Workers
from training.settings import Settings

_RECEIPTS_FOLDER = ".finished"


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs besides the person's history."""

    methods: Sequence[str]
    settings: Settings
    parent: bytes | None
    source: Sequence[History]

    @cached_property
    def digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.methods, self.settings)).encode() + (self.parent or b""))
        for history in self.source:
            digest.update(history.readings.tobytes())
        return digest.digest()

    def fit(self, history: History) -> bytes:
        from training.fit import fit_bundle

        parent = read_bundle(self.parent) if self.parent else None
        return fit_bundle([history], self.methods, self.settings, parent=parent, source=self.source)


def files_by_person(paths: Sequence[Path]) -> dict[str, Path]:
    """A person is named after their file, and their bundle after them, so no two may share a name."""
    named: dict[str, Path] = {}
    for path in paths:
        name = person_name(path)
        # Some file systems ignore case.
        if (first := named.setdefault(name.casefold(), path)).resolve() != path.resolve():
            raise TrainingError(f"{first} and {path} would both give {name}.zip: rename one of them")
    return {person_name(path): path for path in named.values()}


def fit_person(path: Path, options: ReadOptions, recipe: Recipe, out: Path, workers: Workers) -> Outcome:
    """Skips a bundle that is whole and came from this very file and recipe."""
    if out.resolve() == path.resolve():
        raise TrainingError(f"the bundle would replace {path} itself: choose another folder for --out")
    inputs = hashlib.sha256(recipe.digest + repr(options).encode() + path.read_bytes()).digest()
    receipt = out.parent / _RECEIPTS_FOLDER / out.stem

    def receipt_for(bundle: bytes) -> bytes:
        return hashlib.sha256(inputs + bundle).hexdigest().encode()

    if out.is_file() and receipt.is_file() and receipt.read_bytes() == receipt_for(out.read_bytes()):
        return Outcome("skipped", f"{out} is up to date")
    bundle = workers.run(recipe.fit, read_history(path, options))
    write_whole(out, bundle)
    write_whole(receipt, receipt_for(bundle))
    return Outcome("fitted", f"wrote {out} ({len(bundle) / 1e6:.1f} MB)")
