"""The studies of the papers that the methods come from, one a file."""

from collections.abc import Callable

from brothsense.offline.studies import bogaerts, fernandes, kager, observer, simutis
from brothsense.offline.studies.findings import Conditions, Findings

STUDIES: dict[str, Callable[[Conditions], Findings]] = {
    "fernandes": fernandes.study,
    "kager": kager.study,
    "observer": observer.study,
    "simutis": simutis.study,
    "bogaerts": bogaerts.study,
}
