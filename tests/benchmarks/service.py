"""The service as a real process, with its database: python -m tests.benchmarks.service

`--postgresql` takes that in place of SQLite, and `--only long_run` or `--only crowd` one part.
`--quick` leaves `pf` out of the long run, and watches the crowd for three cycles instead of ten.
"""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.benchmarks.serving import crowd, long_run
from tests.support.postgres import postgres_server
from tests.support.timing import hardware

PARTS = {"long_run": long_run.measure, "crowd": crowd.measure}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", action="store_true")
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    print(hardware("numba", "sqlalchemy", "asyncua"))
    for name in [options.only] if options.only else PARTS:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = f"sqlite:///{folder / 'brothsense.db'}"
            if options.postgresql:
                url = stack.enter_context(postgres_server()).new_database()
            PARTS[name](folder, url, options.quick)


if __name__ == "__main__":
    main()
