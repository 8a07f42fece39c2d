"""The product's own lab files, which no settings for other files may change the meaning of."""

from dataclasses import dataclass

from brothsense.files.settings import AnalyteSource, FileFormat

_RESULTS = b"id,sample_id,sampled_at,time_h,analyte,value,sd,unit,predicted,verdict"
_RUN = b"time_h,reported_h,entry,sample_id,replicate,"


@dataclass(frozen=True)
class OwnExport:
    format: FileFormat
    entry_column: str  # tells results apart, which their sample ids need not do
    has_means: bool  # with their standard errors, in place of replicates


def own_export(content: bytes, given: FileFormat, analytes: list[str]) -> OwnExport | None:
    header = content[:10_000].removeprefix(b"\xef\xbb\xbf").partition(b"\n")[0].rstrip()
    if not header.startswith((_RESULTS, _RUN)):
        return None
    has_means = header.startswith(_RESULTS)
    format = FileFormat(
        separator=",",
        decimal="point",
        header_line=1,
        samples=["*"],
        id_column="entry" if given.id_column == "entry" and not has_means else "sample_id",
        analytes={n: AnalyteSource(sd_column="sd" if has_means else f"{n} sd") for n in analytes},
        outside_run=given.outside_run,
        implausible=given.implausible if has_means else "accept",
    )
    return OwnExport(format, "id" if has_means else "entry", has_means)
