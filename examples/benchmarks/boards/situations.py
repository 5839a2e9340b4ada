"""Situations that people who select features report, rebuilt small, with a known right answer.

    python situations.py [sizes|claims|designs|CASE ...]

Each case runs with five seeds and must be right in four. They are samples of their kinds.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from defaults import SUITE
from runner import Result, run_cases
from scipy import signal, spatial, special, stats
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression, RidgeClassifier, RidgeCV
from sklearn.model_selection import KFold, cross_val_score, cross_validate, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tables import DATA

import infoselect
from infoselect import PSSSelector


def _chosen(X, y, k="auto", groups=None, **options) -> set[int]:
    return set(PSSSelector(k, n_jobs=2, **options).fit(X, y, groups=groups).order_.tolist())


def _tally(found: set[int], n_true: int) -> tuple[int, int]:
    """The true columns always come first."""
    true = sum(j < n_true for j in found)
    return true, len(found) - true


def _discoveries(p_values) -> set[int]:
    return set(np.flatnonzero(stats.false_discovery_control(p_values) <= 0.05).tolist())


def _slow(rng, rows: int, columns: int, memory: float) -> np.ndarray:
    steps = rng.normal(size=(rows + 100, columns)) * np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], steps, axis=0)[100:]


def first_example(seed: int) -> Result:
    """The demo's table, in which a handful of the 30 columns do nearly as well as all."""
    X, y = load_breast_cancer(return_X_y=True)
    folds = KFold(5, shuffle=True, random_state=seed)
    steps = [StandardScaler(), LogisticRegression()]
    few = cross_validate(
        make_pipeline(PSSSelector("fewest"), *steps), X, y, cv=folds, return_estimator=True
    )
    size = np.mean([len(model[0].order_) for model in few["estimator"]])
    ours, whole = (
        few["test_score"].mean(),
        cross_val_score(make_pipeline(*steps), X, y, cv=folds).mean(),
    )
    return (
        size <= 10 and ours >= whole - 0.02,
        f"accuracy {ours:.3f} on {size:.0f} columns; all {whole:.3f}",
    )


def own_model(seed: int) -> Result:
    """Faces, of which a linear model needs far more pixels than trees do."""
    X, y, _ = SUITE["yale"]()
    X, y = stats.zscore(X.to_numpy(float)), y.to_numpy()
    train, test = train_test_split(np.arange(len(X)), test_size=0.3, stratify=y, random_state=seed)
    kept = sorted(_chosen(X[train], y[train], "best", estimator=RidgeClassifier(100)))
    ours, whole = (
        RidgeClassifier(100).fit(A[train], y[train]).score(A[test], y[test])
        for A in (X[:, kept], X)
    )
    return ours >= whole - 0.05, f"accuracy {ours:.2f} on {len(kept)} columns; all {whole:.2f}"


def dense_embedding(seed: int) -> Result:
    """All 384 coordinates help a linear model, so "best" should cost it no more than 2 points."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(6000, 384))
    slopes = rng.choice([-1, 1], 384) * rng.uniform(0.5, 1.5, 384)
    y = 4 * X @ slopes / np.linalg.norm(slopes) + rng.logistic(size=6000) > 0
    kept = sorted(_chosen(X[:2000], y[:2000], "best", estimator=LogisticRegression(C=0.01)))
    ours, whole = (
        LogisticRegression(C=0.01).fit(A[:2000], y[:2000]).score(A[2000:], y[2000:])
        for A in (X[:, kept], X)
    )
    return ours >= whole - 0.02, f"accuracy {ours:.3f} on {len(kept)} columns; all {whole:.3f}"


def spectra_on_a_baseline(seed: int) -> Result:
    """Four overlapping peaks on a large offset per sample: only contrasts of channels tell y."""
    rng = np.random.default_rng(seed)
    at = np.linspace(0, 1, 100)
    peaks = np.exp(-0.5 * ((at - np.array([[0.3], [0.45], [0.55], [0.75]])) / 0.1) ** 2)
    amounts = rng.uniform(size=(300, 4))
    X = amounts @ peaks + 2 * rng.normal(size=(300, 1)) + 0.01 * rng.normal(size=(300, 100))
    y, model = amounts[:, 1], RidgeCV(np.geomspace(1e-5, 1, 6))
    kept = sorted(_chosen(X[:150], y[:150], "best"))
    ours, whole = (
        model.fit(A[:150], y[:150]).score(A[150:], y[150:]) if A.size else 0.0
        for A in (X[:, kept], X)
    )
    return ours >= whole - 0.05, f"R2 {ours:.2f} on {len(kept)} columns; all {whole:.2f}"


def best_keeps_nothing(seed: int) -> Result:
    """Weak but usable signal. An empty choice in any fold makes the next Pipeline step raise."""
    rng = np.random.default_rng(seed)
    y = np.arange(100) % 2
    X = rng.normal(size=(100, 40))
    X[:, :10] += 0.4 * y[:, None]
    sizes = [len(_chosen(X[rows], y[rows], "best")) for rows, _ in KFold(5).split(X)]
    auc = cross_val_score(LogisticRegression(C=0.05), X, y, cv=KFold(5), scoring="roc_auc").mean()
    return min(sizes) > 0, f"columns by fold {sizes}; AUC with all {auc:.2f}"


def limits_on_the_size(seed: int) -> Result:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2000, 30))
    y = X[:, :12].sum(axis=1) + rng.normal(size=2000)
    capped = _chosen(X, y, "best", max_features_to_select=5)
    floored = _chosen(X, rng.normal(size=2000), min_features_to_select=3)
    good = _tally(capped, 12) == (5, 0) and len(floored) == 3
    return good, f"at most 5: {sorted(capped)}; at least 3 of noise: {len(floored)}"


def margin_of_two_columns(seed: int) -> Result:
    """y follows the margin between two columns that correlate at 0.995, among 18 of noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(500, 20))
    X[:, 1] = X[:, 0] + 0.1 * rng.normal(size=500)
    y = 10 * (X[:, 1] - X[:, 0]) + 0.5 * rng.normal(size=500)
    ours = _chosen(X, y)
    peer = sorted(np.argsort(-np.abs(RidgeCV().fit(X, y).coef_))[:2].tolist())
    return ours >= {0, 1} and len(ours) <= 4, f"chose {sorted(ours)}; largest ridge slopes {peer}"


