"""Outputs appear whole or not at all: they are written beside their place, then moved there."""

from __future__ import annotations

import itertools
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from types import TracebackType

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import ANALYSED_NOTE
from ..destination import Destination
from ..geopackage import GeoPackage, layer_names, transaction
from ..migrations import move_ledger
from ..vector.notes import sidecar_ending
from ..vector.record import RECORD_NOTE
from .reviewed import file_would_lose_work, would_lose_work

# Replacing several files, all or none.


class Swap:
    """File operations that can be undone. Old files wait in a `spare` folder on the same disk."""

    def __init__(self) -> None:
        self.undo: list[Callable[[], object]] = []

    def put(self, new: Path, target: Path, spare: Path) -> None:
        """Move the file `new` to `target`, setting aside any file that is there."""
        try:
            self.remove(target, spare)
        except PermissionError:
            # Windows renames no file that QGIS has loaded, but lets it be written over.
            old = spare / uuid.uuid4().hex
            shutil.copyfile(target, old)
            self.undo.append(partial(shutil.copyfile, old, target))
            shutil.copyfile(new, target)
        else:
            os.replace(new, target)
            self.undo.append(target.unlink)

    def remove(self, target: Path, spare: Path) -> None:
        """Move a file into the `spare` folder, if it exists."""
        if target.exists():
            old = spare / uuid.uuid4().hex
            os.replace(target, old)
            self.undo.append(partial(os.replace, old, target))

    def duplicate(self, file: Path, twin: Path) -> None:
        """Copy `file` to `twin`."""
        self.undo.append(twin.unlink)
        shutil.copyfile(file, twin)


@contextmanager
def swapping() -> Iterator[Swap]:
    """Yield a `Swap`, and undo all its steps if the block raises an error."""
    swap = Swap()
    try:
        yield swap
    except BaseException:
        for step in reversed(swap.undo):
            with suppress(OSError):
                step()
        raise


# What `check_room` writes to see whether the disk is full. Chosen by judgement.
_PROBE_BYTES = 65_536
# Left by an earlier result, these would describe data that is gone.
_NOTE_ENDINGS = tuple(map(sidecar_ending, (ANALYSED_NOTE, RECORD_NOTE)))
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", *_NOTE_ENDINGS)
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    ".dbf": (".cpg",),
    ".csv": (".csvt",),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
}


