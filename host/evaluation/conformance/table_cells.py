"""Records as the cells of a table."""

from prach.host.evaluation.conformance.runs import Record

# By test. A negative width aligns a column to the left.
COLUMNS = {
    "detection": {
        "row": -35, "snr_db": 6, "trials": 6, "detected_%": 0, "interval_%": 14,
        "margin_db": 0, "verdict": 0,
    },
    "false_alarms": {"noise_alone": -14, "trials": 7, "alarms": 0, "alarms_%": 0,
        "interval_%": 14, "verdict": 0,
    },
    "ranging": {
        "format": -12, "msps": 4, "snr_db": 6, "bound_m": 0, "rms_m": 6, "ratio": 0,
        "interval": 12, "one_%": 5, "in_1.96_sigma_%": 0, "verdict": 0,
    },
}  # fmt: skip


def cells(record: Record) -> list[str]:
    def number(key: str, digits: int) -> str:
        return "none" if record[key] is None else f"{record[key]:.{digits}f}"

    def interval(key: str, digits: int) -> list[str]:
        ends = (number(f"{key}_{end}", digits) for end in ("low", "high"))
        return [number(key, digits), " to ".join(ends)]

    if record["test"] == "detection":
        middle = [number("required_snr_db", 1), number("trials", 0)]
        middle += [*interval("detected_percent", 1), number("margin_db", 2)]
    elif record["test"] == "false_alarms":
        middle = [number("trials", 0), number("alarms", 0), *interval("alarm_percent", 3)]
    else:
        middle = [f"{record['sample_rate_hz'] / 1e6:g}", number("snr_db", 1), number("bound_m", 2)]
        middle += [number("rms_error_m", 2), *interval("ratio", 2)]
        middle += [number("single_percent", 1), number("covered_percent", 1)]
    return [record["name"], *middle, "pass" if record["passed"] else "FAIL"]
