"""The audit of one file: its report, the proposed removal, and how they were made."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import infoselect
from infoselect._checks import warn
from infoselect._cli import cleaned, files, loading
from infoselect._cli.messages import say
from infoselect._cli.provenance import audit_provenance, provenance_in_words
from infoselect._ica import Proposal, used_channels
from infoselect._io import write_fif
from infoselect._pages import audit_page, save_page
from infoselect._words import counted, listed


@dataclass(frozen=True)
class FileAudit:
    """What `infoselect ica` knows of one recording. `provenance` is plain Python."""

    recording: loading.LoadedRecording
    report: infoselect.ICAReport
    proposal: Proposal
    provenance: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Return the report's dictionary with "artifacts", "removal" and "provenance"."""
        proposal = self.proposal
        removal = {
            "exclude": proposal.exclude,
            "sound": proposal.is_sound,
            "sound_components": proposal.sound_components,
            "findings": [asdict(finding) for finding in proposal.findings],
            "search_limit": proposal.search_limit,
        }
        additions = {"artifacts": proposal.artifacts, "removal": removal}
        return self.report.to_dict() | additions | {"provenance": self.provenance}

    def save_page(self, path: Path, warnings: Sequence[str], index: str | None = None) -> None:
        """Write the audit's page. `index` names the page of a study, to link back to."""
        files.draw_off_screen()
        page = audit_page(
            self.report,
            self.proposal,
            self.recording.signals,
            self.recording.file_info,
            name=self.provenance["file"],
            warnings=warnings,
            provenance=provenance_in_words(self.provenance),
            index=index,
        )
        save_page(page, path)

    def save_ica(self, path: Path) -> None:
        """Write MNE's -ica.fif, which excludes the sound removals and those of a supplied ICA."""
        ica = self.report.to_mne(self.recording.file_info)
        sound = self.proposal.sound_components
        if inherited := sorted(set(ica.exclude) - set(sound)):
            warn(
                f"{path.name} also excludes what the --unmixing file excluded:"
                f" {listed(inherited)}. The soundness refers to the proposals alone."
            )
        ica.exclude = [*ica.exclude, *(j for j in sound if j not in ica.exclude)]
        if unsound := [j for j in self.proposal.exclude if j not in ica.exclude]:
            warn(
                f"{path.name} does not exclude these proposals, as removing them whole is unsound:"
                f" {listed(unsound)}. --cleaned removes only their artifacts."
            )
        write_fif(ica, path)

    def save_cleaned(self, folder: Path, stem: str) -> str:
        """Write all the file's channels without the proposed artifacts, and return the path."""
        import mne

        with mne.use_log_level("error"):
            recording = self.report.clean(self.recording.whole, self.proposal.exclude)
        write_fif(recording, path := cleaned.path_of(folder, stem, recording))
        kinds = Counter(artifact["kind"] for artifact in self.proposal.artifacts)
        removed = ", ".join(f"{kind} ({counted(n, 'component')})" for kind, n in kinds.items())
        say("wrote", f"{path}. Removed: {removed or 'nothing, as nothing was proposed'}.")
        return str(path)


def audit_file(arguments: Namespace, unmixing: Any, *, saves_ica: bool) -> FileAudit:
    """Load and audit `arguments.file`.

    `unmixing` is the content of --unmixing, or None. With `saves_ica`, a recording whose ICA could
    not be saved is refused before the work.
    """
    recording = loading.load(arguments, [unmixing])
    if saves_ica:
        _check_channel_names(used_channels(recording.signals, [unmixing]))
    report = infoselect.audit_ica(
        recording.signals,
        unmixing=unmixing,
        n_components=arguments.components,
        refine=arguments.refine,
        n_starts=arguments.starts,
        drop_outliers=not arguments.keep_outliers,
        method=arguments.method,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
    )
    proposal = Proposal.of(report)
    # A table or a WAV file need not be EEG at all, so there the limit is no cause for a warning.
    if proposal.search_limit and recording.file_info is not None:
        warn(proposal.search_limit)
    return FileAudit(recording, report, proposal, audit_provenance(arguments, recording))


def _check_channel_names(names: Iterable[str]) -> None:
    """Raise if MNE could not read these channel names back from an -ica.fif."""
    for name in names:
        if ":" in name or not name.isascii():
            fault = "a colon" if ":" in name else "a character outside ASCII"
            raise ValueError(
                f"The channel name {name!r} holds {fault}, which MNE's -ica.fif cannot store."
                " Rename the channel in the recording, or leave it out with --drop."
            )
