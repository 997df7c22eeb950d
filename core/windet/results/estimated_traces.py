"""What the batches of an estimate say, with errors."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import WindetError
from windet.basics.mu import as_mu
from windet.results.batches import BATCHES_PER_ROUND, PROBES_PER_BATCH, Batch
from windet.results.traces import ALL_ORDERS, Term, Terms, Traces

WORST_PHASE_ERROR = 1  # radians: a phase with a larger error is not shown


@dataclass(frozen=True, eq=False)
class EstimatedTraces:
    """Estimates of the T_n^(q), or of the complete T^(q). Build one with `EstimatedTraces.of`.

    Every error is one standard error as a complex distance, √⟨|estimate − exact|²⟩. It includes the solver's
    tolerance and rounding. For any function that is linear in the terms and their conjugates, it is the norm of that
    function over the rows of `deviations`, which so carry the correlations.
    """

    nt: int
    probes: int  # plain ones
    terms: tuple[Term, ...]
    values: np.ndarray = field(repr=False)
    deviations: np.ndarray = field(repr=False)  # [row, term]
    sizes: np.ndarray = field(repr=False)  # of one plain draw's estimate: a term's scale, free of chance cancellation
    scatter_rows: int = 0  # the first of `deviations` are the probes' scatter; the others only bound the solver's error

    @classmethod
    def of(cls, nt: int, batches: Iterable[Batch]) -> "EstimatedTraces":
        """From any finished batches of one seed and one set of terms, in any order. One must be plain."""
        ordered = [batch for _, batch in sorted({batch.id: batch for batch in batches}.items())]
        plain = [batch for batch in ordered if not batch.id.kind.is_diluted]
        if not plain or any(batch.terms != plain[0].terms for batch in plain):
            raise WindetError("An estimate needs batches of plain probes, all for the same terms.")
        terms = plain[0].terms
        draws = _real_at_zero(np.concatenate([batch.draws for batch in plain]), terms)
        values, deviations, scales = _sum_of_means(draws[None])
        scales = scales * max(batch.tolerance for batch in plain) + sum(batch.rounding for batch in plain) / len(plain)
        if rounds := _whole_rounds(ordered):
            diluted = rounds[0][0].terms
            columns = [terms.index(term) for term in diluted]
            classes = np.concatenate([np.concatenate([batch.draws for batch in whole]) for whole in rounds], axis=1)
            values[columns], rows, scales[columns] = _sum_of_means(_real_at_zero(classes, diluted))
            scales[columns] *= max(batch.tolerance for whole in rounds for batch in whole)
            scales[columns] += sum(batch.rounding for whole in rounds for batch in whole) / len(rounds)
            deviations[:, columns] = 0
            deviations = np.concatenate([deviations, rows @ np.eye(len(terms))[columns]])
        solves = np.array([q if n == ALL_ORDERS else 2 * n for n, q in terms])  # in a row, each with its own error
        scatter, sizes = fewer_rows(deviations), norm(draws) / np.sqrt(len(draws))
        deviations = np.concatenate([scatter, np.diag(solves * scales)])
        return cls(nt, len(plain) * PROBES_PER_BATCH, terms, values, deviations, sizes, len(scatter))

    @cached_property
    def errors(self) -> dict[Term, float]:
        return dict(zip(self.terms, norm(self.deviations).tolist(), strict=True))

    @cached_property
    def significant(self) -> Traces:
        """The terms that lie more than two errors from zero."""
        pairs = zip(self.terms, self.values.tolist(), strict=True)
        return Traces({term: value for term, value in pairs if abs(value) > 2 * self.errors[term]})

    @cached_property
    def rough_radius(self) -> float:
        """The μ at which the highest winding has grown to the size of the first: a rough stand-in for μ_c."""
        sizes = [size for (n, q), size in zip(self.terms, self.sizes, strict=True) if n == q and size]
        return float(np.log(sizes[0] / sizes[-1])) / (self.nt * (len(sizes) - 1)) if len(sizes) > 1 else np.inf

    def winding_trace(self, n: int, q: int) -> tuple[complex, float]:
        """T_n^(q) and its error."""
        if abs(q) > n > 0:
            return 0j, 0.0
        (column,) = self._columns([(n, abs(q))])
        value = complex(self.values[column])
        return value if q >= 0 else value.conjugate(), float(norm(self.deviations[:, column]))

    def contains(self, terms: Terms) -> bool:
        return terms <= self.errors.keys()

    @property
    def highest_winding(self) -> int:
        return max((q for _, q in self.terms), default=0)

    def _columns(self, terms: Iterable[Term]) -> list[int]:
        if missing := sorted(set(terms) - set(self.terms)):
            n, q = missing[0]
            if n == ALL_ORDERS:
                raise WindetError(f"The complete T^({q}) was not estimated; ask for Δ = ∞ and that q_max.")
            raise WindetError(f"The term with n = {n} and q = {q} was not estimated; ask for that Δ and q_max.")
        return [column for column, term in enumerate(self.terms) if term in terms]

    def by_winding(self, terms: Iterable[Term]) -> np.ndarray:
        """The terms summed over n, as `[row, q]`: first their values, then their deviations."""
        columns, rows = self._columns(terms), np.vstack([self.values, self.deviations])
        sums = np.zeros((len(rows), 1 + max((self.terms[column][1] for column in columns), default=0)), complex)
        for column in columns:
            sums[:, self.terms[column][1]] += rows[:, column]
        return sums

    def series(self, terms: Iterable[Term], mu: ArrayLike, derivative: int = 0) -> np.ndarray:
        """Σ q^derivative z^q T over the terms and their partners at −q: first its value, then its deviations.

        That is −ln W (Eq. 21; Eq. 36 for a truncation), or its derivative by μ Nt. It may overflow.
        """
        rows = self.by_winding(terms)
        rows, q = np.hstack([rows[:, :0:-1].conj(), rows]), np.arange(1 - rows.shape[1], rows.shape[1])
        with np.errstate(all="ignore"):
            powers = q**derivative * np.exp(q * self.nt * as_mu(mu)[..., None])
            return np.einsum("rq,...q->r...", rows, powers)

    def rows(self, quantity: str, terms: Iterable[Term], mu: ArrayLike) -> np.ndarray:
        """In the same form: the "winding" ln W, its derivative the "number", or the "ratio" ln[det D(μ)/det D(0)]."""
        if quantity != "ratio":
            return -self.series(terms, mu, derivative=int(quantity == "number"))
        with np.errstate(invalid="ignore"):
            return -(self.series(terms, mu) - self.series(terms, np.zeros(np.shape(mu))))


NO_TRACES = EstimatedTraces(1, 0, (), np.zeros(0, complex), np.zeros((1, 0), complex), np.zeros(0))


def polar(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a logarithm and its deviations: that logarithm, the error of ln|x|, and that of the phase."""
    return rows[0], norm(rows[1:].real), norm(rows[1:].imag)


