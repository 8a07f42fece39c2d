"""The usual names of columns that are not measurements, the most telling first."""

import re
from typing import Literal


def _names(listed: str) -> list[str]:
    return listed.split(", ")


ELAPSED = "time_h"
SAMPLING_TIME = _names(
    "sampled at, sampling time, sample time, sampled, sampling date, sample date, sampling "
    "date/time, sample date/time, drawn at, collected at, probenahme"
)
ANALYSIS_TIME = _names(
    "analysis time, analysis date/time, analysis date, analysed at, analyzed at, analysed, "
    "analyzed, measured at"
)
INJECTION_TIME = _names(
    "injection time, injection date, inject time, date acquired, acquired, acquisition time"
)
REPORT_TIME = _names("reported_h, reported at, reported, report time, report date, result time")
TIME = _names(
    "timestamp, datetime, date/time, date & time, date, time, ts, t, datum, zeit, uhrzeit, "
    "zeitstempel"
)
Moment = Literal["other", "report", "receipt", "injection", "analysis", "sampling"]
USUAL_NAMES: dict[Moment, list[str]] = {
    "sampling": SAMPLING_TIME,
    "analysis": ANALYSIS_TIME,
    "injection": INJECTION_TIME,
    "report": REPORT_TIME,
}
# For any other wording. The first that fits holds, so "Sample received" is no sampling time.
_WORDS: dict[Moment, str] = {
    "other": "expir|calibr|inoc|print|export|modif|chang|updat|prep|due|re-?analy|sample set"
    "|(batch|run|culture|sequence)[ _]?(start|end)|^(start|end)([ _]?date)?$|server|upload|thaw",
    "report": "report|result|approv|releas|review|authori|processed|processing|freigabe"
    "|evaluat|ausgewertet|auswertung",
    "receipt": "receiv|receipt|log(ged)?[ _-]?in|submit|regist|arriv|enter|entry|creat|eingang"
    "|r[eé]cep[tc]i|in[ _]lab|deliver|shipp",
    "injection": r"inje[ck]t|\binj\b|acqui|\bacq\b|run[ _]?(date|time)|date[ _]?run|hplc"
    r"|^start[ _]?time|data[ _]?file",
    "analysis": "analy|measur|test|assay|complet|finish|determin|messung|messzeit|messdatum"
    "|gemessen|mesur",
    "sampling": "sampl|draw|collect|taken|pull|proben?nahme|entnahme|pr[eé]l[eè]v|muestreo",
}
MOMENTS = {moment: re.compile(words, re.IGNORECASE) for moment, words in _WORDS.items()}
TIME_WORD = re.compile(r"time|date|datum|zeit|stamp|^ts?[ _.]|[ _]ts?$", re.IGNORECASE)
DATE = _names("date, datum")
DURATION = _names(
    "elapsed, elapsed time, process time, run time, batch time, culture time, fermentation time, "
    "eft, batch age, age"
)
TIME_POINT = _names("time point, culture age, hours")
SAMPLE_ID = _names(
    "sample id, sample-id, sample, sample name, sample no, sample no., sample number, sample #, "
    "sample code, injection name, sample identifier, sample label, id, probe, probenname"
)
VESSEL = [
    f"{vessel}{suffix}"
    for vessel in _names(
        "vessel, reactor, bioreactor, fermenter, fermentor, reaktor, bioreaktor, réacteur"
    )
    for suffix in (" id", "", " name", " no", " no.", " nr", " nr.", " number", " #")
]
# These may tell one culture from another, or only the lab's own batches.
CULTURE = [
    f"{culture}{suffix}"
    for culture in _names(
        "batch, run, culture, cultivation, fermentation, experiment, tank, flask, strain, clone, "
        "condition, charge, ansatz, versuch"
    )
    for suffix in ("", " id", " name", " no", " no.", " number", " #")
]
BATCH = _names("batch, batch id")
ANALYTE = _names(
    "analyte, test, test name, parameter, signal, tag, variable, component, compound, assay, "
    "analyte name, component name, compound name, peak name, tag name, substance, name"
)
VALUE = _names(
    "value, result, concentration, conc., conc, amount, reading, final result, "
    "final concentration, calculated amount, calculated concentration, wert, "
    "messwert, ergebnis, konzentration"
)
UNIT = _names("unit, units, uom, unit of measure, unit of measurement, einheit, maßeinheit")
SAMPLE_TYPE = _names(
    "sample type, injection type, inj. type, inj type, type of sample, sample kind, sample role, "
    "qc type, vial type, probenart, probentyp, type d'échantillon, tipo de muestra"
)
TYPE = _names("type, typ, tipo")
KIND = _names("kind, category, class, role, purpose, function, art, sample class, sample category")
# Only standards have anything in these.
CALIBRATION_LEVEL = _names(
    "level, cal level, cal. level, calibration level, std level, standard level, nominal, "
    "nominal conc, nominal conc., nominal concentration, specified amount, std conc, std. conc."
)
INJECTION = _names("injection name, injection, injection volume, inj. vol., vial, ret. time")
ZONE = _names("time zone, tz, utc offset, zeitzone")
DILUTION = re.compile(
    r"(?:sample[ _]?|pre-?)?(?:dil(?:ution|uted|\.)?(?:[ _]?(?:factor|ratio))?"
    r"|verd(?:\.|ünnung(?:sfaktor)?|unning))|D\.?F\.?|multiplier|fold|x[ _]?dil\.?"
    r"|diluci[oó]n|diluizione|(?:(?:correction|conc\.?|concentration)[ _]?)?fa[ck]tor",
    re.IGNORECASE,
)
# In a header of several rows, the words that tell a quantity's columns apart.
VALUE_WORDS = [*VALUE, *_names("pv, process value, actual, measured, ist, istwert, mean, average")]
NOT_THE_VALUE = _names(
    "setpoint, sp, sollwert, soll, output, mode, target, expected, area, peak area, rel. area, "
    "rel.area, % area, height, rt, ret. time, ret.time, retention time, sd, std dev, stdev, rsd, "
    "cv, lod, loq, recovery"
)
DETECTOR = _names(
    "detector, channel, signal, signal name, wavelength, parameter, quantity, property"
)
REPLICATE = _names("replicate, rep")
SUMMARY = _names("total, sum, mean, average, median, sd, std dev, stdev, summe, mittelwert")

ALL_NAMES = [
    *(ELAPSED, *SAMPLING_TIME, *ANALYSIS_TIME, *INJECTION_TIME, *REPORT_TIME, *TIME, *DURATION),
    *(*SAMPLE_ID, *SAMPLE_TYPE, *VESSEL, *ANALYTE, *VALUE, *UNIT),
]
