"""Generated STAC items with their COGs, laid out as the real catalogues lay theirs out."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from forests import image_of, write_series
from osgeo import gdal, gdal_array
from scipy import ndimage
from stac_servers import file_server

from objectchange.core.io.crs import normalise_crs, reproject
from objectchange.core.town.countryside import make_countryside
from objectchange.core.town.forest import DAYS, START
from objectchange.core.town.weather import CLOUD, SHADOW, with_clouds

UTM, WEST, NORTH = "EPSG:32626", 500_000, 5_000_000
BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
#: The keys of the six bands and of the quality layer.
KEYS = {
    "earth-search": ("blue", "green", "red", "nir", "swir16", "swir22", "scl"),
    "planetary": ("B02", "B03", "B04", "B08", "B11", "B12", "SCL"),
    "landsat": ("blue", "green", "red", "nir08", "swir16", "swir22", "qa_pixel"),
}
KEYS["collection-1"] = KEYS["earth-search"]
SNOW, NO_DATA = 3, 4
#: Each provider's codes for clear ground, CLOUD, SHADOW, SNOW and NO_DATA.
SCL, QA_PIXEL = (4, 9, 3, 11, 0), (21824, 22280, 23888, 30048, 1)
RANGES = {
    "BEFORE_START": "2023-07-01",
    "BEFORE_END": "2023-07-20",
    "AFTER_START": "2023-08-01",
    "AFTER_END": "2023-08-20",
}


def write_cog(path, values, transform, crs, block):
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    image = gdal.GetDriverByName("MEM").Create("", *values.shape[::-1], 1, kind)
    image.SetGeoTransform(transform)
    image.SetProjection(normalise_crs(crs))
    image.GetRasterBand(1).WriteArray(np.ascontiguousarray(values))
    options = [f"BLOCKSIZE={block}", "COMPRESS=DEFLATE", "LEVEL=1", "PREDICTOR=YES"]
    gdal.GetDriverByName("COG").CreateCopy(
        str(path), image, options=[*options, "RESAMPLING=NEAREST"]
    )


def add_item(
    server,
    day,
    image,
    sky=None,
    tile="A",
    corner=(WEST, NORTH),
    crs=UTM,
    style="earth-search",
    block=256,
    coarse=True,
    **properties,
):
    """Serve (bands, rows, columns) reflectance × 10,000 as an item, and return the item.

    `sky` has the codes above. If `coarse`, Sentinel-2's short-wave bands and SCL have 20 m pixels.
    """
    is_landsat, name = style == "landsat", f"{tile}_{day.replace('-', '')[:8]}"
    sky = np.zeros(image.shape[1:], np.uint8) if sky is None else sky
    pixel, (west, north) = 30 if is_landsat else 10, corner
    conversion = (
        {"scale": 2.75e-5, "offset": -0.2} if is_landsat else {"scale": 1e-4, "offset": -0.1}
    )
    stored = (image * 1e-4 - conversion["offset"]) / conversion["scale"]
    if style == "earth-search":
        stored = image
        properties = {"earthsearch:boa_offset_applied": True, **properties}
    quality = np.array(QA_PIXEL if is_landsat else SCL, "u2" if is_landsat else "u1")[sky]
    layers = dict(zip(KEYS[style], np.where(sky == NO_DATA, 0, np.rint(stored)).astype("u2")))
    assets = {}
    (server.folder / name).mkdir(exist_ok=True)
    for key, values in {**layers, KEYS[style][6]: quality}.items():
        step = 2 if coarse and not is_landsat and key in KEYS[style][4:] else 1
        if step == 2 and values is not quality:
            blocks = values.reshape(len(values) // 2, 2, -1, 2)
            values = np.rint(blocks.mean(axis=(1, 3)) * blocks.all(axis=(1, 3))).astype("u2")
        elif step == 2:
            values = values[::2, ::2]
        transform = west, pixel * step, 0, north, 0, -pixel * step
        write_cog(server.folder / name / f"{key}.tif", values, transform, crs, block // step)
        assets[key] = {"href": f"{server.address}/files/{name}/{key}.tif", "type": "image/tiff"}
        if style != "planetary" and key in layers:
            assets[key]["raster:bands"] = [{"nodata": 0, **conversion}]
    east, south = west + pixel * image.shape[2], north - pixel * image.shape[1]
    xs, ys = np.array([(west, east, east, west, west), (south, south, north, north, south)], float)
    longitudes, latitudes = reproject(xs, ys, crs, "EPSG:4326")
    if not is_landsat:
        properties = {"s2:processing_baseline": "05.09", **properties}
    item = {
        "type": "Feature",
        "stac_version": "1.0.0",
        "id": name,
        "collection": "landsat-c2-l2" if is_landsat else "sentinel-2-l2a",
        "bbox": [longitudes.min(), latitudes.min(), longitudes.max(), latitudes.max()],
        "geometry": {"type": "Polygon", "coordinates": [np.c_[longitudes, latitudes].tolist()]},
        "properties": {"datetime": day if "T" in day else f"{day}T12:30:00Z", **properties},
        "links": [],
        "assets": assets,
    }
    server.items.append(item)
    return item


def clouded(image, sky):
    """Paint cloud white and its shadow dark, so that any of it that is used shows."""
    return np.where(sky == CLOUD, 7000, np.where(sky == SHADOW, image // 3, image)).astype("u2")


def add_burnt_countryside(server, size=512, seed=0):
    """Serve the countryside as four cloudy dates a range, each cut into two overlapping tiles.

    The tiles meet in the burn, and the eastern one is in the next UTM zone. Returns the clear
    scene and where it burnt.
    """
    scene, events = make_countryside(size, seed)
    rng, cut = np.random.default_rng(seed), round(0.36 * size) * 2
    for month, image in (("07", scene.before), ("08", scene.after)):
        for day in (f"2023-{month}-{number:02}" for number in (3, 8, 13, 18)):
            cloudy, sky = with_clouds(image, rng)
            add_item(server, day, cloudy[:, :, : cut + 20], sky[:, : cut + 20], "WEST")
            moved, corner = in_zone_27(
                np.concatenate([cloudy, sky[None]])[:, :, cut - 20 :], cut - 20
            )
            add_item(server, day, moved[:6], moved[6], "EAST", corner, "EPSG:32627", "collection-1")
    return scene, events == 1


def add_forest(server, positions):
    """Serve these dates of the generated forest. From 2022 on, the numbers have the offset."""
    for position in positions:
        style = "collection-1" if DAYS[position].year >= 2022 else "earth-search"
        add_item(server, str(DAYS[position]), *image_of(position), style=style, coarse=False)


def in_zone_27(layers, first_column):
    """Resample bands and a last layer of sky, from this column on, to a grid in UTM zone 27."""
    height, width = layers.shape[1:]
    west = WEST + 10 * first_column
    corners = np.meshgrid([west, west + 10.0 * width], [NORTH, NORTH - 10.0 * height])
    xs, ys = reproject(*corners, UTM, "EPSG:32627")
    left, top = xs.min() // 20 * 20, -(-ys.max() // 20) * 20
    centres = np.meshgrid(
        left + 5 + 10 * np.arange((xs.max() - left) // 20 * 2 + 2),
        top - 5 - 10 * np.arange((top - ys.min()) // 20 * 2 + 2),
    )
    xs, ys = reproject(*centres, "EPSG:32627", UTM)
    places = (NORTH - ys) / 10 - 0.5, (xs - west) / 10 - 0.5
    bands = [ndimage.map_coordinates(band, places, order=1, mode="nearest") for band in layers[:-1]]
    sky = ndimage.map_coordinates(layers[-1], places, order=0, mode="grid-constant", cval=NO_DATA)
    return np.array([*bands, sky]), (left, top)


def extent_text(size):
    return f"{WEST},{WEST + 10 * size},{NORTH - 10 * size},{NORTH} [{UTM}]"


@contextmanager
def small_catalogue():
    """Serve one clear date for each range, and give the parameters that find both."""
    with TemporaryDirectory() as folder, file_server(folder) as server:
        for day in ("2023-07-10", "2023-08-10"):
            add_item(server, day, np.full((6, 64, 64), 900, np.uint16))
        yield {**RANGES, "EXTENT": extent_text(64), "CATALOGUE": server.address}


@contextmanager
def other_inputs(algorithm):
    """Give the inputs of the algorithms that do not work on a pair of images."""
    if algorithm.startswith("find"):
        with small_catalogue() as parameters:
            yield {**parameters, "START": "2023-07-01", "END": "2023-08-20"}
    elif algorithm == "monitor":
        with TemporaryDirectory() as folder:
            yield {"IMAGES": str(write_series(Path(folder))), "START": str(START)}
    else:
        yield {}