def norm(rows: np.ndarray) -> np.ndarray:
    """Over the first axis, without squaring: the terms may be as small as 10⁻²⁸⁰."""
    return np.hypot.reduce(abs(rows), axis=0)


def fewer_rows(deviations: np.ndarray) -> np.ndarray:
    """At most two for each term, which give the same errors."""
    if len(deviations) <= 2 * deviations.shape[1]:
        return deviations
    triangle = np.linalg.qr(np.ascontiguousarray(deviations).view(float), mode="r")
    return np.ascontiguousarray(triangle).view(complex)


def _real_at_zero(draws: np.ndarray, terms: tuple[Term, ...]) -> np.ndarray:
    """T_n^(0) is real, so its imaginary part is only noise."""
    return np.where([q == 0 for _, q in terms], draws.real, draws)


def _sum_of_means(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From independent `[class, draw, term]`: the sum over classes, its deviations, and the size of what was added."""
    means, count = draws.mean(axis=1), draws.shape[1]
    deviations = (draws - means[:, None]).reshape(-1, draws.shape[2]) / np.sqrt(count * (count - 1))
    return means.sum(axis=0), deviations, abs(draws).mean(axis=1).sum(axis=0)


def _whole_rounds(batches: list[Batch]) -> list[list[Batch]]:
    rounds: dict[int, list[Batch]] = {}
    for batch in batches:
        if batch.id.kind.is_diluted and batch.terms:
            rounds.setdefault(batch.id.position // BATCHES_PER_ROUND, []).append(batch)
    return [members for members in rounds.values() if len(members) == BATCHES_PER_ROUND]
