"""Finding the dated images, and their cloud masks, in a folder."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ..errors import ObjectChangeError
from ..feedback import checkpoint
from ..open.products import landsat
from ..open.products.day import day_named
from ..open.products.loose import band_order
from ..open.products.recognise import main_file
from ..open.products.sensors import band_in, is_auxiliary

_IMAGE = re.compile(
    r".+\.(tiff?|jp2|img|vrt|nc4?|h5|hdf5?|dim|zip|tar|tar\.gz|tgz|bsq|bil|dat)", re.IGNORECASE
)
_MASK = re.compile(
    r"(.*[\W_])?(clouds?|(cloud.?|f)?masks?|qa(_pixel|60)?|pixel_qa|scl|udm2?|quality|cldprb)"
    r"(_\d+m|_clip|[\W_]*[\d_-]{8,})?",
    re.IGNORECASE,
)
_MONTH = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_](0[1-9]|1[0-2])(?![-_]?\d)")
_DEEPEST = 4  # levels of folders, which allows for tile/year/month/day


class Entry(NamedTuple):
    """One image: a file, a product or its band files. `label` is its path within the folder."""

    label: str
    paths: tuple[str, ...]

    @property
    def is_mask(self) -> bool:
        """Whether its name, or that of a folder above it, is a cloud mask's."""
        *folders, file = self.label.split("/")
        names = *folders, file.rpartition(".")[0] or file
        return len(self.paths) == 1 and any(map(_MASK.fullmatch, names))

    @property
    def named_day(self) -> date | None:
        """The day in its name or else its path. A monthly mosaic counts as of the 15th."""
        path = self.label.replace("/", "-")
        day = day_named(self.label.rpartition("/")[2]) or day_named(path)
        if day is None and len(months := set(_MONTH.findall(path))) == 1:
            year, month = months.pop()
            return date(int(year), int(month), 15)
        return day


def list_entries(name: str, folder: str, apart_from: str = "") -> list[Entry]:
    """List what may be images in a folder and its subfolders, except for the one `apart_from`."""
    if not os.path.isdir(folder):
        raise ObjectChangeError(
            f"{name} ({folder}) is not a folder. Choose the folder that holds a file or a product "
            "for each date."
        )
    root, skipped = Path(folder), Path(apart_from).resolve() if apart_from else None
    try:
        found = list(_walk(name, root, skipped, _DEEPEST))
    except OSError as error:
        raise ObjectChangeError(
            f"{name} cannot be listed: {error.strerror} ({error.filename}). Make it readable."
        ) from error
    return [Entry(paths[0].relative_to(root).as_posix(), tuple(map(str, paths))) for paths in found]


def _walk(name: str, folder: Path, skipped: Path | None, depth: int) -> Iterator[Sequence[Path]]:
    checkpoint()
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))
    scenes = {found[1]: path for path in paths if (found := landsat.METADATA.fullmatch(path.name))}
    yield from ([metadata] for metadata in scenes.values())
    by_image: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        if path.is_dir():
            if path.resolve() == skipped or path.suffix == ".data":  # SNAP's, opened by its .dim
                continue
            if _is_one_image(name, path):
                yield [path]
            elif depth:
                yield from _walk(name, path, skipped, depth - 1)
        elif _IMAGE.fullmatch(path.name) and not path.name.startswith(tuple(scenes)):
            before, band, after = path.name.rpartition(band_in(path.stem) or path.name)
            by_image[before + re.sub(r"^_\d+m", "", after) or band].append(path)
    for files in by_image.values():
        if sum(not is_auxiliary(band_in(file.stem)) for file in files) > 1:
            yield sorted(files, key=lambda file: band_order(band_in(file.stem)))
        else:
            yield from ([file] for file in files)


def _is_one_image(name: str, folder: Path) -> bool:
    if folder.suffix.lower() in (".zarr", ".safe"):
        return True
    with suppress(ObjectChangeError):  # It holds several products.
        return bool(day_named(folder.name) and main_file(name, str(folder)))
    return False
