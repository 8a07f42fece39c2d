"""The certificate that the service shows."""

import ssl

from brothsense.config.loading import Config
from brothsense.config.secrets import reveal
from brothsense.errors import InputError

_FIELD = "service.tls"


def tls_context(config: Config) -> ssl.SSLContext | None:
    if (tls := config.service.tls) is None:
        return None
    certificate, key = (config.folder / name for name in (tls.certificate, tls.key))
    for name, path in (("certificate", certificate), ("key", key)):
        try:
            path.open("rb").close()
        except OSError as error:
            cause = f"{path} cannot be read: {error.strerror}"
            raise InputError(cause, f"{_FIELD}.{name}") from None
    # With no password at all, OpenSSL would wait for one on the terminal.
    password = reveal(tls.key_password or "", config.folder, f"{_FIELD}.key_password")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, password)
    except ssl.SSLError as error:
        cause = (
            "the key is not this certificate's"
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
            else "`certificate` and `key` must be PEM files, and an encrypted key needs its "
            f"`key_password` ({error.reason or 'unreadable'})"
        )
        raise InputError(cause, _FIELD) from None
    return context
