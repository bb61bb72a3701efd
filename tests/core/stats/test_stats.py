"""Each statistic against an outside oracle or a naive version."""

import itertools

import numpy as np
import pytest
from scipy import linalg, sparse, stats

from objectchange.core.decide.evidence.correction import KernelRidge
from objectchange.core.decide.methods.compoundclassification import Context, GaussianClasses, icm
from objectchange.core.decide.methods.kstest import ks_probability, ks_steps
from objectchange.core.decide.methods.levenefuzzy import (
    chroma,
    glcm_features,
    levene_probability,
    levene_w,
    s_membership,
)
from objectchange.core.decide.methods.neighbourcontrast import neighbour_contrast
from objectchange.core.objects.objects import Objects
from objectchange.core.stats import thresholds
from objectchange.core.stats.accuracy import change_measures, error_matrix
from objectchange.core.stats.clusters import k_means
from objectchange.core.stats.mad import irmad
from objectchange.core.stats.robust import Ellipsoid


def objects_and_dates(seed, sizes=(1, 2, 3, 7, 24, 25, 90, 700), ties=False):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(len(sizes) + 1), (9, *sizes)))[None]
    dates = rng.normal([[[0]], [[0.3]]], [[[2]], [[2.6]]], (2, *labels.shape))
    return Objects(labels.astype(np.int32)), *(np.round(dates) if ties else dates).astype("f4")


@pytest.mark.filterwarnings("ignore:ks_2samp")  # near 1, scipy falls back to an approximation
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ties", [False, True])
def test_ks_is_scipys(seed, ties):
    objects, before, after = objects_and_dates(seed, ties=ties)
    (steps,) = ks_steps(objects.labels, before[None], after[None], [0])
    for row, p in enumerate(ks_probability(steps, objects.sizes)):
        inside = objects.labels == row + 1
        expected = stats.ks_2samp(before[inside], after[inside], method="exact")
        assert steps[row] / inside.sum() == pytest.approx(expected.statistic)
        assert p == pytest.approx(expected.pvalue, rel=1e-7 if p < 0.999 else 1e-3)


@pytest.mark.parametrize("tolerance", [0.4, 1.0, 2.5])
def test_ks_with_a_tolerance_follows_its_definition(tolerance):
    objects, before, after = objects_and_dates(0, ties=True)
    for row, steps in enumerate(
        ks_steps(objects.labels, before[None], after[None], [tolerance])[0]
    ):
        a, b = before[objects.labels == row + 1], after[objects.labels == row + 1]
        leads = [
            (p <= x).sum() - (q <= x + tolerance).sum() for p, q in ((a, b), (b, a)) for x in p
        ]
        assert steps == max(0, *leads)


