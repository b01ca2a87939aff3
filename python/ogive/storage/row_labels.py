"""The labels of the rows: a pandas index, one level at a time."""

from __future__ import annotations

import datetime
import zoneinfo
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ogive.storage.fields import Field, Record

if TYPE_CHECKING:
    import pandas as pd

_UNITS = ("s", "ms", "us", "ns")
_SECONDS_IN_DAY = 86_400


def write_labels(index: pd.Index[Any]) -> list[Record]:
    return [_write_level(index.get_level_values(j)) for j in range(index.nlevels)]


def read_labels(field: Field, count: int) -> pd.Index[Any]:
    import pandas as pd

    levels = [_read_level(item, count).rename(_scalar(item["name"])) for item in field.each()]
    field.require(levels, "must have a level")
    return (
        cast("pd.Index[Any]", levels[0]) if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    )


def _plain(label: Any) -> Any:
    """A label as a scalar of JSON. One of any other type becomes its text."""
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    if isinstance(label, float) and label != label:
        return None
    return label if label is None or isinstance(label, int | float | str) else str(label)


def _scalar(field: Field) -> Any:
    field.require(not isinstance(field.value, dict | list), "must be text, a number or null")
    return field.value


def _write_level(level: Any) -> Record:
    import pandas as pd

    record = {"name": _plain(level.name)}
    if isinstance(level, pd.CategoricalIndex):
        level = pd.Index(np.asarray(level))
    if isinstance(level, pd.RangeIndex):
        return record | {"type": "range", "start": level.start, "step": level.step}
    if isinstance(level, pd.PeriodIndex):
        return record | {"type": "period", "values": level.asi8, "frequency": level.freqstr}
    if isinstance(level, pd.DatetimeIndex):
        ticks = cast("Any", level).asi8
        return record | {
            "type": "time",
            "values": ticks,
            "unit": level.unit,
            "zone": _zone(level.tz),
        }
    if (values := np.asarray(level)).dtype.kind in "fiub":
        return record | {"type": "number", "values": values}
    return record | {"type": "list", "values": [_plain(label) for label in level]}


def _zone(zone: datetime.tzinfo | None) -> str | int | None:
    """Its name, or else its seconds east of Greenwich."""
    if zone is None:
        return None
    name: str | None = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or int((zone.utcoffset(None) or datetime.timedelta()).total_seconds())


def _read_zone(field: Field) -> datetime.tzinfo:
    if not isinstance(field.value, str):
        seconds = field.integer(1 - _SECONDS_IN_DAY, _SECONDS_IN_DAY - 1)
        return datetime.timezone(datetime.timedelta(seconds=seconds))
    try:
        return zoneinfo.ZoneInfo(field.value)
    except (KeyError, OSError, ValueError):
        return datetime.UTC  # The instants are the same in a zone that this system lacks.


def _read_level(field: Field, count: int) -> Any:
    import pandas as pd

    type = field["type"].choice(("range", "number", "time", "period", "list"))
    if type == "range":
        start, step = (field[key].integer(-(2**63), 2**63 - 1) for key in ("start", "step"))
        field["step"].require(step and abs(start + step * (count - 1)) < 2**63, "is out of range")
        return pd.RangeIndex(start, start + step * count, step)
    if type == "list":
        return pd.Index([_scalar(item) for item in field["values"].each(count)])
    values = field["values"].array("fiub" if type == "number" else "i", count)
    if type == "number":
        return pd.Index(values)
    if type == "period":
        periods: Any = pd.PeriodIndex
        return pd.Index(periods.from_ordinals(values, freq=field["frequency"].text()))
    times = pd.DatetimeIndex(values.view(f"datetime64[{field['unit'].choice(_UNITS)}]"))
    return (
        times.tz_localize("UTC").tz_convert(_read_zone(field["zone"])) if field["zone"] else times
    )
