"""A laboratory that reads settings.csv and writes counts files."""

import csv

from qassay import RepeatedSetting, Setting


def waiting(folder):
    with open(folder / "settings.csv", newline="") as file:
        return list(csv.DictReader(file))


def measure(folder, device, path, rows=None):
    rows = waiting(folder) if rows is None else rows
    settings = []
    for row in rows:
        prepare = (
            (folder / row["prepare"]).read_text() if row["prepare"].endswith(".qasm") else row["prepare"]
        )
        fields = prepare, row["basis"], int(row["shots"])
        settings.append(
            RepeatedSetting(*fields, tuple(row["twirls"].split())) if "twirls" in row else Setting(*fields)
        )
    with open(path, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["setting", "outcome", "count"])
        for row, counts in zip(rows, device(settings), strict=True):
            writer.writerows((row["setting"], outcome, count) for outcome, count in counts.items())
    return path
