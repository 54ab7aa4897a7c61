"""What the data say outright: where and when fish were tagged, and the effort that they met."""

from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, period_label
from simtest.contracts.errors import InputError

from .draft import DATA, Draft


def _labels(draft: Draft, column: str, *tables: str) -> list[str]:
    found = (draft.data[table][column].dropna().unique() for table in tables if column in draft.data[table])
    return sorted({label for labels in found for label in labels})


def set_structure(draft: Draft) -> None:
    """The preset's fleets, regions and tag types stay where the data use their names. Others are pooled."""
    preset = draft.ocean()
    if "count" not in draft.data.releases and "count" not in draft.data.recaptures:
        raise InputError("there are no releases or recaptures to make the operating model like")
    for key, known, names in (
        ("fleets", preset.fleets, _labels(draft, "fleet", "recaptures", "catch_effort")),
        ("regions", preset.region_sizes, _labels(draft, "region", "releases", "recaptures")),
        ("tag_types", preset.tag_types, _labels(draft, "tag_type", "releases")),
    ):
        if key == "regions" and draft.estimates("movement"):
            draft.set("regions.only", names, DATA)
        elif not names or not set(names) <= set(known):
            one = next(iter(known))
            if len(known) > 1:
                draft.set(f"{key}.only", [one], DATA)
            if len(names) > 1:
                draft.notes.append(f"Your {len(names)} {key.replace('_', ' ')} are pooled as one, {one}.")


def set_releases(draft: Draft) -> None:
    fish, caught = draft.data.releases, draft.data.recaptures
    lengths = fish.get("length_cm", caught.get("length_release_cm"))
    weights = (fish if "length_cm" in fish else caught).get("count")
    # The preset's own lengths may lie beyond a fitted growth curve, but its anchor never does.
    ocean = draft.ocean(releases={"lengths": draft.model.values["growth"]["anchor_length"] + 1})
    youngest, oldest = ocean.growth.length([0, ocean.stock.max_age])
    reach = float(np.ceil(youngest + 0.01)), float(np.floor(min(oldest, ocean.growth.Linf) - 0.01))
    if lengths is not None and (spread := _even_range(lengths, weights, reach)):
        draft.set("releases.lengths", spread, DATA)
        if (outside := weights[(lengths < reach[0]) | (lengths > reach[1])].sum() / weights.sum()) > 0.01:
            draft.notes.append(
                f"{outside:.0%} of your fish were tagged outside the {reach[0]:g} to {reach[1]:g} cm of the "
                "model's mean growth curve, and are brought within it."
            )
    tagged = fish if len(fish) else caught
    draft.set("releases.double_share", _double_share(tagged), DATA)
    if "date" in fish and fish["date"].notna().any():
        _set_plan(draft, fish, reach, list(ocean.region_sizes), list(ocean.tag_types))
        return
    draft.notes.append("Your data do not date their releases, so the preset's calendar is used.")
    if len(fish):
        draft.set("releases.number", round(fish["count"].sum()), DATA)


def _even_range(lengths: pd.Series, weights: pd.Series, reach: tuple[float, float]) -> list[float]:
    """The range over which evenly spread lengths have the same mean and variance."""
    known = lengths.notna() & (weights > 0)
    if not known.any():
        return []
    mean = np.average(lengths[known], weights=weights[known])
    half = np.sqrt(3 * np.average((lengths[known] - mean) ** 2, weights=weights[known]))
    return np.clip([mean - half, mean + half], *reach).round(1).tolist()


def _double_share(fish: pd.DataFrame) -> float:
    if "tags" not in fish or not fish["count"].sum():
        return 0.0
    return round(float(fish["count"][fish["tags"] == 2].sum() / fish["count"].sum()), 3)


