"""The reference against drawings, SciPy and theory."""

import numpy as np
import pytest
from scipy import ndimage, signal

import spp_gpu as spp
from cpu_reference import closing, objects, paper, spectra, threshold
from spp_gpu.evaluation.baseline import ScipyFilter, disk
from tests.filters.masks import drawn, hard_masks, spiral
from tests.sweeps import echoes, white


def test_closing_fills_a_gap_across_the_doppler_wrap():
    before = drawn(".#....#  .#....#  .#....#")
    after = drawn(".#....#  ##....#  .#....#")
    np.testing.assert_array_equal(closing.close(before, 1), after)


@pytest.mark.parametrize("radius", [0, 1, 2, 3, 7])
def test_closing_matches_ndimage_and_removes_nothing(radius):
    pad = 2 * radius + 1
    for mask in hard_masks(19, 13):
        padded = np.pad(np.pad(mask, ((0, 0), (pad, pad)), "wrap"), ((pad, pad), (0, 0)))
        closed = closing.close(mask, radius)
        np.testing.assert_array_equal(closed, ndimage.binary_closing(padded, disk(radius))[pad:-pad, pad:-pad])
        assert (closed >= mask).all()


def test_labels_match_ndimage_where_nothing_wraps():
    for mask in hard_masks(23, 17):
        mask[:, -1] = False
        np.testing.assert_array_equal(objects.label(mask), ndimage.label(mask, np.ones((3, 3)))[0])
    assert objects.label(spiral(23, 17)).max() == 1


def test_labels_join_across_the_wrap_by_a_corner():
    labels = objects.label(drawn("#..#..  .....#  ......  #....#"))
    assert labels.tolist() == [[1, 0, 0, 2, 0, 0], [0, 0, 0, 0, 0, 1], [0] * 6, [3, 0, 0, 0, 0, 3]]


PICTURE = drawn("""
    ##..###...
    ....###...
    .....#..##
    ##........
""")  # areas: 2, 7, and 4 across the wrap


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"objects": 1}, "....###...  ....###...  .....#....  .........."),
        ({"objects": 2}, "....###...  ....###...  .....#..##  ##........"),
        ({"coverage": 0.8}, "....###...  ....###...  .....#..##  ##........"),
        ({"coverage": 0.9}, "##..###...  ....###...  .....#..##  ##........"),
        ({"min_width": 2}, "##..###...  ....###...  ........##  ##........"),
        ({"min_width": 3, "notch": 1}, "....#.#...  ....#.#...  ..........  .........."),
    ],
)
def test_ranking_and_width_on_a_drawing(changes, expected):
    parameters = {"notch": 0, "radius": 0, "objects": 8, "coverage": None, "min_width": 0} | changes
    np.testing.assert_array_equal(paper.refine(PICTURE, **parameters)[0], drawn(expected))


def test_the_first_of_equal_objects_wins():
    kept = objects.largest(objects.label(drawn("...##.  ......  ##....")), 1)
    np.testing.assert_array_equal(kept > 0, drawn("...##.  ......  ......"))


@pytest.mark.parametrize("name", ["hann", "hamming", "blackman"])
def test_windows_are_scipys_with_unit_power(name):
    theirs = signal.get_window(name, 43)
    np.testing.assert_allclose(spectra.window(name, 43), theirs / np.sqrt(np.mean(theirs**2)), atol=1e-12)


@pytest.mark.parametrize("bins", [5, 43])
def test_smoothing_wraps_as_often_as_needed(bins):
    values = np.random.default_rng(0).random((3, bins))
    theirs = ndimage.gaussian_filter1d(values, 3, mode="wrap", radius=9)
    np.testing.assert_allclose(spectra.smooth(values, spectra.gaussian(3)), theirs)


def test_spectral_parameters_of_proportional_channels():
    picture = white(np.random.default_rng(0), 4, 16) * np.array([1, 0.5j, 0.1, 0.1])[:, None, None]
    np.testing.assert_allclose(threshold.spectral_rhohv(picture, 2, 0), 1)
    np.testing.assert_allclose(threshold.spectral_ldr(picture, 0, 0), 20 * np.log10(0.1 / 0.5))


@pytest.mark.parametrize(("channels", "pulses", "preset"), [(2, 43, spp.SPP.c_band()), (4, 128, spp.SPP.x_band())])
def test_whole_filter_matches_the_scipy_version(channels, pulses, preset):
    sweep = echoes(0, 3, 60, pulses, channels)
    mask = spp.weather_mask(sweep, "paper", "reference")
    assert 0.05 < mask.mean() < 0.9
    np.testing.assert_array_equal(mask, ScipyFilter(sweep, preset)())
