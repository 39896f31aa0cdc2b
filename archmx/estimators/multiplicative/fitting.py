"""Penalised Fisher scoring for the multiplicative model. It minimises

    sum_t (log sigma2[t] + loss(z[t]^2) / c) + ridge @ theta^2 / 2 + a prior on h's parameters.

The loss is that of Student's t with 10 degrees of freedom, which no one day can dominate. The
consistency factor c gives z unit variance at the minimum, whatever its distribution. theta is
(alpha, gamma, beta, omega, the free coefficients of `Blocks`). Arrays have n periods, and log g
has K coefficients, of which the leverage term's is the first.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from archmx.engines.distributions import Student
from archmx.engines.fixed import M_FLOOR
from archmx.engines.newton import armijo_search, feasible_step, scaled_inverse
from archmx.engines.order import Order
from archmx.engines.recursion import accumulate_rows, lagged
from archmx.estimators.multiplicative.basis import LINEAR, CovariateTerm, regressors
from archmx.estimators.multiplicative.penalty import Blocks
from archmx.estimators.multiplicative.variance import Garch, Path, Winsorised
from archmx.sample.rows import Sample

LOSS = Student(10.0)
LIMIT = 4.0  # of the winsorising, in standard deviations
OUTLIER = 10.0  # a shock beyond this may be an error in the data, such as a split
CALMING = 0.3  # the most that the leverage term can be, after a run of gains
CEILING = 0.995  # of the persistence
MEMORIES = 5  # the sample must span this many of h's memory, 1 / (1 - persistence)
START = (0.02, 0.06, 0.93)  # a typical alpha, gamma and beta
START_QUANTILE = 0.99  # of the squared returns: larger ones do not raise the starting variance
PERSISTENCE_PRIOR = 2.0  # the weight of the prior for a slow h; see _State.prior
TARGET_DF = 4  # the degrees of freedom of the prior on the log of h's long-run mean
TARGET_SCALE = 0.2  # and its scale
LEAST_SHARE = 0.25  # of the variance that `Garch.rescaled` takes rises, or falls, to bring
MILD_RIDGE = 0.1  # the share of a coefficient's information that its ridge may be, in its error
DROPPED = 30  # a ridge of this many times the number of rows leaves nothing of a regressor
TOLERANCES = (100.0, 20.0, 0.1)  # of the three fits, in units of -2 log-likelihood
MAX_STEPS = 200
MAX_UPDATES = 20  # later steps hold what `_State.updated` moves, so that the search ends


class _Derivatives(NamedTuple):
    """Of the objective without its ridge and prior."""

    jacobian: np.ndarray  # d log sigma2 / d (mixing @ theta): a row per parameter, n columns
    variance_score: np.ndarray  # -d objective / d log sigma2, (n,)
    score: np.ndarray  # -d objective / d theta
    information: np.ndarray  # the expected Hessian in theta
    dispersion: float  # the score's variance, over the information


def fit_model(sample: Sample, terms: list[CovariateTerm]) -> dict[str, Any]:
    """Fit the linear terms; then, twice, choose the ridges and fit all the terms.

    Returns the estimated fields of `Multiplicative`.
    """
    state, blocks = _start(sample, terms)
    split = sum(sample.order) + 1
    omega = split - 1  # positions in theta
    own = slice(split, None)
    ridge = np.append(np.zeros(split), blocks.first_ridge())
    state, _, _ = state.minimise(ridge, TOLERANCES[0])
    for tolerance in TOLERANCES[1:]:
        _, _, score, information, dispersion = state.derivatives()
        # The ridges are chosen with the dynamics held, and with omega free to set the level.
        level = information[own, omega] / information[omega, omega]
        reduced = information[own, own] - np.outer(level, information[omega, own])
        response = reduced @ state.theta[own] + score[own] - level * score[omega]
        ridge[own] = blocks.best_ridge(reduced, response, dispersion)
        state, errors, converged = state.minimise(ridge, tolerance)

    # The effective degrees of freedom are the diagonal of the map from raw to shrunk estimates.
    inverse = scaled_inverse(information + np.diag(ridge))
    edf = np.diag(state.mixing @ inverse @ information[:, : len(state.mixing)])
    # A block that was shrunk away is not known to be zero, so the errors use a milder ridge.
    mild = np.minimum(ridge, MILD_RIDGE * information.diagonal() + 1)
    posterior = dispersion * scaled_inverse(information + np.diag(mild))[own, own]
    covariance = blocks.mixing @ posterior @ blocks.mixing.T
    ends = np.cumsum([1, *(len(term.kinds) for term in terms)])
    return {
        "garch": state.garch,
        "backcast": state.garch.backcast,
        "dynamics": state.garch.dynamics,
        "errors": np.append(errors, np.sqrt(covariance[0, 0])),
        "size": float(edf.sum()),
        "converged": converged,
        "coefficients": np.split(blocks.mixing @ state.theta[own], ends)[1:-1],
        "covariance": covariance[1:, 1:],
        "edf": np.array([part.sum() for part in np.split(edf[own], ends)[1:-1]]),
    }


def ceiling(nobs: int) -> float:
    """The highest persistence. A short sample cannot show that a calm spell will last."""
    return min(CEILING, 1 - MEMORIES / nobs)


def derivatives_at(
    sample: Sample, design: np.ndarray, coefficients: np.ndarray, garch: Garch, path: Path
) -> _Derivatives:
    """At a finished fit, in (alpha, gamma, beta, omega, leverage, `design`'s coefficients)."""
    theta = np.array([*garch.dynamics, garch.omega - M_FLOOR, garch.leverage, *coefficients])
    return _State(sample, design, np.eye(len(theta)), theta, garch, path).updated().derivatives()


def robust_mean(ratio: np.ndarray) -> float:
    """The mean of z^2. No z counts above OUTLIER, and one beyond twice that counts ever less."""
    return float(np.minimum(ratio, OUTLIER**2 / np.maximum(ratio / (2 * OUTLIER) ** 2, 1)).mean())


def _start(sample: Sample, terms: list[CovariateTerm]) -> tuple["_State", Blocks]:
    """The search's first point, a typical GJR-GARCH with g = 1; and the penalty's blocks."""
    garch = _typical_garch(sample)
    no_terms = np.empty((0, sample.nobs))
    constant = np.full(sample.nobs, garch.backcast)
    path = garch.path(sample, no_terms, garch.winsorised(sample.returns, constant))
    leverage = _leverage_regressor(sample.order, garch.winsorised(sample.returns, path.h))

    bases = [term.along(x) for term, x in zip(terms, sample.covariates.T, strict=True)]
    design = np.vstack([leverage, *map(regressors, bases)])
    blocks = Blocks.build(
        design,
        latest=[basis[LINEAR] for basis in bases],
        kinds=[term.kinds for term in terms],
        groups=list(sample.groups.values()),
    )

    garch_parameters = np.append(garch.dynamics, garch.omega)
    theta = np.append(garch_parameters, np.zeros(len(blocks.of)))
    mixing = block_diag(np.eye(len(garch_parameters)), blocks.mixing)
    state = _State(sample, design[1:], mixing, theta, garch, path)
    return state.updated(), blocks


def _typical_garch(sample: Sample) -> Garch:
    """START, shared among the order's lags, at a variance that a few outliers do not inflate."""
    squares = sample.returns**2
    largest = np.quantile(squares[squares > 0], START_QUANTILE)
    variance = float(np.minimum(squares, largest).mean())
    dynamics = np.repeat(START / np.maximum(sample.order, 1), sample.order)
    dynamics *= ceiling(sample.nobs) / CEILING
    omega = variance * (1 - sample.order.persistence_weights @ dynamics)
    return Garch(dynamics, omega, leverage=0.0, backcast=variance, limit=LIMIT, calming=CALMING)


def _leverage_regressor(order: Order, winsorised: Winsorised) -> np.ndarray:
    """The leverage term; or zeros, if the order has no asymmetry."""
    return winsorised.leverage_term if order.o else np.zeros_like(winsorised.leverage_term)


@dataclass(frozen=True)
class _State:
    """A point in the search. A step moves theta alone, and `updated` then moves all the rest."""

    sample: Sample
    design: np.ndarray  # the covariates' regressors, (K - 1, n)
    mixing: np.ndarray  # (alpha, gamma, beta, omega, the K coefficients) = mixing @ theta
    theta: np.ndarray
    garch: Garch
    path: Path
    consistency: float = 1.0  # the factor c

    @property
    def ratio(self) -> np.ndarray:
        """z^2, (n,)."""
        return (self.sample.returns - self.garch.centre) ** 2 / self.path.variance

    def at(self, theta: np.ndarray) -> Self:
        """The state at other parameters, with the same winsorised returns."""
        dynamics, rest = np.split(self.mixing @ theta, [sum(self.sample.order)])
        garch = replace(self.garch, dynamics=dynamics, omega=rest[0] + M_FLOOR, leverage=rest[1])
        path = garch.path(self.sample, rest[None, 2:] @ self.design, self.path.winsorised)
        return replace(self, theta=theta, garch=garch, path=path)

    def updated(self) -> Self:
        """One fixed-point iteration of all that is computed from the variances.

        That is the winsorised returns w; the consistency factor, 1 + mean(score(z^2)) for z of
        unit variance; the rescaling of rises and of falls, to half of mean(z^2) each; the
        backcast; and the outliers' share of the returns' mean.
        """
        returns = self.sample.returns - self.garch.centre
        winsorised = self.garch.winsorised(returns, self.path.variance)
        ratio = self.ratio
        level = robust_mean(ratio)
        consistency = 1 + LOSS.score(ratio / level).mean()
        squares = winsorised.shocks**2
        share = squares @ (returns < 0) / squares.sum() if self.sample.order.o else 0.5
        shares = np.clip([1 - share, share], LEAST_SHARE, 1 - LEAST_SHARE)
        rises, falls = np.sqrt(level / (2 * shares * squares.mean()))
        backcast = level * squares @ self.path.h / squares.sum()
        garch = replace(self.garch, rises=rises, falls=falls, backcast=backcast)
        if self.sample.mean != "zero":
            bound = OUTLIER * np.sqrt(self.path.variance)
            garch = replace(garch, centre=np.mean(returns.clip(-bound, bound) - returns))
        path = self.path._replace(winsorised=winsorised)
        return replace(self, garch=garch, path=path, consistency=consistency).at(self.theta)

    def objective(self, ridge: np.ndarray) -> float:
        deviance = (np.log(self.path.variance) + LOSS.loss(self.ratio) / self.consistency).sum()
        return float(deviance + ridge @ self.theta**2 / 2 + self.prior()[0])

    def prior(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The prior's part of the objective, its gradient, and the convex part of its Hessian.

        Where the covariates explain nearly everything, the data leave h undecided. A multiple of
        log((1 - persistence) / (alpha + gamma / 2)) then favours an h that follows the returns
        slowly, and so corrects a factor that has drifted, over a constant one.

        Near a persistence of 1 they also say little of h's long-run mean, omega / (1 -
        persistence). So its log has a prior centred on the sample's mean of e^2: a soft form of
        variance targeting. It is Student's t, which gives way where the variance has a trend.
        """
        order = self.sample.order
        position = np.arange(len(self.theta))
        persistence = np.pad(order.persistence_weights, (0, len(position) - sum(order)))
        arch = np.where(position < order.p + order.o, persistence, 0)
        reversion = 1 - persistence @ self.theta
        reaction = arch @ self.theta + M_FLOOR
        gap = np.log(self.garch.omega / reversion / self.garch.backcast)
        # The gradients of the three logs.
        d_reversion = -persistence / reversion
        d_reaction = arch / reaction
        d_gap = (position == sum(order)) / self.garch.omega - d_reversion

        spread = TARGET_DF * TARGET_SCALE**2 + gap**2
        weight = 2 * (TARGET_DF + 1) / spread
        value = PERSISTENCE_PRIOR * np.log(reversion / reaction) + (TARGET_DF + 1) * np.log(spread)
        gradient = PERSISTENCE_PRIOR * (d_reversion - d_reaction) + weight * gap * d_gap
        hessian = PERSISTENCE_PRIOR * np.outer(d_reaction, d_reaction)
        hessian += weight * np.outer(d_gap, d_gap)
        return value, gradient, hessian

    def derivatives(self) -> _Derivatives:
        """With w held fixed. For a coefficient of log g whose regressor is D,

        d log sigma2[t] = D[t] + dh[t] / h[t],
        dh[t] = beta dh[t - 1] - (alpha + gamma 1[e[t - 1] < 0]) e[t - 1]^2 D[t - 1].
        """
        p, o, q = self.sample.order
        split = p + o + q + 1
        h = self.path.h
        arch_terms = self.path.deflated.recursion(self.garch.backcast).arch_terms
        direct = [_leverage_regressor(self.sample.order, self.path.winsorised), *self.design]
        past = [lagged(h, j + 1, self.garch.backcast) for j in range(q)]
        forcing = np.zeros((len(self.mixing), len(h)))
        forcing[:split] = [*arch_terms, *past, np.ones(len(h))]
        lags = np.append(np.arange(p), np.arange(o)) + 1
        for lag in range(1, max(p, o) + 1):
            arch = self.theta[: p + o] * (lags == lag) @ arch_terms
            for row, regressor in zip(forcing[split:], direct, strict=True):
                row[lag:] -= regressor[:-lag] * arch[lag:]
        jacobian = accumulate_rows(forcing, self.theta[p + o : p + o + q])
        jacobian *= 1 / h
        jacobian[split] += direct[0]
        jacobian[split + 1 :] += self.design
        ratio = self.ratio
        c = self.consistency
        scores = (1 + LOSS.score(ratio)) / c - 1
        curvature = float(np.mean(LOSS.second_derivative(ratio) - LOSS.score(ratio))) / c
        score = jacobian @ scores @ self.mixing
        information = curvature * self.mixing.T @ (jacobian @ jacobian.T) @ self.mixing
        return _Derivatives(jacobian, scores, score, information, np.mean(scores**2) / curvature)

    def scoring_step(self, derivatives: _Derivatives, ridge: np.ndarray) -> tuple[Self, float]:
        """One step of Fisher scoring with an Armijo line search, and its predicted decrease."""
        _, prior_gradient, prior_hessian = self.prior()
        gradient = ridge * self.theta - derivatives.score + prior_gradient
        hessian = derivatives.information + np.diag(ridge) + prior_hessian
        step = _newton_step(self.sample, self.theta, gradient, hessian)
        if step is None:
            return self, np.inf
        decrease = -float(gradient @ step)
        current = self.objective(ridge)
        trial = armijo_search(
            self.at, lambda state: state.objective(ridge), self.theta, step, current, decrease
        )
        return trial or self, decrease

    def minimise(self, ridge: np.ndarray, tolerance: float) -> tuple[Self, np.ndarray, bool]:
        """Step until the predicted decrease is under `tolerance`, without what was shrunk away.

        Returns the new state, the sandwich errors of h's parameters, and whether it converged.
        """
        live = ridge < DROPPED * self.sample.nobs
        split = sum(self.sample.order) + 1
        used = self.mixing[:, live].any(axis=1) | (np.arange(len(self.mixing)) == split)
        mixing = self.mixing[used][:, live]
        state = replace(self, design=self.design[used[split + 1 :]], mixing=mixing)
        state = state.at(self.theta[live])
        for step in range(MAX_STEPS):
            derivatives = state.derivatives()
            state, decrease = state.scoring_step(derivatives, ridge[live])
            if step < MAX_UPDATES:
                state = state.updated()
            if decrease < tolerance:
                break
        theta = np.zeros(len(live))
        theta[live] = state.theta
        state = replace(state, design=self.design, mixing=self.mixing, theta=theta)
        bread = scaled_inverse(derivatives.information + np.diag(ridge[live]))[:split] @ mixing.T
        errors = np.linalg.norm(bread @ derivatives.jacobian * derivatives.variance_score, axis=1)
        return state, errors, decrease < tolerance


def _newton_step(
    sample: Sample, theta: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> np.ndarray | None:
    """Only h's parameters have bounds, so eliminate the others first, by a Schur complement."""
    own = slice(sum(sample.order) + 1)
    others = slice(own.stop, None)
    inverse = scaled_inverse(hessian[others, others])
    cross = hessian[others, own]
    response = inverse @ cross
    free = inverse @ gradient[others]
    reduced = (gradient[own] - free @ cross, hessian[own, own] - cross.T @ response)
    step = feasible_step(sample.order, theta[own], *reduced, ceiling(sample.nobs))
    return None if step is None else np.append(step, -free - response @ step)
