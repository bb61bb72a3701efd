"""What counts as the fringe of a polygon that the user has decided on."""

import numpy as np
import pytest
from helpers import smooth_ground
from scipy import ndimage

from objectchange.core.decide.decided_ground import find_fringe


def drawn(*boxes):
    mask = np.zeros((60, 80), bool)
    for top, left, bottom, right in boxes:
        mask[top:bottom, left:right] = True
    return mask


HOUSE, NOTHING = drawn((20, 20, 30, 30)), drawn()
REACH = HOUSE * np.uint8(5)


@pytest.mark.parametrize("width", [1, 5])
def test_a_ring_within_reach_is_fringe_with_its_corners(width):
    wider = drawn((20 - width, 20 - width, 30 + width, 30 + width))
    np.testing.assert_array_equal(find_fringe(wider, REACH, NOTHING), wider & ~HOUSE)


def test_a_change_that_goes_beyond_reach_stays_whole():
    assert not find_fringe(drawn((14, 14, 36, 36)), REACH, NOTHING).any()


def test_a_neighbour_keeps_its_join_and_the_ring_goes():
    neighbour = drawn((22, 30, 28, 50))
    fringe = find_fringe(neighbour | drawn((19, 19, 31, 31)), REACH, NOTHING)
    assert not (fringe & neighbour).any() and fringe[19:31, 19].all() and fringe[19, 19:30].all()


def test_a_change_that_does_not_touch_is_no_fringe_however_near():
    assert not find_fringe(HOUSE | drawn((20, 31, 30, 33)), REACH, NOTHING).any()


def test_a_firm_sliver_stays():
    sliver = drawn((20, 30, 30, 31))
    assert (
        find_fringe(sliver, REACH, NOTHING).any() and not find_fringe(sliver, REACH, sliver).any()
    )


def test_a_speck_of_decided_ground_does_not_shield_a_large_ones_fringe():
    reach = np.where(drawn((20, 31, 30, 32)), np.uint8(1), REACH)
    changed = drawn((18, 18, 32, 33))
    np.testing.assert_array_equal(find_fringe(changed, reach, NOTHING), changed & (reach == 0))


@pytest.mark.parametrize("seed", range(5))
def test_no_crumbs_are_left_and_a_window_with_context_gives_the_same(seed):
    changed, decided = (smooth_ground(seed + shift) > cut for shift, cut in ((0, 0), (9, 0.6)))
    reach, firm = decided * np.uint8(4), np.zeros_like(decided)
    fringe = find_fringe(changed, reach, firm)
    pieces, count = ndimage.label(changed & ~decided & ~fringe)
    touching = np.unique(pieces[ndimage.binary_dilation(decided | fringe)])
    assert fringe.any() and count and np.bincount(pieces.ravel())[touching].min() >= 4
    part = np.s_[30:90, 30:90]
    inner = find_fringe(changed[part], reach[part], firm[part])[10:-10, 10:-10]
    np.testing.assert_array_equal(inner, fringe[40:80, 40:80])
