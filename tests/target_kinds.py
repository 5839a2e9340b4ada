"""A made-up target of each kind, for the tests that sweep them all."""

import numpy as np
import pandas as pd
from scipy import special


def records(names, *columns):
    return np.rec.fromarrays(columns, names=names)


def censored(rng, a, b, leaves):
    failure, leaving = rng.exponential(np.exp(a + b)), rng.exponential(np.exp(leaves))
    return records("days,died", np.minimum(failure, leaving), failure <= leaving)


def noisy(rng, signal):
    return signal + rng.normal(size=len(signal))


# Each makes a target from the first two columns, and is read with these words.
KINDS = {
    "2 classes": lambda rng, a, b, c: rng.random(len(a)) < special.expit(1.2 * (a + b) - 5),
    "100 classes": lambda rng, a, b, c: [
        f"{i} {j}" for i, j in (special.ndtr([noisy(rng, a), noisy(rng, b)]).T * 9.99).astype(int)
    ],
    "ordered classes": lambda rng, a, b, c: noisy(rng, (a + b) / 6).round().clip(-2, 2),
    "amounts that are 0": lambda rng, a, b, c: (noisy(rng, a) > 2) * np.exp(noisy(rng, b)),
    "heavy tail": lambda rng, a, b, c: np.exp(noisy(rng, a) + (a > 1.2) * 2 * b),
    "2 targets": lambda rng, a, b, c: pd.DataFrame(
        {"size": noisy(rng, a / 3), "kind": np.where(noisy(rng, b / 3) > 0, "big", "small")}
    ),
    "censored times": lambda rng, a, b, c: censored(rng, a / 3, b / 3, c),
}
