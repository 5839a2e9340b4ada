"""Names the files of --cleaned, and keeps them from replacing an input."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from infoselect._cli import files
from infoselect._io import MNE_SUFFIXES

# MNE splits a recording of over 2 GB into numbered parts.
NAME = re.compile(r"(.*)-clean(?:_raw|-epo)(?:-\d+)?\.fif", re.IGNORECASE | re.DOTALL)


def path_of(folder: Path, stem: str, recording: Any) -> Path:
    """Return the path of a cleaned Raw or Epochs, which ends as MNE expects."""
    import mne

    ending = "-epo" if isinstance(recording, mne.BaseEpochs) else "_raw"
    return folder / f"{stem}-clean{ending}.fif"


def existing(folder: Path, stems: Sequence[str]) -> list[Path]:
    """Return the files in the folder that cleaned recordings with these stems could replace."""
    wanted = {stem.casefold() for stem in stems}
    matches = filter(None, (NAME.fullmatch(path.name) for path in sorted(folder.glob("*"))))
    return [folder / match[0] for match in matches if match[1].casefold() in wanted]


def prepare_folder(folder: Path, stems: Sequence[str], inputs: Sequence[str | Path]) -> None:
    """Create the folder. Raise if it cannot be written, or if an input would be replaced."""
    if not folder.is_dir() and (folder.exists() or folder.name.lower().endswith(MNE_SUFFIXES)):
        raise ValueError(f"--cleaned {folder} names a file. Give a folder, such as cleaned.")
    files.check_folder(folder, "--cleaned", existing(folder, stems), inputs)
