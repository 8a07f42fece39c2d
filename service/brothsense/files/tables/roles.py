"""The usual names of columns that are not measurements, the most telling first."""


def _names(listed: str) -> list[str]:
    return listed.split(", ")


ELAPSED = "time_h"
SAMPLING_TIME = _names(
    "sampled at, sampling time, sample time, sampled, sampling date, sample date, sampling "
    "date/time, sample date/time, drawn at, collected at, probenahme"
)
ANALYSIS_TIME = _names(
    "analysis time, analysis date/time, analysis date, analysed at, analyzed at, analysed, "
    "analyzed, measured at, injection time, injection date, date acquired, acquired, acquisition "
    "time"
)
REPORT_TIME = _names("reported_h, reported at, reported, report time, report date, result time")
TIME = _names(
    "timestamp, datetime, date/time, date & time, date, time, ts, t, datum, zeit, uhrzeit, "
    "zeitstempel"
)
DATE = _names("date, datum")
DURATION = _names(
    "elapsed, elapsed time, process time, run time, batch time, culture time, fermentation time, "
    "eft, batch age, age"
)
SAMPLE_ID = _names(
    "sample id, sample-id, sample, sample name, sample no, sample no., sample number, sample #, "
    "sample code, id, probe"
)
VESSEL = _names("vessel id, vessel, reactor, reactor id, bioreactor, fermenter, fermentor")
BATCH = _names("batch, batch id")
ANALYTE = _names(
    "analyte, test, test name, parameter, signal, tag, variable, component, compound, assay, name"
)
VALUE = _names("value, result, concentration, amount, reading, wert")
UNIT = _names("unit, units, einheit")
REPLICATE = _names("replicate, rep")
SUMMARY = _names("total, sum, mean, average, median, std dev, stdev, summe, mittelwert")

ALL_NAMES = [
    *(ELAPSED, *SAMPLING_TIME, *ANALYSIS_TIME, *REPORT_TIME, *TIME, *DURATION),
    *(*SAMPLE_ID, *VESSEL, *ANALYTE, *VALUE, *UNIT),
]
