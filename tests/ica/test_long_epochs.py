"""Epochs of any length can be audited."""

import numpy as np
import pytest

from infoselect import audit_ica


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("n_epochs, length", [(1, 70_000), (2, 65_537), (2, 40_000)])
@pytest.mark.slow
def test_long_epochs_that_drift(rng, n_epochs, length):
    mne = pytest.importorskip("mne")
    shape = n_epochs, 2, length
    signals = rng.laplace(size=shape) + rng.normal(size=shape).cumsum(axis=-1)
    epochs = mne.EpochsArray(signals * 1e-5, mne.create_info(2, 1000.0, "eeg"), verbose=False)
    assert np.isfinite(audit_ica(epochs, n_starts=1).headroom)
