"""The commands that work on recordings: `ica` and `compare`."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import polars as pl
from sklearn.decomposition import PCA, FastICA

import infoselect
from infoselect import plot
from infoselect._checks import check_count, import_extra
from infoselect._cli import cleaned, display, files, loading, montage, study, study_table
from infoselect._cli.audit import FileAudit, audit_file
from infoselect._io import TABLE_SUFFIXES, write_table
from infoselect._threads import thread_count


def ica(arguments: Namespace) -> int:
    """Audit one recording or a whole study, and return the exit status."""
    _check_options(arguments)
    if study.is_study(arguments):
        return study.run(arguments)

    files.check_outputs(arguments, study.FILE_SUFFIXES)
    loading.check_file(arguments)
    output = arguments.output
    unmixing = None if arguments.unmixing is None else loading.load_unmixing(arguments.unmixing)
    saves_ica = output is not None and output.suffix.lower() == ".fif"
    if saves_ica:
        _check_ica_file(arguments)
    (stem,) = study.unique_stems([arguments.file])
    if arguments.cleaned is not None:
        cleaned.prepare_folder(arguments.cleaned, [stem], study.inputs(arguments))
    audit = audit_file(arguments, unmixing, saves_ica=saves_ica)
    written = {}
    if arguments.cleaned is not None:
        written["cleaned_file"] = audit.save_cleaned(arguments.cleaned, stem)
    if output is not None:
        _write(audit, output, arguments.warnings)
    if arguments.format == "table":
        print(audit.report, audit.proposal, sep="\n\n")
        if audit.proposal.exclude and audit.report.sampling_rate and not written:
            print(
                "\n--cleaned FOLDER removes these artifacts, and keeps the EEG in their components."
            )
    else:
        result = audit.to_dict() | written | {"warnings": arguments.warnings}
        row = {"file": arguments.file} | result
        print(json.dumps(result) if arguments.format == "json" else study_table.as_csv_text([row]))
    files.save_plot(lambda: plot.ica_report(audit.report), arguments.plot)
    return 0


def _check_options(arguments: Namespace) -> None:
    """Refuse the options that no recording could satisfy, before any is read."""
    thread_count(arguments.jobs)
    check_count("n_starts", arguments.starts, least=0)
    check_count("random_state", arguments.seed, least=0)
    if arguments.montage is not None:
        montage.load_montage(arguments.montage)
    if "average" in arguments.reference and len(arguments.reference) > 1:
        raise ValueError("Give --reference average alone, or else name each reference channel.")


def _check_ica_file(arguments: Namespace) -> None:
    """Raise unless --output is a valid name for MNE's ICA, and the input has a sampling rate."""
    if not arguments.output.name.endswith(("-ica.fif", "_ica.fif")):
        raise ValueError(f"--output {arguments.output} must end in -ica.fif, as MNE expects.")
    if not loading.is_for_mne(arguments):
        raise ValueError(
            "--output of an -ica.fif needs a recording of EEG, such as EDF or FIF. For a table or a"
            " WAV file, add --sampling-rate HZ, or write the sources."
        )


def _write(audit: FileAudit, path: Path, warnings: list[str]) -> None:
    """Write the sources, the page or MNE's ICA, whichever the suffix of `path` asks for."""
    suffix = path.suffix.lower()
    if suffix in TABLE_SUFFIXES:
        sources = audit.report.sources
        names = [f"source_{index}" for index in range(sources.shape[1])]
        write_table(pl.DataFrame(sources, names, orient="row"), path)
    elif suffix == ".html":
        audit.save_page(path, warnings)
    else:
        audit.save_ica(path)


def compare(arguments: Namespace) -> None:
    """Rank ICA algorithms and finished unmixings on one recording."""
    files.check_outputs(arguments)
    entries = {name: _algorithm(name) for name in arguments.algorithms or ("fastica", "pca")}
    entries |= {str(path): loading.load_unmixing(path) for path in arguments.unmixing}
    table = infoselect.compare_ica(
        loading.load(arguments, list(entries.values())).signals,
        entries,
        n_components=arguments.components,
        drop_outliers=not arguments.keep_outliers,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
    )
    is_json = arguments.format == "json"
    print(json.dumps({"entries": table.to_dicts()}) if is_json else display.comparison(table))
    files.save_plot(lambda: plot.ica_comparison(table), arguments.plot)


def _algorithm(name: str) -> Any:
    """Return the entry of `compare_ica` for a name of --algorithms."""
    if name == "refined":
        return name
    if name == "infomax":
        mne = import_extra("mne", "Infomax")
        return mne.preprocessing.ICA(method="infomax", fit_params={"extended": True})
    if name == "picard":
        try:
            from picard import Picard
        except ImportError:
            raise ImportError("Picard is not installed: run `pip install python-picard`.") from None
        return Picard()
    return PCA() if name == "pca" else FastICA(max_iter=500)
