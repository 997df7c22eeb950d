"""The fields of an ensemble one by one, against dense determinants."""

import math
from functools import cache

import numpy as np
import pytest

import windet
from ensembles.chains import fields, of, quenched, solve
from oracles import dense_log_det, lossy, smooth
from windet.drawing.linked import LinkedPlots
from windet.drawing.live.axes import Axes
from windet.drawing.spec import ROWS
from windet.ensembles import Ensemble, Settings
from windet.fermions import Fermion
from windet.figures import members
from windet.figures.member_values import Members, MembersAt, Untruncated

MU, WILSON = np.linspace(0, 2, 9), Fermion.of(0.1)
FIELDS = fields(6, (2, 1, 1, 4))


@cache
def small():
    return of([solve(field) for field in FIELDS])


def at(ensemble, mu, settings, tolerance=0.01):
    loops = np.linspace(0.1, 0.2j, len(ensemble))
    with_loops = Ensemble(ensemble.members, ensemble.names, polyakov=loops)
    return MembersAt(Members.of(with_loops, settings, Untruncated.of(with_loops, MU, settings, 3)), mu, tolerance)


def heights(drawing):
    return np.concatenate([row.y for row in drawing.series[ROWS]])


@pytest.mark.parametrize(
    "settings", [quenched(flavors=2), Settings(2, dynamical=True), quenched(centre_average=True)], ids=str
)
def test_the_weights_are_those_of_dense_determinants(settings):
    turns = range(3 if settings.centre_average else 1)
    logs = np.array([[dense_log_det(each.centre_rotated(k), WILSON, [0, 1]).real for k in turns] for each in FIELDS])
    weights = np.exp(settings.power * (logs[..., 1] - settings.dynamical * logs[..., 0])).mean(axis=1)
    _, drawn, _ = members.draw(at(small(), 1.02, settings))
    np.testing.assert_allclose(10 ** heights(drawn), weights / weights.mean(), rtol=1e-9)


def test_the_fields_beyond_the_tolerance_are_counted_and_come_first():
    exact = np.array([dense_log_det(field, WILSON, [0.75])[0] for field in FIELDS])
    errors = abs(np.expm1([det.truncated(0, 1).log_det(0.75) for det in small().members] - exact))
    shown = at(small(), 0.75, quenched(delta=0, q_max=1), tolerance=np.sort(errors)[3:5].mean())
    drawing = members.draw(shown)[2]
    np.testing.assert_allclose(10 ** heights(drawing), errors, rtol=1e-7)
    assert [row.x[0] for row in drawing.series[ROWS]] == [det.mu_convergence for det in small().members]
    assert shown.worst_first() == np.argsort(-errors).tolist()
    assert [row.marker == "square" for row in drawing.series[ROWS]] == list(errors >= np.sort(errors)[4])
    assert shown.sentence().endswith("on 2 of the 6 fields.")


def test_rounding_is_never_drawn_as_a_value():
    shown = at(small(), 0, quenched(delta=math.inf, q_max=12))
    assert {row.label.split(", ")[1] for row in members.draw(shown)[2].series[ROWS]} == {"at most"}
    assert shown.cells(0)[0].startswith("≤ ")
    assert shown.sentence().endswith("is within 1% on all 6 fields.")

    det = windet.factorize(lossy(), 0.1)
    lost = at(Ensemble([det], ["long"]), MU[det.log_det_error(MU).argmax()], quenched())
    assert lost.cells(0)[0] == lost.cells(0)[2] == "—"
    assert "cannot be judged on this field" in lost.sentence()


def test_the_plots_share_their_rows_and_keep_a_diverging_one_in_reach():
    linked, shown = LinkedPlots("rows", members.FIGURES, Axes(1)), at(small(), 2, quenched())
    linked.show(members.draw(shown))
    assert all(plot.model.renderers[0].data_source is linked.source for plot in linked.plots.values())
    data = linked.source.data
    assert (beyond := data["field-errors_value"] > 3).any()
    assert (data["field-errors_y"][beyond] < 2.5).all()
    assert set(np.array(data["field-errors_marker"])[beyond]) == {"triangle"}
    assert shown.sentence().endswith("The series diverges on 6 fields.")


@pytest.mark.slow
def test_estimated_members_have_honest_bars_and_no_value_beyond_their_limit():
    chain = [smooth((2, 2, 2, 4), seed, spread=0.6) for seed in range(8)]
    estimates = [windet.estimate(field, 0.1, delta=math.inf, probes=32, seed=k) for k, field in enumerate(chain)]
    ensemble = Ensemble(estimates, "abcdefgh")
    settings = Settings(2, delta=math.inf, q_max=2, dynamical=True)
    found = Members.of(ensemble, settings, Untruncated.of(ensemble, MU, settings, 3))
    dense = np.array([dense_log_det(field, WILSON, MU[:2]) for field in chain])
    pulls = (found.log_weights[:, 1] - 2 * (dense[:, 1] - dense[:, 0]).real) / found.weight_errors[:, 1]
    assert 0.4 < np.sqrt(np.mean(pulls**2)) < 2
    exact = windet.Ensemble([windet.factorize(field, 0.1) for field in chain], "abcdefgh")
    assert (exact.truncation_check(MU[1], settings).errors[:, 0] <= found.upper[:, 1]).all()

    beyond = at(ensemble, 2, settings)
    assert np.isnan(heights(members.draw(beyond)[1])).all()
    assert beyond.cells(0)[::2] == ["diverges", "—"]
