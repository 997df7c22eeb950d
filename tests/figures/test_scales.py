import numpy as np

from windet.drawing.scales import angle, break_at_wraps, decades_above, followable_angle, leave_frame
from windet.figures.domains import domain_slices, sample_paths


def test_a_phase_line_breaks_where_it_crosses_pi():
    x = np.linspace(0, 10, 21)
    xs, ys = break_at_wraps(x, angle(1j * x))
    np.testing.assert_allclose(xs[np.isnan(ys)], [np.pi, 3 * np.pi])
    assert np.nanmax(abs(np.diff(ys))) < 0.51
    np.testing.assert_allclose(np.exp(1j * ys[~np.isnan(ys)]), np.exp(1j * xs[~np.isnan(ys)]))


def test_a_phase_that_outruns_the_points_is_not_drawn():
    assert np.isnan(followable_angle(1j * np.array([0, 1, 3, 9, 40.0]))).tolist() == [0, 0, 0, 1, 1]


def test_a_diverging_line_leaves_the_frame_and_ends():
    np.testing.assert_allclose(leave_frame(np.array([0, 1, 50, 1e9, 1e300]), 0, 1), [0, 1, 3, np.nan, np.nan])


def test_values_below_their_rounding_are_not_drawn():
    np.testing.assert_array_equal(decades_above(np.array([0, 1e-15, 1e-3]), 1e-12), [np.nan, np.nan, -3])


def test_the_drawn_paths_wind_as_they_say():
    for nt in (2, 3, 4, 7, 40):
        assert [t for slices in domain_slices(nt).values() for t in slices] == list(range(nt))
        for winding, path in sample_paths(nt).items():
            times = [t for _, t in path]
            assert (times[0] % nt, times[-1] - times[0]) == (nt - 1, winding * nt)
            assert domain_slices(nt)[2][0] in times
