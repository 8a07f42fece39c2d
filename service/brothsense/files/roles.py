"""The usual names of columns that are not measurements, the most telling first."""

ELAPSED = "time_h"
SAMPLING_TIME = [
    *("sampled at", "sampling time", "sample time", "sampled", "sampling date", "sample date"),
    *("sampling date/time", "sample date/time", "drawn at", "collected at", "probenahme"),
]
ANALYSIS_TIME = [
    *("analysis time", "analysis date/time", "analysis date", "analysed at", "analyzed at"),
    *("analysed", "analyzed", "measured at", "injection time", "injection date"),
]
REPORT_TIME = ["reported_h", "reported at", "reported", "report time", "report date", "result time"]
TIME = [
    *("timestamp", "datetime", "date/time", "date & time", "date", "time", "ts", "t"),
    *("datum", "zeit", "uhrzeit", "zeitstempel"),
]
DURATION = [
    *("elapsed", "elapsed time", "process time", "run time", "batch time", "culture time"),
    *("fermentation time", "eft", "batch age", "age"),
]
SAMPLE_ID = [
    "sample id",
    "sample-id",
    "sample",
    "sample name",
    "sample no",
    "sample no.",
    "id",
    "probe",
]
VESSEL = ["vessel id", "vessel", "reactor", "reactor id", "bioreactor", "fermenter", "fermentor"]
BATCH = ["batch", "batch id"]
ANALYTE = [
    "analyte",
    "test",
    "test name",
    "parameter",
    "signal",
    "tag",
    "variable",
    "component",
    "compound",
    "assay",
    "name",
]
VALUE = ["value", "result", "concentration", "amount", "reading", "wert"]
UNIT = ["unit", "units", "einheit"]

ALL_NAMES = [
    *(ELAPSED, *SAMPLING_TIME, *ANALYSIS_TIME, *REPORT_TIME, *TIME, *DURATION),
    *(*SAMPLE_ID, *VESSEL, *ANALYTE, *VALUE, *UNIT),
]
