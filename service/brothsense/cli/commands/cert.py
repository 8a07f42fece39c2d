"""`brothsense cert`."""

from pathlib import Path
from typing import Annotated

import typer


def cert(
    folder: Annotated[
        Path, typer.Argument(help="The `pki` folder, by default beside the configuration.")
    ] = Path("pki"),
) -> None:
    """Show the service's OPC UA certificate and the trusted ones. The first call makes it."""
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
