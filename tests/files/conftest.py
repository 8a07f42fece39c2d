import io
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from brothsense import times
from brothsense.files.lab.results import read_lab_file
from brothsense.files.lab.vessels import Destination
from brothsense.files.reading import parse_table
from brothsense.files.runs.online import Wanted, read_signals
from brothsense.files.settings import FileFormat
from brothsense.files.tables.sources import ONLINE_LIMITS
from brothsense.models.text.schema import LabChannel

VIENNA = ZoneInfo("Europe/Vienna")
START = times.from_datetime(datetime(2026, 3, 14, 8, tzinfo=VIENNA))
LAB = {
    "X": LabChannel(expr="X", unit="g/L", sd=0.1),
    "pen": LabChannel(expr="pen", unit="g/L", sd=0.1, molar_mass=350),
}
SIGNALS = {"feed": Wanted("feed", "L/h"), "CER": Wanted("CER", "mol/h")}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture
def lab_file():
    """Reads a lab file for a run that started on 14 March 2026 at 08:00 in Vienna."""

    def read(content, to=None, lab=LAB, **format):
        destination = Destination(**{"started_at": START, **(to or {})})
        return read_lab_file(as_bytes(content), "f", FileFormat(**format), lab, VIENNA, destination)

    return read


@pytest.fixture
def results(lab_file):
    """The same, as (hour, values) for each result."""

    def read(content, **options):
        return [
            (found.time / 3_600_000, {name: v.as_posted() for name, v in found.values.items()})
            for found in lab_file(content, **options).results
        ]

    return read


@pytest.fixture
def readings():
    """Reads an online file as (time, value) by signal: times in UTC, or in elapsed hours."""

    def read(content, **format):
        sheet = parse_table(as_bytes(content), "f", FileFormat(**format), SIGNALS, ONLINE_LIMITS)
        when, signals = read_signals(sheet, SIGNALS, VIENNA)
        shown = [t / 3_600_000 if when.elapsed else times.to_text(t) for t in when.values.tolist()]
        return {
            name: [pair for pair in zip(shown, values.tolist(), strict=True) if ~np.isnan(pair[1])]
            for name, values in signals.items()
        }

    return read


@pytest.fixture
def workbook():
    def write(**sheets):
        book, content = openpyxl.Workbook(), io.BytesIO()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(content)
        return content.getvalue()

    return write
