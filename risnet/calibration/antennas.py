"""The unknown gain g and background b of each link, which receives g · S + b, and its errors."""

import numpy as np

_ROUNDS = 4
_TAILS = 4.0
"""The degrees of freedom of the readings' errors. Student's t lets a few be wild."""


def penalty(squares: np.ndarray, parts: int) -> np.ndarray:
    """−2 ln of the likelihood of errors with `parts` real parts, from their squares over σ²."""
    return (_TAILS + parts) * np.log1p(squares / _TAILS)


def trust(squares: np.ndarray, parts: int) -> np.ndarray:
    """The slope of `penalty`, which is a reading's weight in least squares."""
    return (_TAILS + parts) / (_TAILS + squares)


def deviation(errors: np.ndarray) -> float:
    """σ of each real part, from the median."""
    return float(np.median(np.abs(errors))) / (1.177 if np.iscomplexobj(errors) else 0.6745) + 1e-12


def first_gains(signal: np.ndarray, values: np.ndarray, background: bool) -> np.ndarray:
    """(g, b) of one link, from its model's signals and its readings alone."""
    has_phase, one = np.iscomplexobj(values), np.ones(len(values))
    scale = np.sqrt(np.mean(np.abs(signal) ** 2)) + 1e-300
    signal = signal / scale
    # A wild reading would pull the first round, before it can be told from the others.
    usual = 1.0 * (np.abs(values) <= 5 * np.quantile(np.abs(values), 0.7))
    if has_phase:
        starts = [np.zeros(2, complex)]
    else:
        power = np.sqrt(np.average(values**2, weights=usual))
        terms = np.column_stack([np.abs(signal) ** 2, signal.real, signal.imag, one])
        _, x, y, rest = np.linalg.lstsq(usual[:, None] * terms, usual * values**2, None)[0]
        level = np.sqrt(max(rest, 0.01 * power**2))
        starts = [np.array([power, 0j])] + [
            np.array([(x - 1j * y) / (2 * level), level])
        ] * background
    terms, found = np.column_stack([signal, background * one]), []
    for gains in starts:
        weights = usual
        for _ in range(_ROUNDS if has_phase else 4 * _ROUNDS):
            field = terms @ gains
            if has_phase:
                gains = np.linalg.lstsq(weights[:, None] * terms, weights * values, None)[0]
            else:
                turned = weights[:, None] * terms * np.exp(-1j * np.angle(field))[:, None]
                step = np.linalg.lstsq(
                    np.hstack([turned.real, -turned.imag]), weights * (values - np.abs(field)), 1e-3
                )[0]
                gains = gains + step[:2] + 1j * step[2:]
            errors = values - (terms @ gains if has_phase else np.abs(terms @ gains))
            weights = np.sqrt(trust(np.abs(errors / deviation(errors)) ** 2, 1 + has_phase))
        found.append((deviation(errors), gains))
    return min(found, key=lambda pair: pair[0])[1] / [scale, 1]