def cells_of_few_donors(seed: int) -> Result:
    """100 cells from each of 10 + 10 donors; ten plain marker genes. At most half may be noise."""
    rng = np.random.default_rng(seed)
    donor, ill = np.repeat(np.arange(20), 100), np.arange(20) % 2
    logs = 0.3 * rng.normal(size=(20, 200))
    logs[:, :10] += 1.5 * ill[:, None]
    X = rng.poisson(np.exp(logs[donor] + 0.3 * rng.normal(size=(2000, 1))))
    ours = _tally(_chosen(X, ill[donor], groups=donor), 10)
    bulk = np.log(X.reshape(20, 100, 200).mean(axis=1))
    peer = _tally(_discoveries(stats.ttest_ind(bulk[ill == 1], bulk[ill == 0]).pvalue), 10)
    return 0 < ours[0] >= ours[1], f"(true, false) {ours}; t-test of donors' means {peer}"


def same_table_reordered(seed: int) -> Result:
    """The same 200 x 1,000 table in four orders of rows. A t-test's list cannot change."""
    rng = np.random.default_rng(seed)
    y = np.arange(200) % 2
    X = rng.normal(size=(200, 1000))
    X[:, :15] += 0.55 * y[:, None]
    sizes = [len(_chosen(X[o], y[o], "best")) for o in (rng.permutation(200) for _ in range(4))]
    peer = _tally(_discoveries(stats.ttest_ind(X[y == 1], X[y == 0]).pvalue), 15)
    return max(sizes) <= 2 * min(sizes), f"sizes {sizes}; t-test (true, false) {peer}"


def eight_against_eight(seed: int) -> Result:
    """8 + 8 samples, and ten of 200 markers shifted by three standard deviations."""
    rng = np.random.default_rng(seed)
    y = np.arange(16) % 2
    X = rng.normal(size=(16, 200))
    X[:, :10] += 3 * y[:, None]
    ours = _tally(_chosen(X, y, "relevant"), 10)
    peer = _tally(_discoveries(stats.mannwhitneyu(X[y == 1], X[y == 0], method="exact").pvalue), 10)
    return ours[0] >= 7 and ours[1] <= 2, f"(true, false) {ours}; exact rank test {peer}"


def treatment_modifiers(seed: int) -> Result:
    """Columns 0 and 1 set the base rate; 2 and 3 set the effect of the treatment, column 20."""
    rng = np.random.default_rng(seed)
    X, treated = rng.normal(size=(6000, 20)), rng.integers(2, size=6000)
    odds = X[:, 0] + X[:, 1] + 0.5 * (treated - 0.5) * (X[:, 2] + X[:, 3])
    y = rng.random(6000) < special.expit(odds)
    selector = PSSSelector(include=[20]).fit(np.column_stack([X, treated]), y)
    ours = set(selector.order_.tolist())
    peer = _discoveries([stats.pearsonr(x * (treated - 0.5), y).pvalue for x in X.T])
    return ours >= {2, 3}, f"chose {sorted(ours)}; tests of products {sorted(peer)}"


