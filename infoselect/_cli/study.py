"""Audits the recordings of a study in turn, and gives a row for each.

A row is a plain dictionary, as in the JSON. It has "file", "warnings", and either "error" or the
keys of `FileAudit.to_dict`. It holds no signals, so only one recording is in memory at a time.
"""

import gc
import json
import os
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from infoselect._checks import import_extra, warn
from infoselect._cli import cleaned, files, loading, study_table
from infoselect._cli.audit import audit_file
from infoselect._cli.messages import describe_error, say
from infoselect._io import TABLE_SUFFIXES
from infoselect._pages import save_page
from infoselect._words import counted

# An --output with one of these suffixes is a file, and not a folder.
FILE_SUFFIXES = (*TABLE_SUFFIXES, ".html", ".fif")
INDEX = "index"


def is_study(arguments: Namespace) -> bool:
    """Return whether the command names several files, or a folder to write to."""
    output = arguments.output
    if arguments.more_files or output is None:
        return bool(arguments.more_files)
    return not output.suffix or (output.is_dir() and output.suffix.lower() not in FILE_SUFFIXES)


def run(arguments: Namespace) -> int:
    """Audit every file, print the rows, and return the exit status: 2 if any has an error."""
    names = [arguments.file, *arguments.more_files]
    stems = unique_stems(names)
    folder = arguments.output
    if arguments.plot is not None:
        raise ValueError(
            "--plot draws a single recording. For a study, use --output FOLDER: each recording's"
            " page holds that plot."
        )
    if len(names) > 1 and "-" in names:
        raise ValueError("Standard input (-) cannot be one of several files. Save it to a file.")
    unmixing = None if arguments.unmixing is None else loading.load_unmixing(arguments.unmixing)
    if folder is not None:
        _prepare_folder(folder, stems, inputs(arguments))
    if arguments.cleaned is not None:
        cleaned.prepare_folder(arguments.cleaned, stems, inputs(arguments))

    rows = []
    for number, (name, stem) in enumerate(zip(names, stems, strict=True), start=1):
        say(f"recording {number} of {len(names)}", name)
        rows.append(_row(Namespace(**vars(arguments) | {"file": name}), unmixing, stem))
        # Figures and MNE's objects have reference cycles, which would keep the signals alive.
        gc.collect()
        if folder is not None:  # Written each time, so that an interrupted study has its index.
            save_page(study_table.as_page(rows, len(names)), folder / f"{INDEX}.html")

    if arguments.format == "json":
        print(json.dumps({"recordings": rows}))
    elif arguments.format == "csv":
        print(study_table.as_csv_text(rows))
    else:
        print(study_table.as_text(rows))
    if n_failed := sum("error" in row for row in rows):
        say("error", f"{n_failed} of {counted(len(rows), 'recording')} failed.")
    return 2 if n_failed else 0


def inputs(arguments: Namespace) -> list[str | Path]:
    """Return the files that the command reads."""
    return [arguments.file, *arguments.more_files, *filter(None, [arguments.unmixing])]


def unique_stems(names: Sequence[str]) -> list[str]:
    """Return a different stem for each file's outputs, also where the file system ignores case.

    Files with the same stem are told apart by the folders in which their paths differ, as in
    "sub-01_rest", and failing that by a number.
    """
    paths = [Path(os.path.abspath("stdin" if name == "-" else name)) for name in names]
    plain = [path.with_suffix("").stem if path.suffix == ".gz" else path.stem for path in paths]
    counts = Counter(stem.casefold() for stem in plain)
    taken = {INDEX}
    stems = []
    for path, stem in zip(paths, plain, strict=True):
        if counts[stem.casefold()] > 1:
            namesakes = [
                other
                for other, other_stem in zip(paths, plain, strict=True)
                if other_stem.casefold() == stem.casefold()
            ]
            shared = set.intersection(*(set(other.parent.parts) for other in namesakes))
            stem = "_".join([*(part for part in path.parent.parts[1:] if part not in shared), stem])
        candidate = stem
        number = 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{stem}_{number}"
        taken.add(candidate.casefold())
        stems.append(candidate)
    return stems


def _output_paths(folder: Path, stem: str) -> tuple[Path, Path]:
    """Return the paths of a recording's page and of its ICA."""
    return folder / f"{stem}.html", folder / f"{stem}-ica.fif"


def _prepare_folder(folder: Path, stems: Sequence[str], sources: Sequence[str | Path]) -> None:
    """Create the output folder. Raise if it cannot be written, or if an input would be replaced."""
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() in FILE_SUFFIXES):
        raise ValueError(
            f"--output {folder} names a file, but a study needs a folder for its pages and"
            " -ica.fif files. To save the table, use --format csv and redirect it with >."
        )
    import_extra("matplotlib", f"--output {folder}")
    outputs = [path for stem in [*stems, INDEX] for path in _output_paths(folder, stem)]
    files.check_folder(folder, "--output", outputs, sources)


def _row(arguments: Namespace, unmixing: Any, stem: str) -> dict[str, Any]:
    """Return the row of `arguments.file`, with its warnings and any error."""
    messages: list[str] = []

    def record_warning(message: object, *_: object, **__: object) -> None:
        messages.append(str(message))
        say("warning", f"{arguments.file}: {message}")

    # Entering the context also resets Python's memory of the warnings that it has already shown.
    with warnings.catch_warnings():
        warnings.showwarning = record_warning
        try:
            result = _audit_and_write(arguments, unmixing, stem, messages)
        except Exception as error:  # Whatever is wrong with one file must not end the study.
            result = {"error": describe_error(error)}
            say("error", f"{arguments.file}: {result['error']}")
            paths = [*_output_paths(arguments.output, stem)] if arguments.output else []
            paths += cleaned.existing(arguments.cleaned, [stem]) if arguments.cleaned else []
            for path in filter(os.path.exists, paths):
                warn(f"{path} exists, but may be from an earlier run. Do not use it.")
    return {"file": arguments.file} | result | {"warnings": messages}


def _audit_and_write(
    arguments: Namespace, unmixing: Any, stem: str, messages: list[str]
) -> dict[str, Any]:
    """Return the audit as a dictionary. "cleaned_file", "page" and "ica_file" name its files."""
    folder = arguments.output
    saves_ica = folder is not None and loading.is_for_mne(arguments)
    audit = audit_file(arguments, unmixing, saves_ica=saves_ica)
    result = audit.to_dict()
    if arguments.cleaned is not None:
        result["cleaned_file"] = audit.save_cleaned(arguments.cleaned, stem)
    if folder is None:
        return result
    page_path, ica_path = _output_paths(folder, stem)
    if saves_ica:
        audit.save_ica(ica_path)
    else:
        warn("No -ica.fif is written for a table or a WAV file without --sampling-rate.")
    audit.save_page(page_path, messages, index=f"{INDEX}.html")
    return result | {
        "page": page_path.name,
        "ica_file": ica_path.name if saves_ica else None,
    }
