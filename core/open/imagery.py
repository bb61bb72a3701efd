"""Which images to read, and how."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..errors import ObjectChangeError, check_choice
from ..fields import Features
from ..io.raster.source import RasterFile
from .pair import Extent
from .unusable.codings import CODINGS

DATES = ("BEFORE", "AFTER")
KINDS = ("automatic", "optical", "radar", "unlike")
#: The bands that the user can point out.
ROLE_NAMES = ("red", "nir", "green", "swir1", "swir2")


@dataclass(frozen=True)
class Imagery:
    """The input images, and the settings for opening them.

    Each date is one file, or one file for each band. `after` is empty to segment a single image.
    `roles` gives BEFORE's band numbers of red, nir and so on where the files do not say.
    `image_kind` is one of KINDS. If it is `targeted`, snow hides the ground, and open water under a
    cloud does not count as hidden. Nothing is analysed outside the polygons of `aoi`, but with
    `margin` the ground around them is read as context. `reflectance` has each date's scale and
    offset, if given.
    """

    before: tuple[RasterFile, ...]
    after: tuple[RasterFile, ...] = ()
    bands_before: tuple[int, ...] = ()
    bands_after: tuple[int, ...] = ()
    extent: Extent | None = None
    mask: RasterFile | Features | None = None
    nodata: float | None = None
    detect_fill: bool = True
    align: bool = True
    normalise: bool = True
    invariant: Features | None = None
    roles: dict[str, int] = field(default_factory=dict)
    image_kind: str = "optical"
    quality_before: RasterFile | None = None
    quality_after: RasterFile | None = None
    quality_kind: str = "automatic"
    own_quality: bool = True
    clouds: bool = True
    even_out: bool = True
    targeted: bool = False
    aoi: Features | None = None
    reflectance: Sequence[tuple[float, ...]] = ((), ())
    margin: bool = False
    #: Whether buildings are sought, and the pixel size in metres that the user then gave.
    of_buildings: bool = False
    stated_metres: float | None = None
    #: Of large products, only these bands need be read, and perhaps only as finely as the coarsest.
    needed_bands: tuple[str, ...] = ()
    at_coarsest_band: bool = False

    def __post_init__(self) -> None:
        check_choice("IMAGE_KIND", self.image_kind, KINDS)
        check_choice("QUALITY_KIND", self.quality_kind, ("automatic", *CODINGS))
        for name, given in zip(DATES, self.reflectance):
            if given and not (len(given) == 2 and given[0] > 0 and abs(given[1]) <= 1):
                raise ObjectChangeError(
                    f"REFLECTANCE_{name} is {', '.join(f'{number:g}' for number in given)}. Give "
                    "a positive scale, and then an offset in reflectance, such as 0.0001, -0.1."
                )

    @property
    def files(self) -> list[RasterFile]:
        """List every raster file given, including the mask and the quality layers."""
        given = *self.before, *self.after, self.mask, self.quality_before, self.quality_after
        return [file for file in given if isinstance(file, RasterFile)]

    @property
    def sources(self) -> list[str]:
        """List the path of every raster and vector layer given."""
        layers = self.mask, self.invariant, self.aoi
        vectors = [layer.source for layer in layers if isinstance(layer, Features)]
        return [*(file.path for file in self.files), *vectors]

    def for_a_target(self) -> Imagery:
        """Adapt the steps that could mistake a burn or a flood for haze or cloud."""
        return replace(self, even_out=False, targeted=True)

    @classmethod
    def of(cls, before: str | os.PathLike[str], after: str | os.PathLike[str]) -> Imagery:
        """Describe a pair of files, with the default settings."""
        return cls((RasterFile(os.fspath(before)),), (RasterFile(os.fspath(after)),))
