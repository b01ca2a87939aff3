"""An estimate of `ogive.causal`."""

from __future__ import annotations

from ogive.causal.balance import COLUMNS, Balance
from ogive.causal.neighbours import Neighbours
from ogive.causal.result import Group, PerRow, Provenance, TreatmentEffect
from ogive.storage.fields import Field, Record
from ogive.storage.row_labels import read_labels, write_labels
from ogive.storage.verdicts import told


def write_effect(effect: TreatmentEffect, rows: bool) -> Record:
    made, balance = effect._provenance, effect._balance
    return {
        "estimand": effect.estimand,
        "method": effect.method,
        "estimate": effect.estimate,
        "se": effect.se,
        "se_known_score": effect.se_known_score,
        "treated": _write_group(effect.treated),
        "control": _write_group(effect.control),
        "warnings": [told(warning, rows) for warning in effect.warnings],
        "treatment": made.treatment,
        "outcome": made.outcome,
        "score": made.source,
        "formula": made.formula,
        "settings": made.settings,
        "options": list(made.options.items()),
        "errors": made.errors,
        "left_out": made.left_out,
        "balance": {"names": balance.names, "figures": balance.figures},
        "rows": _write_rows(effect._per_row()) if rows else None,
    }


def read_effect(field: Field) -> TreatmentEffect:
    names = field["balance"]["names"].texts()
    options, left_out = ([p.each(2) for p in field[key].each()] for key in ("options", "left_out"))
    made = Provenance(
        treatment=field["treatment"].text(),
        outcome=field["outcome"].text(),
        source=field["score"].text(),
        formula=field["formula"].optional_text(),
        settings=field["settings"].text(),
        options={k.text(): v.integer() if type(v.value) is int else v.text() for k, v in options},
        errors=field["errors"].text(),
        left_out=tuple((why.text(), count.integer()) for why, count in left_out),
    )
    return TreatmentEffect(
        estimand=field["estimand"].choice(("ATT", "ATE", "ATC")),
        method=field["method"].choice(("matching", "weighting")),
        estimate=field["estimate"].number(),
        se=field["se"].number(0),
        se_known_score=field["se_known_score"].number(0),
        treated=_read_group(field["treated"]),
        control=_read_group(field["control"]),
        warnings=field["warnings"].texts(),
        _provenance=made,
        _balance=Balance(names, field["balance"]["figures"].floats(len(names), len(COLUMNS))),
        _rows=_read_rows(field["rows"]) if field["rows"] else None,
    )


def _write_group(group: Group) -> Record:
    return {
        "available": group.available,
        "used": group.used,
        "effective": group.effective,
        "mean": group.mean,
    }


def _read_group(field: Field) -> Group:
    counts = field["available"].integer(), field["used"].integer()
    return Group(*counts, field["effective"].number(), field["mean"].number())


def _write_rows(rows: PerRow) -> Record:
    return {
        "labels": write_labels(rows.labels),
        "treated": rows.treated,
        "scores": rows.scores,
        "log_odds": rows.log_odds,
        "prior_weights": rows.prior,
        "weights": rows.weights,
        "matches": [
            {"units": found.units, "first": found.first, "last": found.last, "pool": found.pool}
            for found in rows.matches
        ],
    }


def _read_rows(field: Field) -> PerRow:
    treated = field["treated"].mask(None)
    count = len(treated)
    return PerRow(
        labels=read_labels(field["labels"], count),
        treated=treated,
        scores=field["scores"].floats(count),
        log_odds=field["log_odds"].floats(count),
        prior=field["prior_weights"].floats(count),
        weights=field["weights"].floats(count),
        matches=tuple(_read_matches(item, count) for item in field["matches"].each()),
    )


def _read_matches(field: Field, count: int) -> Neighbours:
    units, pool = field["units"].codes(None, 0, count), field["pool"].codes(None, 0, count)
    first, last = (field[end].codes(len(units), 0, len(pool) + 1) for end in ("first", "last"))
    field.require((first < last).all(), "has a unit without a match")
    return Neighbours(units, first, last, pool)
