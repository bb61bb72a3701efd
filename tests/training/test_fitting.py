"""Fitting a head: its gradient is right, and the script makes one that the plugin uses."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, agreement, run, write_pair, write_raster

from objectchange.core.decide.methods.detect import Detect
from objectchange.core.network.head import CELLS, REACH, similarity, votes
from objectchange.core.town import suburb

sys.path.append(str(ROOT / "training"))
from examples import Examples
from fitting import loss_and_gradient


def test_a_token_votes_on_the_cells_round_its_patch():
    random = np.random.default_rng(0)
    tokens, weights = random.normal(size=(3, 5, 6)), random.normal(size=(6, REACH**2))
    padded = np.pad(tokens, ((1, 1), (1, 1), (0, 0)), "edge")
    expected = np.zeros((CELLS * 4 + REACH, CELLS * 6 + REACH))
    for row, col in np.ndindex(5, 7):
        cells = np.s_[CELLS * row : CELLS * row + REACH, CELLS * col : CELLS * col + REACH]
        expected[cells] += (padded[row, col] @ weights).reshape(REACH, REACH)
    rim = (CELLS + REACH) // 2
    np.testing.assert_allclose(votes(tokens, weights), expected[rim:-rim, rim:-rim], atol=1e-5)


def test_the_gradient_is_that_of_the_loss():
    random = np.random.default_rng(1)
    tokens = random.normal(size=(2, 3, 3, 4, 5)).astype("f4")
    labelled = random.random((2, 3 * CELLS, 4 * CELLS), "f4")
    examples = Examples(tokens, labelled * random.random(labelled.shape, "f4"), labelled)
    cosines = [similarity(tokens[:, 0], tokens[:, 1])] * 4
    parameters = random.normal(0, 0.1, 5 * REACH**2 + 3)
    gradient = loss_and_gradient(parameters, examples, cosines)[1]
    for step in 1e-3 * np.eye(len(parameters))[[0, 17, 42, -3, -2, -1]]:
        ahead, behind = (
            loss_and_gradient(parameters + s, examples, cosines)[0] for s in (step, -step)
        )
        assert (ahead - behind) / 2 == pytest.approx(gradient @ step, rel=0.02)


def test_the_script_fits_a_head_on_a_scene_of_ones_own(model_folder, tmp_path):
    scene, model = tmp_path / "scene", tmp_path / "model"
    scene.mkdir(), model.mkdir()
    (model / "model.safetensors").symlink_to(f"{model_folder}/model.safetensors")
    files = write_pair(scene, *suburb.pair(), transform=None, crs="")
    truth = (suburb.footprints(suburb.NEW) > 0).astype(np.uint8)
    write_raster(scene / "reference.tif", truth, None, "")
    script = [sys.executable, ROOT / "training" / "fit-head", model]
    refused = subprocess.run([*script, scene], capture_output=True, text=True)
    assert refused.returncode and "=METRES" in refused.stderr
    subprocess.run([*script, f"{scene}=0.5"], check=True)
    method = Detect(target="buildings_new", model_folder=str(model), pixel_size=0.5)
    result = run(*files, tmp_path, method)
    assert "in place of the plugin's own" in result.log and agreement(result.mask, truth) > 0.85