def test_ks_probability_of_huge_objects_is_kolmogorovs():
    n, steps = np.full(3, 10**6), np.array([100, 1500, 4000])
    np.testing.assert_allclose(
        ks_probability(steps, n), stats.kstwobign.sf(steps / (2 * n) ** 0.5), rtol=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_levene_is_an_anova_of_distances_from_the_trimmed_mean(seed):
    objects, *dates = objects_and_dates(seed, (5, 30, 400))
    w = levene_w(objects, *dates)
    for row, p in enumerate(levene_probability(w, objects.sizes)):
        groups = [date[objects.labels == row + 1].astype(float) for date in dates]
        centres = [g[np.abs(g - g.mean()) <= 2 * g.std()].mean() for g in groups]
        expected = stats.f_oneway(*(np.abs(g - centre) for g, centre in zip(groups, centres)))
        assert (w[row], p) == pytest.approx(tuple(expected), rel=1e-3)


def test_levene_without_outliers_is_scipys():
    dates = np.random.default_rng(0).uniform(0, [[[1]], [[1.5]]], (2, 1, 300)).astype("f4")
    w = levene_w(Objects(np.ones((1, 300), np.int32)), *dates)
    assert w[0] == pytest.approx(stats.levene(*dates[:, 0], center="mean").statistic, rel=1e-4)


def test_glcm_is_scikit_images():
    feature = pytest.importorskip("skimage.feature")
    rng = np.random.default_rng(0)
    labels = np.kron(rng.permutation(9).reshape(3, 3), np.ones((7, 9), np.int32)).astype(np.int32)
    grey = np.where(labels == 2, 3, rng.integers(0, 8, labels.shape)).astype(np.uint8)
    for row, ours in enumerate(glcm_features(Objects(labels), grey, 8)):
        masked = np.where(labels == row + 1, grey, 8).astype(np.uint8)
        counts = feature.graycomatrix(masked, [1], [0, np.pi / 2], 9, symmetric=True)
        matrix = counts[:8, :8].sum(axis=3, keepdims=True)
        contrast, correlation = (
            feature.graycoprops(matrix, p)[0, 0] for p in ("contrast", "correlation")
        )
        assert ours == pytest.approx(
            [contrast, stats.entropy(matrix.ravel()), correlation], abs=1e-5
        )


def test_hue_is_the_ihs_angle():
    red, green, blue = rgb = np.random.default_rng(0).random((3, 50))
    angle = np.arccos(
        (2 * red - green - blue) / 2 / np.sqrt((red - green) ** 2 + (red - blue) * (green - blue))
    )
    np.testing.assert_allclose(np.angle(chroma(rgb.T)), np.where(blue > green, -angle, angle))


def test_membership_is_continuous_from_zero_to_one():
    assert s_membership(np.array([0, 0.8, 0.85, 0.9, 1, 2]), 0.8, 1) == pytest.approx(
        [0, 0, 0.125, 0.5, 1, 1]
    )
    assert np.diff(s_membership(np.linspace(0.7, 1.1, 400), 0.8, 1)).max() < 0.011


def test_neighbour_contrast_is_weighted_by_border():
    edges = np.array([[0, 1, 3], [0, 2, 1]])
    assert neighbour_contrast(np.array([[0.0], [2], [10], [5]]), edges).ravel().tolist() == [
        4,
        2,
        10,
        0,
    ]


def correlated_pair(seed=0, rows=4000):
    rng = np.random.default_rng(seed)
    before = rng.normal(size=(rows, 3))
    return np.hstack([before, before @ rng.normal(size=(3, 3)) + rng.normal(0, 0.3, (rows, 3))])


def test_mad_solves_the_canonical_correlation_problem():
    rows = correlated_pair()
    (xx, xy), (yx, yy) = (np.hsplit(half, 2) for half in np.vsplit(np.cov(rows.T), 2))
    squares = linalg.eigh(xy @ np.linalg.solve(yy, yx), xx, eigvals_only=True)[::-1]
    model = irmad(rows, 1)
    np.testing.assert_allclose(model.correlations**2, squares)
    assert stats.kstest(model.chi_square(rows), stats.chi2(3).cdf).pvalue > 0.01


def test_irmad_finds_change_whatever_the_bands_linear_mix():
    rows = correlated_pair()
    rows[:600, 3:] += 6
    mixed = np.hstack([rows[:, :3] * 7 + 100, rows[:, 3:] @ [[1, 2, 0], [0, 1, 0], [3, 0, 1]]])
    padded = np.column_stack(
        [rows[:, :3], rows[:, 0], np.ones(4000), rows[:, 3:], rows[:, 3], np.zeros(4000)]
    )
    plain = irmad(rows).chi_square(rows)
    assert plain[:600].min() > plain[600:].max()
    for other in (mixed, padded):
        np.testing.assert_allclose(irmad(other).chi_square(other), plain, rtol=1e-4)


def test_otsu_is_the_best_two_means_split():
    values = np.round(np.random.default_rng(0).gamma(2, size=300), 1)

    def scatter(cut):
        return sum(side.var() * len(side) for side in (values[values <= cut], values[values > cut]))

    assert scatter(thresholds.otsu(values)) == pytest.approx(
        min(map(scatter, np.unique(values)[:-1]))
    )
    assert thresholds.otsu(np.full(5, 2.0)) == 2


def test_em_finds_the_bayes_boundary():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0, 1, 90_000), rng.normal(6, 1, 10_000)])
    assert thresholds.expectation_maximisation(values) == pytest.approx(3 + np.log(9) / 6, abs=0.06)


def test_threshold_from_examples_makes_the_fewest_errors():
    values, changed = np.array([1.0, 2, 3, 4, 5, 6]), np.array([0, 1, 0, 0, 1, 1], bool)
    assert thresholds.best_for_examples(values, changed, np.ones(6)) == 4.5


@pytest.mark.parametrize("bands", [1, 4])
def test_noise_stays_under_its_ceiling(bands):
    lengths = np.linalg.norm(np.random.default_rng(0).normal(size=(50_000, bands)), axis=1)
    assert np.mean(lengths > thresholds.noise_ceiling(lengths)) < 5e-4


@pytest.mark.parametrize(("share", "spread"), [(0.05, 3), (0.3, 2), (0.6, 1)])
def test_minimum_error_is_the_cut_whose_two_gaussians_are_most_likely(share, spread):
    rng = np.random.default_rng(0)
    upper = rng.random(600) < share
    values = np.where(upper, rng.normal(18, spread, 600), rng.normal(10, 1, 600))

    def cost(cut):
        sides = values[values <= cut], values[values > cut]
        return sum(
            len(side) * np.log(np.sqrt(side.var() + 0.05 * values.var()) / len(side))
            for side in sides
        )

    best = min(np.sort(values)[:-1], key=cost)
    assert (
        np.mean((values > best) != (values > thresholds.minimum_error(values, 0.05, 0.02))) < 0.01
    )


