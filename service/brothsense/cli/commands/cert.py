"""`brothsense cert`."""

from pathlib import Path
from typing import Annotated

import typer


def cert(
    folder: Annotated[
        Path, typer.Argument(help="The `pki` folder, by default beside the configuration.")
    ] = Path("pki"),
) -> None:
    """Show our OPC UA identity, making it the first time, and whom we trust."""
    from brothsense.admin.certificates import known_certificates
    from brothsense.cli.process import printable
    from brothsense.opcua import pki

    identity = pki.identity(folder)
    print(f"Certificate      {identity.path.resolve()}")
    print(f"Thumbprint       {pki.fingerprint(identity.certificate)}")
    print(f"Application URI  {identity.uri}")
    print(f"Valid until      {identity.certificate.not_valid_after_utc:%Y-%m-%d}")
    print("Have the plant's server trust this certificate. Keep key.pem secret, and back it up.")
    for standing, about in known_certificates(folder):
        print(printable(f"{standing:<8}  {about}"))
