"""Known results, written in random mixes of layouts, come back as they were or are refused."""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from brothsense import InputError

START = datetime(2026, 3, 14, 7, tzinfo=UTC)
UNITS = {"X": {"g/L": 1, "mg/L": 1000, "kg/m3": 1}, "pen": {"g/L": 1, "mg/L": 1000, "mM": 1 / 0.35}}
ZONES = {"": "Europe/Vienna", "UTC": "UTC", "UTC-05:00": "Etc/GMT+5", "Asia/Tokyo": "Asia/Tokyo"}
OTHER_TYPES = ["Standard", "Calibration Standard", "Blank", "QC", "Check Std", "Control", "Eich"]
UNIT_PLACES = ["header", "below", "above", "column", "named column", "cell", "title", "twice"]


@dataclass
class Sample:
    id: str
    hour: int
    values: dict[str, float]  # in g/L
    limit: str | None = None  # the analyte whose value is only a limit
    kind: str = "Unknown"
    vessel: str = "R1"


@dataclass
class Field:
    """A column: its cell in each row of the header, and what it holds for a sample and analyte."""

    name: str
    cell: object
    above: str = ""
    below: str = ""


class Layout:
    def __init__(self, seed):
        self.random = own = random.Random(seed)
        self.is_long, self.has_types, self.has_signs = (own.random() < 0.4 for _ in range(3))
        self.separator = own.choice(",;\t")
        self.unit_place = own.choice(["column", "cell", "title"] if self.is_long else UNIT_PLACES)
        self.vessels = own.choice([None, None, "column", "stacked", "stacked without titles"])
        self.dilution = own.choice([None, None, None, 1, 10])
        self.has_areas = own.random() < 0.25
        self.is_recorded = own.random() < 0.5
        self.units = {name: own.choice([*known]) for name, known in UNITS.items()}
        if self.unit_place == "title":
            self.units = dict.fromkeys(UNITS, "mg/L")

    def sample(self, number, **changes):
        values = {name: self.random.randint(1, 400) * 0.035 for name in UNITS}
        limit = self.random.choice([None, *UNITS]) if self.has_signs else None
        return Sample(f"S{number}", 2 * number, values, limit, **changes)

    def number(self, sample, analyte, unit=None):
        factor = UNITS[analyte][unit or self.units[analyte]] / (self.dilution or 1)
        text = f"{sample.values[analyte] * factor:.6f}"
        text = text.replace(".", ",") if self.separator == ";" else text
        return f"{text} {self.units[analyte]}" if self.unit_place == "cell" else text

    def time(self, names, delay):
        zone = self.random.choice([*ZONES])
        place = self.random.choice(["header", "cell"]) if zone in ("UTC", "UTC-05:00") else "header"
        form = self.random.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p"])

        def cell(sample, _):
            moment = START + timedelta(hours=sample.hour + delay)
            text = moment.astimezone(ZoneInfo(ZONES[zone])).strftime(form)
            return f"{text} {zone}" if place == "cell" else text

        name = self.random.choice(names)
        return Field(f"{name} ({zone})" if zone and place == "header" else name, cell)

    def about_the_sample(self):
        pick = self.random.choice
        fields = [Field(pick(["Sample", "Sample Name", "Injection Name"]), lambda s, _: s.id)]
        if self.random.random() < (0.3 if self.is_recorded else 0.9):
            fields.append(self.time(["Date sampled", "Sampling time", "Drawn", "Pulled at"], 0))
        if self.random.random() < 0.6:
            fields.append(self.time(["Date received", "Inject Time", "Acquired", "Approved"], 30))
        if self.has_types:
            fields.append(Field(pick(["Type", "Sample Type", "Inj. Type"]), lambda s, _: s.kind))
        if self.vessels == "column":
            fields.append(Field(pick(["Vessel", "Bioreactor"]), lambda s, _: s.vessel))
        if self.dilution:
            written = pick(["{}", "1:{}", "{}x"]).format(self.dilution)
            fields.append(Field(pick(["Dilution", "Dil. Factor", "DF"]), lambda *_: written))
        self.random.shuffle(fields)
        return fields

    def about_the_value(self, name, fixed):
        """`fixed` is the analyte of a wide table's column."""
        place, unit = self.unit_place, self.units.get(fixed, "")
        value = Field(name, lambda s, a: self.number(s, fixed or a))
        value.name += f" [{unit}]" * (place in ("header", "twice"))
        value.above, value.below = unit * (place == "above"), unit * (place == "below")
        fields = [value]
        if place.endswith("column"):
            named = place == "named column" or (not fixed and self.random.random() < 0.5)
            fields.append(
                Field(f"{name} Unit" if named else "Unit", lambda _, a: self.units[fixed or a])
            )
        if place == "twice" and unit != "mg/L":
            fields.append(Field(f"{name} [mg/L]", lambda s, _: self.number(s, fixed, "mg/L")))
        if self.has_signs:
            label = {"": "", "named": f"{name} flag", "plain": "Qualifier"}[self.sign_label]
            fields.insert(0, Field(label, lambda s, a: "<" * (s.limit == (fixed or a))))
        if self.has_areas and fixed and place not in ("below", "twice"):
            value.below = "Amount"
            fields.append(Field(name, lambda *_: "8123", below="Area"))
        elif self.has_areas and not fixed:
            fields.append(Field("Area", lambda *_: "8123"))
        return fields

    def table(self, samples, fields):
        header = [[getattr(f, row) for f in fields] for row in ("above", "name", "below")]
        pairs = [(s, a) for s in samples for a in (UNITS if self.is_long else [None])]
        return [*filter(any, header), *([f.cell(*pair) for f in fields] for pair in pairs)]

    def write(self, samples):
        self.sign_label = self.random.choice(["", "named", "plain"])
        fields = self.about_the_sample()
        if self.is_long:
            fields.append(Field(self.random.choice(["Name", "Component"]), lambda _, a: a))
            fields += self.about_the_value(self.random.choice(["Amount", "Conc.", "Result"]), None)
        else:
            for name in self.random.sample([*UNITS], 2):
                fields += self.about_the_value(name, name)
        others = [self.sample(n, vessel="R2") for n in (1, 2)] if self.vessels else []
        if self.has_types:
            samples = [self.sample(9, kind=self.random.choice(OTHER_TYPES)), *samples]
        rows = [["Results in mg/L"], []] if self.unit_place == "title" else []
        if self.vessels in (None, "column"):
            rows += self.table(self.random.sample(both := samples + others, len(both)), fields)
        else:
            for own in self.random.sample([samples, others], 2):
                rows += [[f"Reactor {own[0].vessel}"]] * (self.vessels == "stacked")
                rows += self.table(own, fields) + [[]] * self.random.randint(0, 1)
        return "\n".join(map(self.separator.join, rows))


