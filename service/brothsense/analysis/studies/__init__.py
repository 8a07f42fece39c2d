"""The studies of the papers that the methods come from, one a file."""

from collections.abc import Callable

from brothsense.analysis.studies import bogaerts, fernandes, kager, observer, simutis
from brothsense.analysis.studies.findings import Conditions, Findings

STUDIES: dict[str, Callable[[Conditions], Findings]] = {
    "fernandes": fernandes.study,
    "kager": kager.study,
    "observer": observer.study,
    "simutis": simutis.study,
    "bogaerts": bogaerts.study,
}
