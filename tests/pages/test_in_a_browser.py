"""The pages as a browser shows them, with names that would run if they were not escaped."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import polars as pl
import pytest

from infoselect._cli import main

pytest.importorskip("matplotlib")

SCRIPT = "<script>document.title='run'</script>"
IMAGE = "<img src=x onerror=document.title='run'>"
QUICK = ["--starts", "1", "--jobs", "1"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shown(address):
    """Return the document that a browser builds from the page at this relative URL."""
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium or google-chrome on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += f" disable-component-update disable-sync dump-dom user-data-dir={Path.cwd()}/profile"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [browser, *(f"--{flag}" for flag in flags.split()), f"{Path.cwd().as_uri()}/{address}"]
    return subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.mark.slow
def test_a_selection(rng):
    a, b, noise, error = rng.normal(size=(4, 500))
    word = rng.choice([SCRIPT, r"$\x{$"], 500)
    y = 2 * a - b + 2 * (word == SCRIPT) + error
    pl.DataFrame({SCRIPT: a, "$x$": b, "word": word, "<b>noise": noise, "y": y}).write_parquet(
        "t.parquet"
    )
    assert main(["select", "t.parquet", "--target", "y", "--output", "page.html"]) == 0
    page = shown("page.html")
    assert "<title>Which columns predict y?</title>" in page and page.count("<img ") == 2
    assert "<td>&lt;script&gt;" in page and "<td>$x$</td>" in page and "<b>" not in page


@pytest.mark.slow
def test_an_audit(rng):
    pl.DataFrame(rng.laplace(size=(4000, 4)), [IMAGE, "b", "c", "d"]).write_csv("x.csv")
    assert main(["ica", "x.csv", *QUICK, "--output", "page.html"]) == 0
    source = Path("page.html").read_text()
    assert "<img src=x" not in source and not re.search(r'(src|href)="(?!data:)', source)
    page = shown("page.html")
    assert "<title>ICA audit</title>" in page and "Separated" in page
    assert page.count("<img ") == 2 and "<td>&lt;img src=x" in page


@pytest.mark.slow
def test_a_study(rng):
    mne = pytest.importorskip("mne")
    sources = rng.laplace(size=(6, 4000))
    sources[0] = np.convolve(rng.random(4000) < 0.005, np.hanning(30), "same") + 0.01 * sources[0]
    mixing = 2 * rng.normal(size=(6, 6))
    mixing[:, 0] = [150, 150, 50, 15, 7, 3]
    info = mne.create_info(["Fp1", "Fp2", "Fz", "C3", "T3", "<b>$o1$</b>"], 100.0, "eeg")
    mne.io.RawArray(1e-6 * mixing @ sources, info, verbose="error").save("raw.fif", fmt="double")
    name = Path("raw.fif").rename(f'#1 "50%" {IMAGE}.fif').name
    options = ["--reference", "average", "--montage", "standard_1020", "--output", "out"]
    assert main(["ica", name, f"{IMAGE}.edf", *QUICK, *options]) == 2

    index = shown("out/index.html")
    assert "<title>ICA study</title>" in index and "<img" not in index and "<b>" not in index
    page_link, ica_link = re.findall(r'href="(.*?)"', index)
    assert Path("out", unquote(ica_link)).is_file() and "No such file" in index
    page = shown(f"out/{page_link}")
    assert "<title>ICA audit of #1" in page and page.count("<img ") == 3 and "<b>$" not in page
    assert page.index("%</td>") < page.index("by channel and band") < page.index(" nats")