class Staging:
    """Temporary destinations for a run's outputs.

    Leaving the `with` block without an error moves them all into place.
    """

    def __init__(self, outputs: dict[str, str], inputs: Iterable[str], feedback: Feedback) -> None:
        self._feedback = feedback
        self._final = {name: Destination.parse(text) for name, text in outputs.items() if text}
        self._folders: dict[str, Path] = {}
        finals = list(self._final.items())
        for index, (name, destination) in enumerate(finals):
            for other, earlier in finals[:index]:
                if destination.clashes_with(earlier):
                    raise ObjectChangeError(
                        f"{other} and {name} are both {destination.path}. Give each its own name."
                    )
        self.protect(inputs)

    def protect(self, inputs: Iterable[str]) -> None:
        """Refuse to overwrite any of these files or layers."""
        for used in map(Destination.of_input, filter(None, inputs)):
            for name, destination in self._final.items():
                if destination.clashes_with(used):
                    raise ObjectChangeError(
                        f"{name} would overwrite the input {used.path}. Choose another name for it."
                    )

    def __enter__(self) -> Staging:
        for name, final in self._final.items():
            try:
                if final.path.is_dir():
                    raise IsADirectoryError(21, "it is a folder")
                if final.path.exists() and not os.access(final.path, os.W_OK):
                    raise PermissionError(13, "it is read-only")
                # Not mkdtemp: on Windows it keeps trying in a folder that denies writing, and its
                # files would stay private to their owner.
                folder = final.path.parent / f".objectchange-{uuid.uuid4().hex[:12]}.partial"
                (folder / "old").mkdir(parents=True)
                (folder / "new").mkdir()
            except OSError as error:
                self._discard()
                raise _unwritable(name, final.path, error) from error
            self._folders[name] = folder
        return self

    def __contains__(self, name: str) -> bool:
        return name in self._final

    def __getitem__(self, name: str) -> Destination:
        final = self._final[name]
        return Destination(str(self._folders[name] / "new" / final.path.name), final.layer)

    def write_text(self, name: str, text: str) -> None:
        """Write a text output, as UTF-8, to its temporary destination."""
        try:
            self[name].path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise _unwritable(name, self._final[name].path, error) from error

    def check_room(self, name: str) -> None:
        """Raise an error if the disk is full, since some drivers do not report that themselves."""
        try:
            (self._folders[name] / "probe").write_bytes(os.urandom(_PROBE_BYTES))
        except OSError as error:
            raise _unwritable(name, self._final[name].path, error) from error

    def published(self) -> dict[str, str]:
        """Return the final path of each output, by its name."""
        return {name: final.uri() for name, final in self._final.items()}

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                for notice in self._publish():
                    self._feedback.warn(notice)
        finally:
            self._discard()

    def _publish(self) -> list[str]:
        """Move all outputs into place, and return notices for the user.

        Transactions are committed last, since they can be rolled back, and a failed commit undoes
        the swaps.
        """
        notices: list[str] = []
        with swapping() as swap, ExitStack() as transactions:
            packages: dict[str, GeoPackage] = {}
            files = []
            for name, final in self._final.items():
                first = next(other for other in self._final if self._final[other].same_file(final))
                if first != name and first not in packages:
                    with transaction(self[first].file) as package:
                        package.put(self[name].path, final.layer)
                elif first in packages or (
                    final.is_geopackage and layer_names(final.file) is not None
                ):
                    if first == name:
                        packages[name] = transactions.enter_context(transaction(final.file))
                    notices += self._put_layer(name, packages[first])
                else:
                    files.append(name)
            for name in files:
                try:
                    notices += self._put_files(name, swap)
                except OSError as error:
                    raise _unwritable(name, self._final[name].path, error) from error
        return notices

    def _put_layer(self, name: str, package: GeoPackage) -> list[str]:
        final, notices = self._final[name], []
        if would_lose_work(package, final.layer, self[name]):
            taken = [candidate.lower() for candidate in package.names()]
            kept = next(
                candidate
                for candidate in _spare_names(final.layer)
                if candidate.lower() not in taken
            )
            package.duplicate(final.layer, kept)
            move_ledger(package, final.layer, kept)
            notices.append(_kept(name, f"the layer '{kept}' in {final.path}"))
        package.put(self[name].path, final.layer)
        return notices

    def _put_files(self, name: str, swap: Swap) -> list[str]:
        staged, path, notices = self[name].path, self._final[name].path, []
        companions = [
            path.with_suffix(ending) for ending in _COMPANIONS.get(path.suffix.lower(), ())
        ]
        if file_would_lose_work(path, self[name]):
            old = [file for file in (path, *companions) if file.exists()]
            kept = next(
                stem
                for stem in _spare_names(path.stem)
                if not any(file.with_stem(stem).exists() for file in old)
            )
            for file in old:
                swap.duplicate(file, file.with_stem(kept))
            for ending in _NOTE_ENDINGS:
                if (note := Path(f"{path}{ending}")).exists():
                    swap.duplicate(note, Path(f"{path.with_stem(kept)}{ending}"))
            notices.append(_kept(name, str(path.with_stem(kept))))
        spare, written = self._folders[name] / "old", []
        for file in sorted(staged.parent.iterdir(), key=lambda file: file == staged):
            written.append(path.with_name(file.name))
            swap.put(file, written[-1], spare)
        sidecars = [path.with_name(path.name + ending) for ending in _STALE_ENDINGS]
        for file in [*companions, *sidecars]:
            if file not in written:
                swap.remove(file, spare)
        return notices

    def _discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


def _spare_names(name: str) -> Iterator[str]:
    yield f"{name}_reviewed"
    yield from (f"{name}_reviewed_{number}" for number in itertools.count(2))


def _kept(name: str, place: str) -> str:
    return f"The earlier {name} held your marks or edits, and is kept as {place}."


def _unwritable(name: str, path: Path, error: OSError) -> ObjectChangeError:
    return ObjectChangeError(
        f"{name} cannot be written to {path}: {error.strerror}. Nothing was replaced. Close it in "
        "other programs, or choose a writable folder with free space."
    )
