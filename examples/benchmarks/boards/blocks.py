"""Blocks board: information between groups of columns that are redundant within each group.

    python blocks.py [known|real|speed ...]

Engineered features, spectra, sensor arrays and embeddings all have many columns for a few
degrees of freedom. A column that is a function of the others adds no information, and takes none.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from runner import Result, main
from scipy import special, stats
from scipy.spatial import KDTree
from tables import DATA

Rng = np.random.Generator
View = Callable[[np.ndarray, Rng], np.ndarray]
Estimate = Callable[[np.ndarray, np.ndarray], float]


def with_infoselect(x: np.ndarray, y: np.ndarray) -> float:
    from infoselect import mutual_information

    return mutual_information(x, y, n_jobs=2)


def ksg(x: np.ndarray, y: np.ndarray, k: int = 4) -> float:
    """Kraskov, Stögbauer and Grassberger's first estimator: a baseline written here."""
    both = np.hstack([x, y])
    reach = KDTree(both).query(both, k + 1, p=np.inf, workers=2)[0][:, -1] * (1 - 1e-9)
    counts = [
        KDTree(side).query_ball_point(side, reach, p=np.inf, return_length=True, workers=2)
        for side in (x, y)
    ]
    return special.digamma([k, len(x)]).sum() - special.digamma(counts).sum(axis=0).mean()


def powers(z: np.ndarray, rng: Rng) -> np.ndarray:
    return np.hstack([z, z**2, z**3])


def engineered(z: np.ndarray, rng: Rng) -> np.ndarray:
    return np.column_stack([z, z.sum(axis=1), z.prod(axis=1)])


def sensors(z: np.ndarray, rng: Rng, width: int, noise: float) -> np.ndarray:
    return z @ rng.normal(size=(z.shape[1], width)) + noise * rng.normal(size=(len(z), width))


def embedding(z: np.ndarray, rng: Rng, width: int) -> np.ndarray:
    """A random network of one hidden layer."""
    hidden = sensors(z / np.sqrt(z.shape[1]), rng, 64, 0) + 0.5 * rng.normal(size=64)
    return sensors(np.tanh(hidden) / 8, rng, width, 0.01)


def hidden_in_noise(z: np.ndarray, rng: Rng, width: int) -> np.ndarray:
    whole = np.hstack([z, rng.normal(size=(len(z), width - z.shape[1]))])
    return whole @ stats.ortho_group.rvs(width, random_state=rng)


def pair(view: View, degrees: int, nats: float, rng: Rng, n: int = 3000) -> list[np.ndarray]:
    """Two views that share `nats`, less the few hundredths that the views' noise may take."""
    x, noise = rng.normal(size=(2, n, degrees))
    left = np.exp(-nats / degrees)
    return [view(z, rng) for z in (x, np.sqrt(1 - left**2) * x + left * noise)]


# The view, the degrees of freedom of each side, and the truth.
TASKS: dict[str, tuple[View, int, float]] = {
    "x, its square and cube": (powers, 1, 1.0),
    "a, b, a + b, ab": (engineered, 2, 1.0),
    "the same, independent": (engineered, 2, 0.0),
    "10 sensors": (partial(sensors, width=10, noise=0.01), 2, 1.0),
    "10 sensors, no noise": (partial(sensors, width=10, noise=0), 2, 1.0),
    "embedding of 2 in 5": (partial(embedding, width=5), 2, 1.0),
    "embedding of 2 in 32": (partial(embedding, width=32), 2, 1.0),
    "the same in 32, independent": (partial(embedding, width=32), 2, 0.0),
    "embedding of 4 in 64": (partial(embedding, width=64), 4, 2.0),
    "4 turned among 60": (partial(hidden_in_noise, width=60), 4, 2.0),
}


def known(
    estimate: Estimate = with_infoselect,
    tasks: dict[str, tuple[View, int, float]] = TASKS,
    seed: int = 0,
    bars: tuple[float, float, float] = (0.07, 0.25, 0.1),
) -> Result:
    rows = {}
    for name, (view, degrees, truth) in tasks.items():
        x, y = pair(view, degrees, truth, np.random.default_rng(seed))
        rows[name] = {"truth": truth, "infoselect": estimate(x, y), "ksg": ksg(x, y)}
    board = pd.DataFrame(rows).T
    print(board.round(2).to_string())
    error = board["infoselect"] - board["truth"]
    mean, low, high = error.abs().mean(), -error.min(), error.max()
    figure = f"mean error {mean:.2f}, at most {low:.2f} low and {high:.2f} high (bars {bars})"
    figure += f"; KSG's is {(board['ksg'] - board['truth']).abs().mean():.2f}"
    return all(np.array([mean, low, high]) <= bars), figure


def real(estimate: Estimate = with_infoselect) -> Result:
    """More columns never hold less. A ridge on the spectra explains 96% of the fat: 1.6 nats."""
    meats = pd.read_parquet(DATA / "suite_more" / "meats.parquet")
    spectra, fat = meats.drop(columns="target").to_numpy(), meats[["target"]].to_numpy()
    houses = pd.read_csv(DATA / "california_housing.csv").dropna().iloc[::4]
    x, y = (
        houses[n].to_numpy()
        for n in (["total_rooms", "households"], ["population", "total_bedrooms"])
    )
    with_ratio = [np.column_stack([side, side[:, 0] / side[:, 1]]) for side in (x, y)]
    ladders = {
        "fat in 10, 25 and 100 wavelengths": [estimate(spectra[:, ::k], fat) for k in (10, 4, 1)],
        "two pairs, then with their ratios": [estimate(x, y), estimate(*with_ratio)],
    }
    good = all(steps[-1] >= 0.95 * max(steps) - 0.05 for steps in ladders.values())
    good &= min(ladders["fat in 10, 25 and 100 wavelengths"]) >= 1.1
    return good, "; ".join(f"{name}: {np.round(steps, 2)}" for name, steps in ladders.items())


def speed(estimate: Estimate = with_infoselect) -> Result:
    """Two embeddings of 100 columns and 5,000 rows, against KSG, on two threads."""
    x, y = pair(partial(embedding, width=100), 4, 2.0, np.random.default_rng(0), 5000)
    estimate(x[:500, :5], y[:500, :5])
    seconds = []
    for method in (estimate, ksg):
        start = time.perf_counter()
        method(x, y)
        seconds.append(time.perf_counter() - start)
    ratio = seconds[1] / seconds[0]
    return ratio >= 1, f"{seconds[0]:.1f} s, {ratio:.2f} times as fast as KSG (bar 1)"


if __name__ == "__main__":
    sys.exit(not main({"known": known, "real": real, "speed": speed}, sys.argv[1:]))
