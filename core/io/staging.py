"""Outputs appear whole or not at all: they are written beside their place, then moved there."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType

from ..errors import ObjectChangeError
from .geopackage import copy_layer, layer_names

_SEPARATOR = "|layername="
_PROBE_BYTES = 65_536
# Left by an earlier result, these would describe data that is gone.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_BESIDE_SHAPEFILE = (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg")


@dataclass(frozen=True)
class Destination:
    """A file and, for vector data, the layer in it."""

    path: Path
    layer: str

    @classmethod
    def parse(cls, text: str) -> Destination:
        file, _, layer = text.partition(_SEPARATOR)
        path = Path(os.path.realpath(os.path.expanduser(file)))
        return cls(path, layer or path.stem)

    @property
    def is_geopackage(self) -> bool:
        return self.path.suffix.lower() == ".gpkg"

    def clashes_with(self, other: Destination) -> bool:
        # A .dbf is the attribute table of the Shapefile beside it.
        one, two = (
            path.with_suffix(".shp") if path.suffix.lower() == ".dbf" else path
            for path in (self.path, other.path)
        )
        same_file = one.samefile(two) if one.exists() and two.exists() else one == two
        return same_file and (not self.is_geopackage or self.layer.lower() == other.layer.lower())

    def uri(self) -> str:
        """The path, with the layer's name where the file holds several."""
        if self.is_geopackage and len(layer_names(self.path) or ()) > 1:
            return f"{self.path}{_SEPARATOR}{self.layer}"
        return str(self.path)


class Staging:
    """Hands out places to write to. Leaving the `with` block without an error publishes them."""

    def __init__(self, outputs: dict[str, str], inputs: Iterable[str] = ()) -> None:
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
        for text in filter(None, inputs):
            used = Destination.parse(text)
            if used.is_geopackage and _SEPARATOR not in text:
                used = Destination(used.path, next(iter(layer_names(used.path) or ()), used.layer))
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
                final.path.parent.mkdir(parents=True, exist_ok=True)
                folder = tempfile.mkdtemp(".partial", ".objectchange-", final.path.parent)
            except OSError as error:
                self._discard()
                raise _unwritable(name, final.path, error) from error
            self._folders[name] = Path(folder)
        return self

    def __contains__(self, name: str) -> bool:
        return name in self._final

    def __getitem__(self, name: str) -> Destination:
        final = self._final[name]
        return Destination(self._folders[name] / final.path.name, final.layer)

    def write_text(self, name: str, text: str) -> None:
        try:
            self[name].path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise _unwritable(name, self._final[name].path, error) from error

    def check_room(self, name: str) -> None:
        """For writers that do not report a full disk: it is still full after them."""
        try:
            with tempfile.TemporaryFile(dir=self._folders[name]) as probe:
                probe.write(os.urandom(_PROBE_BYTES))
                probe.flush()
        except OSError as error:
            raise _unwritable(name, self._final[name].path, error) from error

    def published(self) -> dict[str, str]:
        return {name: final.uri() for name, final in self._final.items()}

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                # Copying into a GeoPackage can still fill the disk, and renaming cannot.
                for name in sorted(self._final, key=lambda name: not self._joins(name)):
                    self._publish(name)
        finally:
            self._discard()

    def _joins(self, name: str) -> bool:
        final = self._final[name]
        return final.is_geopackage and layer_names(final.path) is not None

    def _publish(self, name: str) -> None:
        staged, final = self[name], self._final[name]
        if self._joins(name):
            copy_layer(staged.path, final.path, final.layer)
            return
        stale = [final.path.with_name(final.path.name + ending) for ending in _STALE_ENDINGS]
        if final.path.suffix.lower() == ".shp":
            stale += [final.path.with_suffix(suffix) for suffix in _STALE_BESIDE_SHAPEFILE]
        written = sorted(self._folders[name].iterdir(), key=lambda file: file == staged.path)
        try:
            for file in written:
                os.replace(file, final.path.with_name(file.name))
            for file in set(stale) - {final.path.with_name(file.name) for file in written}:
                file.unlink(missing_ok=True)
        except OSError as error:
            raise _unwritable(name, final.path, error) from error

    def _discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


def _unwritable(name: str, path: Path, error: OSError) -> ObjectChangeError:
    return ObjectChangeError(
        f"{name} cannot be written to {path}: {error.strerror}. Choose a file that no other "
        "program holds, in a writable folder with free space."
    )
