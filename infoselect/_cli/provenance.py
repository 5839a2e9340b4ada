"""Records how a result was made, so that it can be repeated."""

import platform
import re
import shlex
from argparse import Namespace
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import infoselect
from infoselect._cli import loading

# Libraries whose version can change a result. MNE counts only where it read the file.
LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "polars")


def audit_provenance(arguments: Namespace, recording: loading.LoadedRecording) -> dict[str, Any]:
    """Return what is needed to repeat an audit: the file, preparation, options and versions."""
    info = recording.file_info
    libraries = LIBRARIES if info is None else (*LIBRARIES, "mne")
    versions = {"infoselect": infoselect.__version__, "python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in libraries}
    if arguments.reference == ["average"]:
        reference = "average"
    else:
        reference = "channels" if arguments.reference else "as recorded"
    pass_band = None if info is None else [float(info["highpass"]), float(info["lowpass"])]
    return {
        "file": arguments.file,
        "filter": {
            "high_pass": arguments.high_pass,
            "pass_band": pass_band,
        },
        "reference": reference,
        "reference_channels": list(recording.reference_channels),
        "montage": arguments.montage,
        "seed": arguments.seed,
        "options": {
            "columns": arguments.columns,
            "drop": arguments.drop,
            "sampling_rate": arguments.sampling_rate,
            "unmixing": None if arguments.unmixing is None else str(arguments.unmixing),
            "components": arguments.components,
            "starts": arguments.starts,
            "refine": arguments.refine,
            "keep_outliers": arguments.keep_outliers,
            "method": arguments.method,
        },
        "versions": versions,
    }


def provenance_in_words(provenance: dict[str, Any], shared_only: bool = False) -> dict[str, str]:
    """Return an `audit_provenance` for a page. `shared_only` omits what a study's files vary."""
    high_pass = provenance["filter"]["high_pass"]
    filtering = "none applied" if high_pass is None else f"high-pass at {high_pass:g} Hz"
    if not shared_only and (band := provenance["filter"]["pass_band"]):
        filtering += f"; the pass band is {band[0]:g} to {band[1]:g} Hz"
    reference = provenance["reference"]
    channels = ", ".join(provenance["reference_channels"])
    if reference == "channels":
        reference = channels
    elif channels and not shared_only:
        reference = f"average of {channels}"
    entries = {} if shared_only else {"File": provenance["file"]}
    return entries | {
        "Filter": filtering,
        "Reference": reference,
        "Montage": provenance["montage"] or "none applied",
        "Seed": str(provenance["seed"]),
        "Options": _as_flags(provenance["options"]),
        "Versions": ", ".join(map(" ".join, provenance["versions"].items())),
    }


def _as_flags(options: dict[str, Any]) -> str:
    """Return the options that are set, as they would be typed in a shell."""
    words = []
    for name, value in options.items():
        if value is None or value is False or value == []:
            continue
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            words += value if isinstance(value, list) else [str(value)]
    return shlex.join(words)


def command_provenance(words: Sequence[str]) -> dict[str, str]:
    """Return the command and the version for a page, without any password or token in a URL."""
    shown = [
        re.sub(r"\?.*", "?...", re.sub(r"://[^/]*@", "://...@", word)) if "://" in word else word
        for word in words
    ]
    command = shlex.join(["infoselect", *shown])
    return {"Command": command, "Version": f"infoselect {infoselect.__version__}"}
