"""A record's fields: as results files know them, and those that are computed when they are read."""

import dataclasses
from typing import Any

ADDED_LATER = {"added_later": True}  # the metadata of a field that some released file's record does not have


class OnDemand:
    """A dataclass field that may be given a function, which then computes it on the first reading."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, record: Any, value: Any) -> None:
        vars(record)[self.name] = value

    def __get__(self, record: Any, _: type | None = None) -> Any:
        if record is None:
            return self
        if callable(value := vars(record)[self.name]):
            value = vars(record)[self.name] = value()
        return value


def stated_fields(record: Any) -> dict[str, Any]:
    """Without a later field that is at its default, so that an old file's labels and digests still match."""
    values = {field: getattr(record, field.name, None) for field in dataclasses.fields(record)}
    return {
        field.name: value
        for field, value in values.items()
        if not (field.metadata.get("added_later") and value is field.default)
    }