def many_values_many_classes(seed: int) -> Result:
    """Each of 120 products has its own mix of eight outcomes."""
    rng = np.random.default_rng(seed)
    mix, product = rng.dirichlet(np.full(8, 0.4), 120), rng.integers(120, size=6000)
    y = (rng.random(6000)[:, None] > mix[product].cumsum(axis=1)[:, :-1]).sum(axis=1)
    truth = stats.entropy(mix.mean(axis=0)) - stats.entropy(mix, axis=1).mean()
    found = (
        PSSSelector(1)
        .fit(pd.DataFrame({"product": product.astype(str)}), y.astype(str))
        .mi_path_[0]
    )
    return 0.75 * truth < found < 1.05 * truth, f"{found:.2f} of {truth:.2f} nats"


def frequencies(seed: int) -> Result:
    """Column 0 always enters. Columns 1 and 2 are two noisy readings of one cause, and take turns."""
    rng = np.random.default_rng(seed)
    X, cause = rng.normal(size=(600, 12)), rng.normal(size=600)
    X[:, 1:3] = cause[:, None] + 0.05 * X[:, 1:3]
    table = infoselect.selection_frequencies(
        PSSSelector(), X, X[:, 0] + cause + rng.normal(size=600)
    )
    often = table.sort("position")["frequency"].to_numpy()
    good = often[0] > 0.95 and 0.9 < often[1:3].sum() < 1.3 and often[3:].max() < 0.3
    return good, f"frequencies {often.round(2)}"


def batch_effect(seed: int) -> Result:
    """Six batches shift half of the genes, and differ in how many of their samples are ill."""
    rng = np.random.default_rng(seed)
    batch = rng.integers(6, size=400)
    y = rng.random(400) < np.linspace(0.15, 0.85, 6)[batch]
    X = rng.normal(size=(400, 100))
    X[:, ::2] += 1.5 * rng.normal(size=(6, 50))[batch]
    X[:, :5] += 0.8 * y[:, None]
    table = pd.DataFrame(X).add_prefix("g").assign(batch=batch.astype(str))
    ours = _tally(_chosen(table, y, "relevant", given=["batch"]), 5)
    return ours[0] >= 4 and ours[1] <= 2, f"(true, false) {ours}"


def firm_effects(seed: int) -> Result:
    """150 firms of 12 rows. Ten columns follow a firm's own level, and only two act within firms."""
    rng = np.random.default_rng(seed)
    firm, level = np.repeat(np.arange(150), 12), rng.normal(size=150)
    X = rng.normal(size=(1800, 20))
    X[:, 2:12] += level[firm, None]
    y = 0.3 * X[:, :2].sum(axis=1) + 2 * level[firm] + rng.normal(size=1800)
    table = pd.DataFrame(X).add_prefix("x").assign(firm=firm.astype(str))
    ours = _tally(_chosen(table, y, given=["firm"]), 2)
    return ours == (2, 0), f"(true, false) {ours}"


def rates_with_exposure(seed: int) -> Result:
    """Claims, given the years insured. Columns 2 and 3 set the exposure, and not the rate."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(10_000, 12))
    years = special.expit(1.2 * X[:, 2] + 0.8 * X[:, 3] + 0.5 * rng.normal(size=10_000)).clip(0.02)
    claims = rng.poisson(years * 0.3 * np.exp(0.3 * X[:, 0] + 0.25 * X[:, 1]))
    ours = _chosen(np.c_[X, years], claims, 2, given=[12])
    score = np.abs(X.T @ (claims - years * claims.sum() / years.sum()))
    peer = sorted(np.argsort(-score)[:2].tolist())
    return ours == {0, 1}, f"two best {sorted(ours)}; Poisson score test {peer}"


def paired_samples(seed: int) -> Result:
    """40 subjects, before and after. Five markers move by little beside the subjects' spread."""
    rng = np.random.default_rng(seed)
    subject, y = np.repeat(np.arange(40), 2), np.tile([0, 1], 40)
    X = rng.normal(size=(40, 100))[subject] + 0.3 * rng.normal(size=(80, 100))
    X[:, :5] += 0.4 * y[:, None]
    ours = _tally(_chosen(X, y, "relevant", groups=subject), 5)
    peer = _tally(_discoveries(stats.ttest_rel(X[y == 1], X[y == 0]).pvalue), 5)
    return ours[0] >= 4 and ours[1] <= 2, f"(true, false) {ours}; paired t-test {peer}"


