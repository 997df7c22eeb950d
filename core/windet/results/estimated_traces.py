"""What the batches of an estimate say, with errors."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import WindetError
from windet.basics.logarithms import NOTHING
from windet.basics.mu import as_mu
from windet.results.pieces import BATCHES_PER_ROUND, PROBES_PER_BATCH, Batch, is_diluted
from windet.results.traces import Term, Traces, truncation_terms

MU_CONVERGENCE_ERROR = 0.01
WORST_PHASE_ERROR = 1  # radians: a phase with a larger error is not shown

# Why a truncation error cannot be told. Each completes "The truncation error cannot be told: …".
NO_TERMS = "the terms that this truncation leaves out were not estimated"
NO_RADIUS = "μ_c is not known"
BEYOND = "the series in q diverges beyond μ_c"
NEAR = "the series in q falls too slowly this near μ_c"
SLOW = "the series in n falls too slowly here to be judged from its next order"
NOISE = "the terms left out are lost in the noise; more probes would tell"


@dataclass(frozen=True, eq=False)
class TruncationError:
    """|truncated/complete − 1| at each μ. It is NaN exactly where `reasons` is not empty.

    A number is itself an estimate: it is good to a factor of two at two standard errors or better.
    `lower` and `upper` bound it at three standard errors, even where there is no number; they may be 0 and ∞.
    """

    values: np.ndarray
    reasons: np.ndarray
    lower: np.ndarray = field(repr=False)
    upper: np.ndarray = field(repr=False)

    @classmethod
    def unknown(cls, shape: tuple[int, ...], reason: str) -> "TruncationError":
        return cls(np.full(shape, np.nan), np.full(shape, reason), np.zeros(shape), np.full(shape, np.inf))


@dataclass(frozen=True, eq=False)
class EstimatedTraces:
    """Estimates of T_n^(q), and the truncated ln W made from them. Build one with `EstimatedTraces.of`.

    Every error is one standard error as a complex distance, √⟨|estimate − exact|²⟩. It includes the solver's
    tolerance. For any function that is linear in the terms and their conjugates, it is the norm of that function
    over the rows of `deviations`, which so carry the correlations.
    """

    nt: int
    probes: int  # plain ones
    terms: tuple[Term, ...]
    values: np.ndarray = field(repr=False)
    deviations: np.ndarray = field(repr=False)  # [row, term]
    sizes: np.ndarray = field(repr=False)  # of one plain draw's estimate: a term's scale, free of chance cancellation

    @classmethod
    def of(cls, nt: int, batches: Iterable[Batch]) -> "EstimatedTraces":
        """From any finished batches of one seed and one set of terms, in any order. One must be plain."""
        ordered = [batch for _, batch in sorted({batch.number: batch for batch in batches}.items())]
        plain = [batch for batch in ordered if not is_diluted(batch.number)]
        if not plain or any(batch.terms != plain[0].terms for batch in plain):
            raise WindetError("An estimate needs batches of plain probes, all for the same terms.")
        terms = plain[0].terms
        draws = _real_at_zero(np.concatenate([batch.draws for batch in plain]), terms)
        values, deviations, scales = _sum_of_means(draws[None])
        scales *= plain[0].tolerance
        if rounds := _whole_rounds(ordered):
            diluted = rounds[0][0].terms
            columns = [terms.index(term) for term in diluted]
            classes = np.concatenate([np.concatenate([batch.draws for batch in whole]) for whole in rounds], axis=1)
            values[columns], rows, scales[columns] = _sum_of_means(_real_at_zero(classes, diluted))
            scales[columns] *= rounds[0][0].tolerance
            deviations[:, columns] = 0
            deviations = np.concatenate([deviations, rows @ np.eye(len(terms))[columns]])
        rounding = 2 * np.array([n for n, _ in terms]) * scales  # 2n solves in a row
        deviations = np.concatenate([deviations, np.diag(rounding)])
        if len(deviations) > 2 * len(terms):  # fewer rows, with the same norms
            deviations = np.ascontiguousarray(np.linalg.qr(deviations.view(float), mode="r")).view(complex)
        return cls(nt, len(plain) * PROBES_PER_BATCH, terms, values, deviations, _norm(draws) / np.sqrt(len(draws)))

    @cached_property
    def errors(self) -> dict[Term, float]:
        return dict(zip(self.terms, _norm(self.deviations).tolist(), strict=True))

    @cached_property
    def measured(self) -> Traces:
        """The terms that lie more than two errors from zero."""
        pairs = zip(self.terms, self.values.tolist(), strict=True)
        return Traces({term: value for term, value in pairs if abs(value) > 2 * self.errors[term]})

    @cached_property
    def falling_reach(self) -> float:
        """The μ at which the highest winding has grown to the size of the first: a rough stand-in for μ_c."""
        sizes = [size for (n, q), size in zip(self.terms, self.sizes, strict=True) if n == q and size]
        return float(np.log(sizes[0] / sizes[-1])) / (self.nt * (len(sizes) - 1)) if len(sizes) > 1 else np.inf

    def winding_trace(self, n: int, q: int) -> tuple[complex, float]:
        """T_n^(q) and its error."""
        if abs(q) > n > 0:
            return 0j, 0.0
        (column,) = self._columns([(n, abs(q))])
        value = complex(self.values[column])
        return value if q >= 0 else value.conjugate(), float(_norm(self.deviations[:, column]))

    def can_truncate(self, delta: int, q_max: int) -> bool:
        return truncation_terms(delta, q_max) <= set(self.terms)

    def can_judge(self, delta: int, q_max: int) -> bool:
        """Whether enough of the terms that this truncation leaves out were estimated to tell its error."""
        return self.can_truncate(delta + 1, q_max) and self.can_truncate(0, q_max + 2)

    def winding_rows(self, delta: int, q_max: int) -> np.ndarray:
        """The truncated T^(q) as `[row, q]`: first their values, then their deviations."""
        return self._by_winding(truncation_terms(delta, q_max))

    def winding_sums(self, delta: int, q_max: int) -> tuple[np.ndarray, np.ndarray]:
        """The truncated T^(q) for q = 0 … q_max, and their errors."""
        rows = self.winding_rows(delta, q_max)
        return rows[0], _norm(rows[1:])

    def log_winding(self, mu: ArrayLike, delta: int, q_max: int) -> tuple[np.ndarray, np.ndarray]:
        """The truncated ln W at any complex μ, and its error. They are not finite where that overflows."""
        rows = self._series(truncation_terms(delta, q_max), mu)
        return -rows[0], _norm(rows[1:])

    def polar_winding(self, mu: ArrayLike, delta: int, q_max: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The truncated ln W, the error of ln|W|, and that of the phase."""
        rows = self._series(truncation_terms(delta, q_max), mu)
        return -rows[0], _norm(rows[1:].real), _norm(rows[1:].imag)

    def complete(
        self, mu: ArrayLike, mu_convergence: float | None, derivative: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln W or its first derivative from all terms, and an error that includes those never estimated.

        Both are NaN where those may change ln W by one or more.
        """
        rows, reach = self._series(self.terms, mu, derivative), abs(as_mu(mu).real)
        radius = (mu_convergence or 0) - MU_CONVERGENCE_ERROR
        with np.errstate(all="ignore"):
            rest = [self._further_windings(reach, radius, k) + self._further_orders(reach, k) for k in (0, derivative)]
            told = rest[0] < 1
            return np.where(told, -rows[0], NOTHING), np.where(told, np.hypot(_norm(rows[1:]), rest[1]), np.nan)

    def quark_number(self, mu: ArrayLike, delta: int, q_max: int) -> tuple[np.ndarray, np.ndarray]:
        """∂ ln W / ∂(μ Nt) of the truncated W, and its error."""
        rows = self._series(truncation_terms(delta, q_max), mu, derivative=1)
        return -rows[0], _norm(rows[1:])

    def truncation_error(self, mu: ArrayLike, delta: int, q_max: int, mu_convergence: float | None) -> TruncationError:
        """From the estimated terms that the truncation leaves out.

        There is a number only where twice their noise, and the likely size of all terms that were never estimated,
        come to less than half of it.
        """
        kept, reach = truncation_terms(delta, q_max), abs(as_mu(mu).real)
        self._columns(kept)
        if not self.can_judge(delta, q_max):
            return TruncationError.unknown(reach.shape, NO_TERMS)
        if mu_convergence is None:
            return TruncationError.unknown(reach.shape, NO_RADIUS)
        rows = self._series(set(self.terms) - kept, mu)
        with np.errstate(all="ignore"):
            left_out, deviations = rows[0], rows[1:]
            values, outwards = abs(np.expm1(left_out)), np.angle(np.exp(left_out) / np.expm1(left_out))
            # Only the noise along the result can make it smaller; the rest would have to be twice as large to matter.
            noise = np.maximum(_norm((deviations * np.exp(1j * outwards)).real), _norm(deviations) / 2)
            windings = self._further_windings(reach, mu_convergence - MU_CONVERGENCE_ERROR)
            orders = self._further_orders(reach)
            doubt = np.exp(left_out.real) * np.expm1(windings + orders + 2 * noise)
            told = (doubt <= values / 2) & (values < np.inf)
            margin = np.exp(left_out.real) * np.expm1(windings + orders + 3 * _norm(deviations))
            lower, upper = np.fmax(values - margin, 0), np.fmin(values + margin, np.inf)  # NaN knows nothing
            only_noise = windings + orders < np.minimum(np.hypot(abs(left_out), noise), 1) / 4
        reasons = np.select([reach >= mu_convergence, only_noise, windings > orders], [BEYOND, NOISE, NEAR], SLOW)
        return TruncationError(np.where(told, values, np.nan), np.where(told, "", reasons), lower, upper)

    def _further_orders(self, reach: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The size of the orders in n that were not estimated, if they fall half as fast as the last ones did."""
        total, ratios = np.zeros(reach.shape), [0.0]
        found = np.hypot(abs(self.values), _norm(self.deviations))
        for q in sorted({q for _, q in self.terms}):
            columns = [column for column, term in enumerate(self.terms) if term[1] == q][-2:]
            before, last = self.sizes[columns[0]], self.sizes[columns[-1]]
            ratio = last / before if len(columns) == 2 and before else ratios[-1]
            ratios.append(ratio)
            # The last term may be small by chance, so the one before it has a say.
            size = max(found[columns[-1]], ratio * found[columns[0]])
            # The first orders of a long chain add up like an exponential; the late ones fall as at q = 0.
            tail = q**derivative * size * np.expm1(2 * ratio) / np.maximum(1 - 2 * ratios[1], 0)
            for winding in {q, -q}:
                total = np.hypot(total, np.exp(np.log(tail) + winding * self.nt * reach))
        return np.nan_to_num(total, nan=np.inf)

    def _further_windings(self, reach: np.ndarray, radius: float, derivative: int = 0) -> np.ndarray:
        """The size of the q that were not estimated: from the last three on, T^(q) falls like exp(−q μ_c Nt)."""
        rows = self._by_winding(self.terms)
        q = np.arange(rows.shape[1])[1:][-3:]
        at_radius = np.max(np.log(np.hypot(abs(rows[0, q]), _norm(rows[1:, q]))) + q * self.nt * radius)
        steps = [self.nt * (side - radius) for side in (reach, -reach)]
        tails = [np.exp(at_radius + (q[-1] + 1) * step) / -np.expm1(step) for step in steps]
        mean_winding = q[-1] - 1 / np.expm1(steps[0])
        return np.where(reach < radius, mean_winding**derivative * (tails[0] + tails[1]), np.inf)

    def _columns(self, terms: Iterable[Term]) -> list[int]:
        if missing := sorted(set(terms) - set(self.terms)):
            n, q = missing[0]
            raise WindetError(f"The term with n = {n} and q = {q} was not estimated; ask for a larger Δ or q_max.")
        return [column for column, term in enumerate(self.terms) if term in terms]

    def _by_winding(self, terms: Iterable[Term]) -> np.ndarray:
        """The terms summed over n, as `[row, q]`: first their values, then their deviations."""
        columns, rows = self._columns(terms), np.vstack([self.values, self.deviations])
        sums = np.zeros((len(rows), 1 + max(self.terms[column][1] for column in columns)), complex)
        for column in columns:
            sums[:, self.terms[column][1]] += rows[:, column]
        return sums

    def _series(self, terms: Iterable[Term], mu: ArrayLike, derivative: int = 0) -> np.ndarray:
        """Σ q^derivative z^q T over the terms and their partners at −q: first its value, then its deviations."""
        rows = self._by_winding(terms)
        rows, q = np.hstack([rows[:, :0:-1].conj(), rows]), np.arange(1 - rows.shape[1], rows.shape[1])
        with np.errstate(all="ignore"):
            powers = q**derivative * np.exp(q * self.nt * as_mu(mu)[..., None])
            return np.einsum("rq,...q->r...", rows, powers)


def _norm(rows: np.ndarray) -> np.ndarray:
    """Over the first axis, without squaring: the terms may be as small as 10⁻²⁸⁰."""
    return np.hypot.reduce(abs(rows), axis=0)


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
        if is_diluted(batch.number) and batch.terms:
            rounds.setdefault(batch.number // 2 // BATCHES_PER_ROUND, []).append(batch)
    return [members for members in rounds.values() if len(members) == BATCHES_PER_ROUND]
