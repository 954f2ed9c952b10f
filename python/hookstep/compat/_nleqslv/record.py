"""What nleqslv's functions return, in place of R's lists."""

from hookstep.compat._attributes import AttributeDict


class Record(AttributeDict):
    """A dict whose items are attributes too."""

    def __dir__(self) -> list[str]:
        return list(self)