def dated_rows(seed: int) -> Result:
    """The paper's energy table, shuffled. Left among the candidates, its date is all that is kept."""
    table = pd.read_csv(DATA / "energydata_complete.csv", parse_dates=["date"])
    table = table.sample(frac=1, random_state=seed)
    X, y = table.drop(columns="Appliances"), table["Appliances"]
    names = set(X.columns[sorted(_chosen(X, y, "best", time_column="date"))])
    return "lights" in names and not names & {"date", "rv1", "rv2"}, f"chose {sorted(names)}"


def panel_with_common_shocks(seed: int) -> Result:
    """50 firms x 60 months. Ten unrelated series are the same for all firms; so is a shock to y."""
    rng = np.random.default_rng(seed)
    firm, month = np.repeat(np.arange(50), 60), np.tile(np.arange(60), 50)
    X = rng.normal(size=(3000, 20))
    X[:, 2:12] = _slow(rng, 60, 10, 0.8)[month]
    y = 0.4 * X[:, :2].sum(axis=1) + 0.5 * rng.normal(size=50)[firm]
    y += 0.7 * _slow(rng, 60, 1, 0.8)[month, 0] + rng.normal(size=3000)
    ours = _tally(_chosen(np.c_[X, month], y, groups=firm, time_column=20), 2)
    by_date = np.argsort(month, kind="stable")
    alone = _tally(_chosen(X[by_date], y[by_date], time_ordered=True), 2)
    return ours[0] == 2 and ours[1] <= 1, f"(true, false) {ours}; time_ordered alone {alone}"


def wandering_level(seed: int) -> Result:
    """A level that wanders upward, from its last value and two inputs of ten."""
    rng = np.random.default_rng(seed)
    inputs = rng.normal(size=(1001, 10))
    level = np.cumsum(0.1 + 0.5 * inputs[:, :2].sum(axis=1) + rng.normal(size=1001))
    X, y = np.column_stack([level[:-1], inputs[1:]]), level[1:]
    ours = _chosen(X, y, time_ordered=True)
    peer = _discoveries([stats.pearsonr(x, np.diff(level)).pvalue for x in X.T[1:]])
    figure = f"chose {sorted(ours)}; tests on the steps {[0, *(j + 1 for j in sorted(peer))]}"
    return ours >= {0, 1, 2} and len(ours) <= 4, figure


def dummies_stay_together(seed: int) -> Result:
    """Two categories arrive as twelve flags each. One matters, a little for each of its values."""
    rng = np.random.default_rng(seed)
    region, colour = rng.integers(12, size=(2, 1500))
    X = np.hstack([np.eye(12)[region], np.eye(12)[colour], rng.normal(size=(1500, 10))])
    y = np.linspace(-0.4, 0.4, 12)[region] + X[:, 24] + rng.normal(size=1500)
    ours = _chosen(X, y, feature_groups={"region": range(12), "colour": range(12, 24)})
    return ours == {*range(12), 24}, f"chose {sorted(ours)}"


def synthetic_minority(seed: int) -> Result:
    """The classes are balanced by rows on lines between neighbours. A warning would do."""
    rng = np.random.default_rng(seed)
    y = (np.arange(600) < 50).astype(int)
    X = rng.normal(size=(600, 30))
    X[:, :3] += 0.9 * y[:, None]
    near = spatial.KDTree(X[:50]).query(X[:50], 6)[1][:, 1:]
    start = rng.integers(50, size=500)
    end = near[start, rng.integers(5, size=500)]
    made = X[start] + rng.random((500, 1)) * (X[end] - X[start])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        ours = _tally(_chosen(np.vstack([X, made]), np.append(y, np.ones(500, int))), 3)
    before = _tally(_chosen(X, y), 3)
    figure = f"(true, false) {ours}, {len(said)} warnings; before resampling {before}"
    return ours[1] <= 3 or bool(said), figure


GROUPS = {
    "sizes": [
        first_example,
        own_model,
        dense_embedding,
        spectra_on_a_baseline,
        best_keeps_nothing,
        limits_on_the_size,
    ],
    "claims": [
        margin_of_two_columns,
        cells_of_few_donors,
        same_table_reordered,
        eight_against_eight,
        treatment_modifiers,
        many_values_many_classes,
        frequencies,
    ],
    "designs": [
        batch_effect,
        firm_effects,
        rates_with_exposure,
        paired_samples,
        dated_rows,
        panel_with_common_shocks,
        wandering_level,
        dummies_stay_together,
        synthetic_minority,
    ],
}

if __name__ == "__main__":
    sys.exit(not run_cases(GROUPS, sys.argv[1:]))