def outcome(results, seed):
    layout = Layout(seed)
    samples = [layout.sample(number) for number in range(1, layout.random.randint(2, 4))]
    text = layout.write(samples)
    drawn = {s.id.lower(): s.hour * 3_600_000 for s in samples} if layout.is_recorded else {}
    # What no file can say is answered; the rest must be understood without help.
    settings = {"dilution": "apply"} if layout.random.random() < 0.7 else {}
    try:
        found = results(text, to={"reactor": "R1", "drawn": drawn}, **settings)
    except InputError as error:
        refusal = str(error)
    else:
        assert [hour for hour, _ in found] == [s.hour for s in samples], f"{seed}:\n{text}"
        for (_, values), sample in zip(found, samples, strict=True):
            limits = [name for name, value in values.items() if isinstance(value, str)]
            numbers = {n: float(v[1:]) if n in limits else v for n, v in values.items()}
            assert limits == [sample.limit] * bool(sample.limit), f"{seed}:\n{text}"
            assert numbers == pytest.approx(sample.values, rel=1e-4), f"{seed}:\n{text}"
        return "read"
    assert "files." in refusal or "recorded sample" in refusal, f"{seed}: {refusal}\n{text}"
    return "refused"


@pytest.mark.parametrize("files", [150, pytest.param(5000, marks=pytest.mark.validation)])
def test_known_results_come_back_or_the_file_is_refused(results, files):
    outcomes = Counter(outcome(results, seed) for seed in range(files))
    print(dict(outcomes))
    assert outcomes["read"] > 0.4 * files  # so that refusing everything does not pass
