from ensembles.chains import MASS, fields, small
from windet.compute.problem import Problem
from windet.compute.route import why_estimated
from windet.fermions import Fermion
from windet.results.traces import truncation_terms
from windet.store.cache import Cache


def test_exact_results_are_taken_if_they_fit_or_are_all_stored(monkeypatch):
    problems = [Problem(field, Fermion.of(MASS)) for field in fields(2)]
    needed = problems[0].cost(frozenset()).memory
    assert why_estimated(problems) == why_estimated(problems, memory=needed) == ""
    assert "on 2×2×2×4 needs about" in why_estimated(problems, memory=needed - 1)
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.01")
    Cache.default().store(small().members[0])
    assert why_estimated(problems[:1], truncation_terms(1, 6)) == ""
    assert "only 10 MB" in why_estimated(problems[:1], truncation_terms(2, 6))
    assert "only 10 MB" in why_estimated(problems)
