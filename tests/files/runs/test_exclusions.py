"""`exclusions.csv` in a run folder."""

from datetime import UTC

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import brothsense
from brothsense.files.reading import parse_table
from brothsense.files.runs.exclusions import EXCLUSION_COLUMNS, exclusions_csv, read_exclusions
from brothsense.files.settings import FileFormat
from brothsense.files.tables.sources import LAB_LIMITS, plain
from brothsense.models.text.loading import parse_model
from brothsense.signals.exclusions import Exclusion
from tests.support.cli import brothsense_command
from tests.support.models import MONOD

MODEL = parse_model(MONOD)
HOUR = 3_600_000
START = 1_772_438_400_000  # 2026-03-02 08:00 UTC
HEADER = "signal,start_h,end_h,reason\n"


def read(text, started_at=START):
    sheet = parse_table(text.encode(), "x.csv", FileFormat(), EXCLUSION_COLUMNS, LAB_LIMITS)
    return read_exclusions(sheet, MODEL, UTC, started_at), sheet.notes


def write_run(folder, rates, exclusions=None):
    folder.mkdir()
    rows = "".join(f"{hour},0,{rate}\n" for hour, rate in enumerate(rates))
    (folder / "online.csv").write_text(f"time_h,F_feed,CER\n{rows}")
    if exclusions:
        (folder / "exclusions.csv").write_text(exclusions)
    return folder


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "CER,1.5,2,wet\nair,3,,leak\n",
        "Reason;Signal;Start [min];End [h]\nwet;CER;90;2,0\nleak;air;180;-\n",
        "signal,start,end,reason\nCER,2026-03-02 09:30,2026-03-02T11:00+01:00,wet\n"
        "air,2026-03-02 11:00,,leak\n",
        "signal,start_h,end_h,start,end,reason\nCER,1.5,,,2026-03-02 10:00,wet\n"
        "air,,,2026-03-02 11:00,,leak\n",
    ],
)
def test_spans_are_given_in_hours_or_as_times(text):
    spans = [
        Exclusion("CER", 3 * HOUR // 2, 2 * HOUR, "wet"),
        Exclusion("air", 3 * HOUR, None, "leak"),
    ]
    assert read(text) == (spans, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "CER,1,2,a\nCRE,1,2,a", "line 3, column 'signal': .*did you mean 'CER'"),
        (HEADER + "X,1,2,a", "lab analyte.*withdraw"),
        (HEADER + "CER,2,1,a", "line 2, column 'end_h': is before the start"),
        (HEADER + "CER,,1,a", "line 2, column 'start_h': needs a time"),
        (HEADER + "CER,1,soon,a", "line 2, column 'end_h'"),
        (HEADER + "CER,1,#REF!,a", "'#REF!' is not a time"),
        ("signal,start_h,ende_h,reason\nCER,1,2,a", "did you mean 'ende_h'"),
        ("signal,start,end,reason\nCER,1,2,a", "has no unit"),
        ("signal,start,end,reason\nCER,2026-03-02 09:30,,a", "the run's start is needed"),
    ],
)
def test_a_row_that_cannot_be_used_is_refused_with_its_cause(text, message):
    with pytest.raises(brothsense.InputError, match=message):
        read(text, started_at=None)


def test_a_file_may_have_no_rows_and_a_missing_reason_is_noted():
    assert read(HEADER) == ([], [])
    assert read(HEADER + "CER,0,,")[1] == ["line 2: no `reason` is given"]


reasons = st.text(st.characters(min_codepoint=32, codec="utf-8") | st.sampled_from("'=\",; "))


@given(st.integers(0, 10**10), reasons.map(plain).map(str.strip))
@example(1, "=1+1")
@example(1, "'=1+1")
@example(1, "'tis wet")
@example(1, "none")
def test_what_is_written_reads_back_unchanged(start, reason):
    written = [Exclusion("CER", start, start + 1, reason), Exclusion("air", start, None, reason)]
    assert read(exclusions_csv(written))[0] == written


def test_replay_leaves_out_what_the_folder_excludes(tmp_path):
    bad = write_run(tmp_path / "bad", [0.004, 0.007, 0.009, 0.0096], HEADER + "CER,0.5,2,wet")
    clean = write_run(tmp_path / "clean", [0.004, "", "", 0.0096])
    assert brothsense.replay(MODEL, bad).equals(brothsense.replay(MODEL, clean))


def test_a_loose_file_goes_with_loose_data_and_adds_to_a_folder(tmp_path):
    bad = write_run(tmp_path / "bad", [0.004, 0.007, 0.009, 0.0096], HEADER + "CER,1,1,wet")
    clean = write_run(tmp_path / "clean", [0.004, "", "", 0.0096])
    model, more, out = tmp_path / "m.toml", tmp_path / "more.csv", tmp_path / "out.csv"
    model.write_text(MONOD)
    more.write_text(HEADER + "CER,2,2,wet\nair,0,,off")

    def command(*arguments):
        outcome = brothsense_command("replay", "--model", model, "--out", out, *arguments)
        return out.read_text(), "excluding 'air' has no effect" in outcome.err

    assert command("--run", bad, "--exclusions", more) == (command("--run", clean)[0], True)
    with pytest.warns(UserWarning, match="no effect"):
        loose = brothsense.replay(
            MODEL, online=bad / "online.csv", exclusions=[bad / "exclusions.csv", more]
        )
    assert loose.equals(brothsense.replay(MODEL, clean))
