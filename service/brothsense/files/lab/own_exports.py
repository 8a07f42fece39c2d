"""The product's own lab files, which no settings for other files may change the meaning of."""

import math
from dataclasses import dataclass, replace

from brothsense.files.lab.analytes import Measurement
from brothsense.files.settings import AnalyteSource, FileFormat
from brothsense.models.text.schema import LabChannel

ENTRY = "entry"  # tells results apart, which their sample ids need not do
_RESULTS = b"id,sample_id,sampled_at,time_h,analyte,value,sd,unit,predicted,verdict"
_RUN = b"time_h,reported_h,entry,sample_id,replicate,"


@dataclass(frozen=True)
class OwnExport:
    format: FileFormat
    entry_column: str
    has_means: bool  # with their standard errors, in place of replicates


def own_export(content: bytes, given: FileFormat, analytes: list[str]) -> OwnExport | None:
    header = content[:10_000].removeprefix(b"\xef\xbb\xbf").partition(b"\n")[0].rstrip()
    if not header.startswith((_RESULTS, _RUN)):
        return None
    has_means = header.startswith(_RESULTS)
    sds = {name: "sd" if has_means else f"{name} sd" for name in analytes}
    sds = {name: sd for name, sd in sds.items() if sd.encode() in header.split(b",")}
    format = FileFormat(
        separator=",",
        decimal="point",
        header_line=1,
        samples=["*"],
        dilution="included",
        ignore_columns=["predicted", "verdict"] if has_means else [],
        id_column=ENTRY if given.id_column == ENTRY and not has_means else "sample_id",
        analytes={name: AnalyteSource(sd_column=sd) for name, sd in sds.items()},
        outside_run=given.outside_run,
        implausible=given.implausible if has_means else "accept",
    )
    return OwnExport(format, "id" if has_means else ENTRY, has_means)


def without_usual_sd(one: Measurement, spec: LabChannel) -> Measurement:
    """An export states the model's own standard deviation where the lab gave none."""
    return replace(one, sd=None) if math.isclose(one.sd or 0, spec.sd.at(one.number)) else one
