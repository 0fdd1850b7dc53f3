"""What a scan found, as a cell file with comments or as records."""

import textwrap
from collections.abc import Iterator, Sequence

from prach.host.cell_file.reader import cell_text
from prach.host.records.detection import FORMAT_VERSION
from prach.host.records.wording import counted
from prach.host.scan import _tuning as tuning
from prach.host.scan.inference import Finding
from prach.host.scan.sequences import logical_root


def report_text(findings: Sequence[Finding]) -> str:
    """A cell file for the first finding. A file holds one cell, so the rest are comments."""
    first, *others = findings
    lines = list(_lines(first))
    for other in others:
        lines += ["", "# Also seen, perhaps from the same cell:"]
        lines += (line if line.startswith("#") else f"# {line}" for line in _lines(other) if line)
    return "\n".join(lines)


def report_record(finding: Finding) -> dict[str, object]:
    """The object that `prach scan --json` prints for one frequency position."""
    family = finding.bursts[0].family
    return {
        "format_version": FORMAT_VERSION,
        "root": finding.roots[0],
        "roots": finding.roots,
        "logical_roots": [logical_root(finding.cell, root) for root in finding.roots],
        "sequence_length": family.length,
        "spacing_hz": family.spacing_hz,
        "formats": [each.name for each in finding.formats],
        "first_subcarrier_hz": float(finding.lowest_hz),
        "cfo_hz": float(finding.cfo_hz),
        "cell": finding.cell.describe(),
        "assumed": finding.assumed,
        "notes": finding.notes,
        "bursts": [
            {
                "time_s": float(each.begin_s),
                "duration_s": float(each.end_s - each.begin_s),
                "root": each.root,
                "shift_chips": None if each.shift_chips is None else float(each.shift_chips),
                "band_snr_db": each.band_snr_db,
                "power_dbfs": each.power_dbfs,
                "truncated": each.cut,
            }
            for each in finding.bursts
        ],
    }


def _lines(finding: Finding) -> Iterator[str]:
    family = finding.bursts[0].family
    roots = [f"{root} (logical {logical_root(finding.cell, root)})" for root in finding.roots]
    listed = ", ".join(roots[: tuning.MOST_LISTED_ROOTS])
    unlisted = roots[tuning.MOST_LISTED_ROOTS :]
    more = f" and {len(unlisted)} more" if unlisted else ""
    for paragraph in (
        f"{counted(len(finding.bursts), 'burst')} on root {listed}{more}.",
        f"Length {family.length} at {family.spacing_hz / 1e3:g} kHz, from "
        f"{finding.lowest_hz / 1e3:+.2f} kHz off the carrier. "
        f"Format {' or '.join(each.name for each in finding.formats)}.",
        *finding.notes,
        f"Use it with: prach detect REC --cell FILE --search --cfo {round(finding.cfo_hz)}",
    ):
        yield from _comment(paragraph)
    yield ""
    for key, value in finding.cell.describe().items():
        if key in finding.assumed:
            yield from _comment(f"Assumed: {finding.assumed[key]}")
        yield cell_text({key: value}).rstrip()


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        text,
        tuning.COMMENT_COLUMNS,
        initial_indent="# ",
        subsequent_indent="#   ",
        break_on_hyphens=False,
    )
