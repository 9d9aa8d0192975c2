"""A record's fields as results files know them."""

import dataclasses
from typing import Any

ADDED_LATER = {"added_later": True}  # the metadata of a field that some released file's record does not have


def stated_fields(record: Any) -> dict[str, Any]:
    """Without a later field that is at its default, so that an old file's labels and digests still match."""
    values = {field: getattr(record, field.name, None) for field in dataclasses.fields(record)}
    return {
        field.name: value
        for field, value in values.items()
        if not (field.metadata.get("added_later") and value is field.default)
    }
