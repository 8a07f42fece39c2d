"""Which sample would help most while a finding stands."""

import math

from brothsense.engine.archive import Rows
from brothsense.estimators.contract import Z_95
from brothsense.estimators.diagnosis.wording import advised_analyte
from brothsense.estimators.findings import Finding
from brothsense.models.model import Model, measured_quantities


def analyte_to_sample(model: Model, finding: Finding, now: Rows) -> str | None:
    """The one that tells rival causes apart, or the one in doubt, or else the least known."""
    if advised := advised_analyte(model, finding.message):
        return advised
    if finding.kind == "lab" or (finding.kind == "unexplained" and _only_lab(model, finding)):
        return finding.subject
    return _least_known(model, now)


def _only_lab(model: Model, finding: Finding) -> bool:
    return finding.subject in model.spec.lab.keys() - model.spec.online.keys()


def _least_known(model: Model, now: Rows) -> str | None:
    """A result teaches most where the estimate's spread is largest against the assay's noise."""
    ratios = {}
    for analyte, quantity in measured_quantities(model).items():
        i = model.quantities.index(quantity)
        spread = (now.hi[-1, i] - now.lo[-1, i]) / (2 * Z_95)
        noise = model.spec.lab[analyte].sd.at(now.value[-1, i])
        if spread > 0:
            ratios[analyte] = spread / noise if noise > 0 else math.inf
    return max(ratios, key=ratios.__getitem__, default=None)
