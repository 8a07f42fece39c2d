"""The instruments whose exports are recognised by their content."""

from brothsense.files.instruments.analysers import (
    cedex_bio_ht,
    cedex_hires,
    flex2,
    nc_view,
    vi_cell_blu,
    vi_cell_xr,
    ysi,
)
from brothsense.files.instruments.chromatographs import chromeleon, empower, labsolutions, openlab
from brothsense.files.instruments.contract import Head, Instrument
from brothsense.files.instruments.controllers import dasware, eve, mfcs

# The first that fits is taken, so those with the plainest marks come last.
INSTRUMENTS = [
    *(labsolutions.INSTRUMENT, dasware.EXPORT, dasware.ONE_SECTION, eve.INSTRUMENT),
    *(cedex_bio_ht.INSTRUMENT, cedex_hires.INSTRUMENT, flex2.INSTRUMENT, nc_view.INSTRUMENT),
    *(vi_cell_blu.INSTRUMENT, vi_cell_xr.INSTRUMENT, vi_cell_xr.REPORT, ysi.INSTRUMENT),
    *(chromeleon.INSTRUMENT, empower.AREAS, empower.INSTRUMENT, openlab.INSTRUMENT),
    mfcs.INSTRUMENT,
]


def recognise(head: Head) -> Instrument | None:
    return next((instrument for instrument in INSTRUMENTS if instrument.recognises(head)), None)
