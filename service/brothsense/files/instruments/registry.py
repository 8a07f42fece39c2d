"""The instruments whose exports are recognised by their content."""

from brothsense.files.instruments.analysers import cedex_bio_ht, flex2, vi_cell_blu
from brothsense.files.instruments.contract import Head, Instrument

INSTRUMENTS = [module.INSTRUMENT for module in (cedex_bio_ht, flex2, vi_cell_blu)]


def recognise(head: Head) -> Instrument | None:
    return next((instrument for instrument in INSTRUMENTS if instrument.recognises(head)), None)
