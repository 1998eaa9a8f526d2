"""How two measurements of an index agree over a cohort. Intervals are 95%; NaN is unknown."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.weightstats import DescrStatsW

from acquisition.recording import Floats

Z = float(stats.norm.ppf(0.975))
LIMIT_DEVIATIONS = 1.96


@dataclass(frozen=True)
class Estimate:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class Line:
    slope: Estimate = Estimate()
    intercept: Estimate = Estimate()


@dataclass(frozen=True)
class BlandAltman:
    bias: Estimate = Estimate()
    lower: Estimate = Estimate()
    upper: Estimate = Estimate()
    trend: Line = Line()
    """The differences regressed on the means."""
    trend_p: float = np.nan
    """Of the hypothesis that the bias is the same at every level."""


def pearson(ours: Floats, theirs: Floats) -> Estimate:
    """With Fisher's interval."""
    if len(ours) < 3 or not (np.ptp(ours) and np.ptp(theirs)):
        return Estimate()
    r = float(np.corrcoef(ours, theirs)[0, 1])
    return _through_tanh(r, 1 / np.sqrt(len(ours) - 3)) if len(ours) > 3 else Estimate(r)


def icc(ratings: Floats) -> Estimate:
    """ICC(A,1) of McGraw and Wong (1996), for shape (nights, raters): absolute agreement."""
    n, k = ratings.shape
    if n < 3 or not np.ptp(ratings.mean(axis=1)):
        return Estimate()
    rows, columns = k * ratings.mean(axis=1).var(ddof=1), n * ratings.mean(axis=0).var(ddof=1)
    residuals = ratings - ratings.mean(axis=0) - ratings.mean(axis=1)[:, None] + ratings.mean()
    error = (residuals**2).sum() / ((n - 1) * (k - 1))
    value = (rows - error) / (rows + (k - 1) * error + k * (columns - error) / n)
    if value > 1 - 1e-12:
        return Estimate(1.0, 1.0, 1.0)
    a = k * value / (n * (1 - value))
    b = 1 + a * (n - 1)
    freedom = (a * columns + b * error) ** 2 / (
        (a * columns) ** 2 / (k - 1) + (b * error) ** 2 / ((n - 1) * (k - 1))
    )
    spread = k * columns + (k * n - k - n) * error
    f_low, f_high = stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)
    return Estimate(
        value,
        n * (rows - f_low * error) / (f_low * spread + n * rows),
        n * (f_high * rows - error) / (spread + n * f_high * rows),
    )


def concordance(ours: Floats, theirs: Floats) -> Estimate:
    """Lin's coefficient (1989), with his variance as corrected in 2000."""
    r = pearson(ours, theirs).value
    if np.isnan(r):
        return Estimate()
    scale = ours.std() * theirs.std()
    shift = (ours.mean() - theirs.mean()) ** 2
    accuracy = 2 * scale / (ours.var() + theirs.var() + shift)
    value, u2 = float(r * accuracy), float(shift / scale)
    if abs(value) > 1 - 1e-12:
        return Estimate(value, value, value)
    rest = 1 - value**2
    variance = (
        (1 - r**2) * accuracy**2 / rest
        + 2 * value**2 * accuracy * (1 - value) * u2 / rest**2
        - value**2 * accuracy**2 * u2**2 / (2 * rest**2)
    )
    return _through_tanh(value, np.sqrt(max(float(variance), 0) / (len(ours) - 2)))


def bland_altman(ours: Floats, theirs: Floats) -> BlandAltman:
    """Of ours less theirs. The limits have the intervals of Bland and Altman (1999)."""
    n, differences, means = len(ours), ours - theirs, (ours + theirs) / 2
    if n < 2:
        return BlandAltman(Estimate(float(differences[0]))) if n else BlandAltman()
    described = DescrStatsW(differences, ddof=1)
    bias = Estimate(described.mean, *described.tconfint_mean())
    error = described.std * np.sqrt(1 / n + LIMIT_DEVIATIONS**2 / (2 * (n - 1)))
    lower, upper = (
        _around(described.mean + sign * LIMIT_DEVIATIONS * described.std, error, n - 1)
        for sign in (-1, 1)
    )
    if n < 3 or min(np.ptp(means), np.ptp(differences)) < 1e-9:
        return BlandAltman(bias, lower, upper)
    fit = OLS(differences, np.c_[means, np.ones(n)]).fit()
    slope, intercept = (
        Estimate(x, *ends) for x, ends in zip(fit.params, fit.conf_int(), strict=True)
    )
    return BlandAltman(bias, lower, upper, Line(slope, intercept), fit.pvalues[0])


def deming(ours: Floats, theirs: Floats) -> Line:
    """Ours on theirs, taking both as equally noisy. The intervals are jackknifed."""
    n = len(ours)
    if n < 3:
        return Line()
    terms = np.c_[theirs, ours, theirs**2, ours**2, theirs * ours]
    # The first row has all nights; each other leaves one out.
    x, y, xx, yy, xy = np.vstack([terms.mean(axis=0), (terms.sum(axis=0) - terms) / (n - 1)]).T
    excess, covariance = (yy - y**2) - (xx - x**2), xy - x * y
    covariance[np.abs(covariance) < 1e-9] = np.nan
    slopes = (excess + np.hypot(excess, 2 * covariance)) / (2 * covariance)
    return Line(
        *(
            _around(values[0], np.sqrt((n - 1) * values[1:].var()), n - 2)
            for values in (slopes, y - slopes * x)
        )
    )


def _around(value: float, error: float, freedom: int) -> Estimate:
    half = stats.t.ppf(0.975, freedom) * error
    return Estimate(value, value - half, value + half)


def _through_tanh(value: float, error: float) -> Estimate:
    centre = np.arctanh(np.clip(value, -1 + 1e-15, 1 - 1e-15))
    return Estimate(value, np.tanh(centre - Z * error), np.tanh(centre + Z * error))