def _set_plan(
    draft: Draft, fish: pd.DataFrame, reach: tuple[float, float], regions: list[str], tag_types: list[str]
) -> None:
    if undated := fish["count"][fish["date"].isna()].sum():
        draft.notes.append(f"Left out {undated:g} releases that have no date.")
    if (fish["date_months"] > 1).any():
        draft.notes.append("Releases are put at the start of their season, and simulated data are by month.")
    fish = fish.dropna(subset="date").sort_values("date", kind="stable")
    fish = fish.assign(month=month_number(fish["date"]))
    keys = ["month", "group", *["region"] * (len(regions) > 1), *["tag_type"] * (len(tag_types) > 1)]
    keys = [key for key in keys if key in fish]
    plan, total, running = [], 0, 0.0
    for labels, batch in fish.groupby(keys, observed=True, dropna=False):
        # Rounding the running total keeps fractional releases adding up.
        running += batch["count"].sum()
        count, total = round(running) - total, round(running)
        if not count:
            continue
        middle = batch.iloc[np.searchsorted(batch["count"].cumsum(), batch["count"].sum() / 2)]
        date = period_label(middle["month"]) if middle["date_months"] else str(middle["date"].date())
        row: dict[str, Any] = {"date": date, "count": count}
        row |= {key: label for key, label in zip(keys[1:], labels[1:], strict=True) if pd.notna(label)}
        if "length_cm" in batch and (lengths := _even_range(batch["length_cm"], batch["count"], reach)):
            row["lengths"] = lengths
        if (share := _double_share(batch)) != draft.values["releases.double_share"][0]:
            row["double_share"] = share
        plan.append(row)
    if not plan:
        raise InputError(f"{draft.data.place('releases')}: no fish were released")
    logged = draft.data.catch_effort.get("date", fish["date"]).dropna()
    draft.set("study.start", period_label(month_number(pd.concat([fish["date"], logged])).min()), DATA)
    draft.set("study.end", period_label(int(month_number(np.datetime64(draft.data.end)))), DATA)
    draft.set("releases.plan", plan, DATA)


def set_effort(draft: Draft) -> None:
    logged = draft.data.catch_effort
    if "releases.plan" not in draft.values or not {"date", "effort"} <= set(logged):
        return
    ocean = draft.ocean()
    logged = logged.dropna(subset=["date", "effort"])
    for name, fleet in ocean.fleets.items():
        own = len(ocean.fleets) > 1 and "fleet" in logged
        monthly = _by_month(logged[logged["fleet"] == name] if own else logged)
        monthly = monthly[monthly.index.isin(ocean.calendar.numbers)]
        if not monthly.any() or (not own and name != next(iter(ocean.fleets))):
            continue
        logs, key = np.log(monthly[monthly > 0]), f"fleets.{name}"
        level = float(np.exp(logs.mean()))
        pattern = {
            "level": level,
            "sigma": float(logs.std(ddof=0)),
            "seasonality": 0.0,
            "trend": 0.0,
            "by_year": [1.0],
        }
        for part, value in pattern.items():
            if value != np.asarray(getattr(fleet.effort, part)).tolist():
                draft.set(f"{key}.effort.{part}", value, DATA)
        draft.set(
            f"{key}.effort.series", {period_label(m): float(f"{v:.6g}") for m, v in monthly.items()}, DATA
        )
        if fleet.logbooks.coverage < 1:
            draft.set(f"{key}.logbooks.coverage", 1.0, DATA)
        # The user's unit of effort is not the preset's; keep the preset's F until something better is known.
        draft.set(f"{key}.catchability", fleet.catchability * fleet.effort.level / level, DATA)
        if gaps := ocean.calendar.months - len(monthly):
            draft.notes.append(
                f"Effort of {name} is drawn about its level in the {gaps} months that have none."
            )


def _by_month(logged: pd.DataFrame) -> pd.Series:
    """Total effort by month number, with that of a longer period shared equally."""
    spans = np.maximum(logged["date_months"].to_numpy(), 1)
    within = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
    months = np.repeat(month_number(logged["date"]), spans) + within
    return pd.Series(np.repeat(logged["effort"].to_numpy() / spans, spans)).groupby(months).sum()
