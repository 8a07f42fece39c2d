"""A `[reactors.NAME.files]` table: how to read that reactor's files."""

from brothsense.documents import Table


class FileSettings(Table):
    pass