def test_minimum_error_finds_nothing_above_equal_values():
    assert thresholds.minimum_error(np.full(9, 2.0), 0.05, 0.02) == 2


def test_ellipsoid_ignores_a_minority():
    rows = np.random.default_rng(0).normal(0, [1, 5], (5000, 2))
    rows[:900] += 60
    distance = Ellipsoid.fit(rows, 0.01)(rows)
    assert distance[:900].min() > 20 > 5 > distance[900:].max()


def test_k_means_finds_plain_clusters():
    truth = np.arange(300) % 3
    rows = (
        np.random.default_rng(0).normal(size=(300, 2))
        + np.array([[0, 0], [20, 0], [60, 30]])[truth]
    )
    assert len(set(zip(truth, k_means(rows, 3)))) == 3
    assert not k_means(np.ones((5, 2)), 3).any()


def test_left_out_predictions_are_those_of_refitting():
    rng = np.random.default_rng(0)
    rows, targets, groups = rng.normal(size=(12, 4)), rng.random(12), np.arange(12) // 3
    gram = np.exp(-np.linalg.norm(rows[:, None] - rows, axis=2))
    model = KernelRidge.fit(gram, targets, np.full(12, 0.1))
    for group in range(4):
        rest = groups != group
        weights = np.linalg.solve(gram[np.ix_(rest, rest)] + 0.1 * np.eye(9), targets[rest])
        np.testing.assert_allclose(
            model.left_out(targets, groups)[~rest], gram[~rest][:, rest] @ weights
        )


def test_gaussian_likelihood_is_scipys():
    rows, classes = np.random.default_rng(0).normal(size=(80, 3)), np.arange(80) % 2 * 5
    ours = GaussianClasses.fit(rows, classes, 1, 0).log_likelihoods(rows)
    for column, members in enumerate((rows[::2], rows[1::2])):
        expected = stats.multivariate_normal(members.mean(axis=0), np.cov(members.T)).logpdf(rows)
        np.testing.assert_allclose(ours[:, column], expected, rtol=1e-5)


def test_subclasses_tell_a_class_that_surrounds_another():
    centres = np.repeat([-5, 5, 0], 60)
    rows = np.random.default_rng(0).normal(centres, np.repeat([0.3, 0.3, 1.5], 60))[:, None]
    classes = (centres == 0).astype(int)
    right = [
        np.mean(
            GaussianClasses.fit(rows, classes, n, 0).log_likelihoods(rows).argmax(axis=1) == classes
        )
        for n in (1, 2)
    ]
    assert right[0] < right[1] > 0.98


def test_icm_against_exhaustive_search():
    """It always ends where no one object can gain, and mostly at the best labelling of all."""
    edges = [(0, 1), (1, 2), (2, 3), (0, 2)]
    links = sparse.csr_matrix((np.ones(4, "f4"), tuple(zip(*edges))), (4, 4))
    every = np.array(list(itertools.product(range(2), range(3), repeat=4))).reshape(-1, 4, 2)
    optimal = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        likelihoods = [rng.normal(0, 2, (4, n)) for n in (2, 3)]
        context = Context(
            np.log(rng.dirichlet([2] * 3, 2)), [rng.dirichlet([2] * n, n) for n in (2, 3)]
        )
        value = context.temporal[every[..., 0], every[..., 1]].sum(axis=1)
        for date, matrix in enumerate(context.spatial):
            c = every[..., date]
            value += likelihoods[date][np.arange(4), c].sum(axis=1)
            value += sum(matrix[c[:, a], c[:, b]] + matrix[c[:, b], c[:, a]] for a, b in edges)
        start = np.column_stack([date.argmax(axis=1) for date in likelihoods])
        moves = (every != icm(likelihoods, start, links + links.T, context)).any(axis=2).sum(axis=1)
        assert value[moves == 0] >= value[moves == 1].max() - 1e-3
        optimal += moves[value.argmax()] == 0
    assert optimal >= 27


def test_accuracy_measures_of_a_worked_example():
    reference = np.repeat([1, 1, 0, 0, -1, 1], [20, 5, 10, 15, 7, 3])
    result = np.repeat([1, 0, 1, 0, 1, -1], [20, 5, 10, 15, 7, 3])
    measures = change_measures(error_matrix(reference, result))
    expected = {"KAPPA": 0.4, "F1": 40 / 55, "IOU": 20 / 35, "FALSE_ALARMS": 10, "MISSED_ALARMS": 5}
    expected |= {"PRODUCERS_ACCURACY": 0.8, "USERS_ACCURACY": 2 / 3, "OVERALL_ACCURACY": 0.7}
    assert {name: measures[name] for name in expected} == pytest.approx(expected)
