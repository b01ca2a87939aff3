"""The table of `compare_links`. Its fits share one design."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ogive.inference.profile_shape import ShapeInterval
from ogive.report.comparison import LinkComparison, LinkRow
from ogive.storage.fields import Field, Record
from ogive.storage.verdicts import told


def write_comparison(
    comparison: LinkComparison[Any], rows: bool, write_fit: Callable[[Any], Record]
) -> Record:
    fits = comparison.fits
    return {
        "title": comparison._title,
        "notes": [told(note, rows) for note in comparison._notes],
        "folds": comparison._folds,
        "links": [
            _write_row(row, rows) | {"fit": write_fit(fits[row.link]) if row.link in fits else None}
            for row in comparison._rows
        ],
    }


def read_comparison(field: Field, read_fit: Callable[[Field], Any]) -> LinkComparison[Any]:
    items = field["links"].each()
    field["links"].require(items, "must have an entry")
    return LinkComparison(
        [_read_row(item) for item in items],
        {item["link"].text(): read_fit(item["fit"]) for item in items if item["fit"]},
        field["title"].text(),
        field["notes"].texts(),
        field["folds"].integer(),
    )


def _write_row(row: LinkRow, rows: bool) -> Record:
    return {
        "link": row.link,
        "status": row.status,
        "loglik": row.loglik,
        "df": row.df,
        "aic": row.aic,
        "bic": row.bic,
        "shape": [
            {
                "name": interval.name,
                "estimate": interval.estimate,
                "lower": interval.lower,
                "upper": interval.upper,
                "lower_open": interval.lower_open,
                "upper_open": interval.upper_open,
                "notes": interval.notes,
            }
            for interval in row.shape
        ],
        "against": row.against,
        "statistic": row.statistic,
        "p_value": row.p_value,
        "max_gap": row.max_gap,
        "cv_log_loss": row.cv_log_loss,
        "note": told(row.note, rows),
        "flags": [told(flag, rows) for flag in row.flags],
    }


def _read_row(field: Field) -> LinkRow:
    df = field["df"]
    return LinkRow(
        link=field["link"].text(),
        status=field["status"].text(),
        loglik=field["loglik"].number(),
        df=df.integer() if type(df.value) is int else df.number(),
        aic=field["aic"].number(),
        bic=field["bic"].number(),
        shape=tuple(
            ShapeInterval(
                item["name"].text(),
                item["estimate"].number(),
                item["lower"].number(),
                item["upper"].number(),
                item["lower_open"].flag(),
                item["upper_open"].flag(),
                item["notes"].texts(),
            )
            for item in field["shape"].each()
        ),
        against=field["against"].text(),
        statistic=field["statistic"].number(),
        p_value=field["p_value"].number(),
        max_gap=field["max_gap"].number(),
        cv_log_loss=field["cv_log_loss"].number(),
        note=field["note"].text(),
        flags=field["flags"].texts(),
    )
