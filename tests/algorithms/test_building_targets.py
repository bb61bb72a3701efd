"""From the download of the model to squared polygons, through qgis_process."""

from pathlib import Path

from helpers import qgis_process, read_rows, results_of, serving_weights, write_pair

from objectchange.core.town import suburb


def test_the_model_is_downloaded_into_the_profile_and_found_there(model_folder, tmp_path):
    before, after = write_pair(tmp_path, *suburb.pair(), transform=None, crs="")
    files = f"--BEFORE={before}", f"--AFTER={after}", f"--OUTPUT={tmp_path / 'new.gpkg'}"
    detect = "--json", "run", "objectchange:detect", "--TARGET=6", *files
    profile = {"OBJECTCHANGE_QGIS_HOME": str(tmp_path / "qgis")}

    refused = qgis_process(*detect, **profile)
    assert refused.returncode and "objectchange:downloadmodel" in refused.stdout + refused.stderr
    with serving_weights(model_folder, tmp_path / "hub") as address:
        download = "--json", "run", "objectchange:downloadmodel"
        done = qgis_process(*download, HF_ENDPOINT=address, **profile)
    assert tmp_path / "qgis" in Path(results_of(done)["MODEL_FOLDER"]).parents

    results = results_of(qgis_process(*detect, "--PIXEL_SIZE=0.5", "--SQUARE=true", **profile))
    assert results["POLYGON_COUNT"] == len(suburb.NEW) and results["PIXEL_SIZE_USED"] == 0.5
    shapes = [row["geometry"] for row in read_rows(results["OUTPUT"])]
    corners = [shape.GetGeometryRef(0).GetPointCount() - 1 for shape in shapes]
    assert 2 * corners.count(4) > len(corners) and max(corners) <= 8
