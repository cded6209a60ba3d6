"""Structured arrays, which compiled code and Python read by the same named fields."""

from typing import Any, TypeAlias

import numpy as np

# The type checker knows nothing of their fields. Each module names the kinds that it defines.
Record: TypeAlias = Any
Records: TypeAlias = Any


def record_type(fields: Any) -> np.dtype[np.void]:
    """Its records have their fields as attributes also when compilation is switched off."""
    record = np.dtype((np.record, np.dtype(fields, align=True)))
    if taken := set(record.names or ()) & set(dir(np.record)):
        raise TypeError(f"NumPy's records have attributes of their own called {sorted(taken)}.")
    return record


def lengthened(records: Records, length: int) -> Records:
    """The same array if its last axis is long enough, else a copy that is filled up with zeros."""
    if records.shape[-1] >= length:
        return records
    longer = np.zeros((*records.shape[:-1], length), records.dtype)
    longer.view(np.uint8)[..., : records.shape[-1] * records.itemsize] = records.view(np.uint8)  # quicker than by field
    return longer
