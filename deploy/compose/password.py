"""Makes up the database's password on the first start, so that none is shipped."""

import os
import secrets
import sys
from pathlib import Path

path = Path(sys.argv[1])
if not path.exists() or not path.read_text():
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
        file.write(secrets.token_hex(24))
        file.flush()
        os.fsync(file.fileno())
