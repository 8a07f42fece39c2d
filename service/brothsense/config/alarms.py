"""A `[reactors.NAME.alarms]` table."""

from brothsense.documents import Table


class AlarmSettings(Table):
    pass
