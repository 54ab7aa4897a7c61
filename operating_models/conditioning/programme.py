"""What the data say outright: where and when fish were tagged, and what else was sampled."""

from typing import cast

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, period_label
from simtest.contracts.errors import InputError

from .draft import DATA, Draft, table_of


def set_releases(draft: Draft) -> None:
    fish, caught = draft.data.releases, draft.data.recaptures
    # The preset's own lengths may lie beyond a fitted growth curve, but its anchor never does.
    anchor = draft.values.get("growth.anchor_length", [draft.model.values["growth"]["anchor_length"]])[0]
    settings = draft.settings(releases={"lengths": cast(float, anchor) + 1})
    by_size = next((column for column in ("length_cm", "age") if column in fish and draft.by_fleet), "")
    if by_size == "age":
        draft.overrule({"observation.release_ages": True, "observation.release.missing": 1.0}, DATA)
        fish = fish.assign(length_cm=settings.growth.length(fish["age"].to_numpy()))
    lengths = fish.get("length_cm", caught.get("length_release_cm"))
    weights = (fish if "length_cm" in fish else caught).get("count")
    youngest, oldest = settings.growth.length([0, settings.stock.max_age])
    reach = float(np.ceil(youngest + 0.01)), float(np.floor(min(oldest, settings.growth.Linf) - 0.01))
    if lengths is not None and (spread := _even_range(lengths, weights, reach)):
        draft.set("releases.lengths", spread, DATA)
        if (
            outside := weights[(lengths < reach[0]) | (lengths > reach[1])].sum() / weights.sum()
        ) > 0.01 and not by_size:
            draft.notes.append(
                f"{outside:.0%} of your fish were tagged outside the {reach[0]:g} to {reach[1]:g} cm of the "
                "model's mean growth curve, and are brought within it."
            )
    tagged = fish if len(fish) else caught
    draft.set("releases.double_share", _double_share(tagged), DATA)
    if "date" in fish and fish["date"].notna().any():
        _set_plan(draft, fish, reach, list(settings.region_sizes), list(settings.tag_types), by_size)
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
    draft: Draft,
    fish: pd.DataFrame,
    reach: tuple[float, float],
    regions: list[str],
    tag_types: list[str],
    by_size: str,
) -> None:
    """Each row has a table of `by_size`, the length or age, if that is given, and else a range of lengths."""
    if undated := fish["count"][fish["date"].isna()].sum():
        draft.notes.append(f"Left out {undated:g} releases that have no date.")
    if draft.period > 1 or (fish["date_months"] > 1).any():
        draft.notes.append("Releases are put at the start of their season.")
    fish = fish.dropna(subset="date").sort_values("date", kind="stable")
    fish = fish.assign(month=month_number(fish["date"]))
    if 12 % draft.period == 0:
        fish["month"] -= fish["month"] % draft.period
    keys = ["month", "group", *["region"] * (len(regions) > 1), *["tag_type"] * (len(tag_types) > 1)]
    keys = [key for key in (*keys, *["programme"] * draft.by_fleet) if key in fish]
    plan, total, running = [], 0, 0.0
    for labels, batch in fish.groupby(keys, observed=True, dropna=False):
        # Rounding the running total keeps fractional releases adding up.
        running += batch["count"].sum()
        count, total = round(running) - total, round(running)
        if not count:
            continue
        middle = batch.iloc[np.searchsorted(batch["count"].cumsum(), batch["count"].sum() / 2)]
        date = (
            period_label(middle["month"])
            if middle["date_months"] or draft.period > 1
            else str(middle["date"].date())
        )
        row: dict[str, object] = {"date": date, "count": count}
        row |= {key: label for key, label in zip(keys[1:], labels[1:], strict=True) if pd.notna(label)}
        if (
            by_size
            and len(sizes := batch.groupby(batch[by_size].round(2 if by_size == "age" else 0))["count"].sum())
            and sizes.any()
        ):
            row["ages" if by_size == "age" else "sizes"] = table_of(sizes.index, sizes)
        elif "length_cm" in batch and (lengths := _even_range(batch["length_cm"], batch["count"], reach)):
            row["lengths"] = lengths
        if (share := _double_share(batch)) != draft.values["releases.double_share"][0]:
            row["double_share"] = share
        plan.append(row)
    if not plan:
        raise InputError(f"{draft.data.place('releases')}: no fish were released")
    logged = draft.data.catch_effort.get("date", fish["date"]).dropna()
    draft.set(
        "study.start", period_label(min(fish["month"].min(), month_number(logged).min(initial=10**6))), DATA
    )
    last = int(month_number(np.datetime64(draft.data.end)))
    draft.set("study.end", period_label(last + (fish["month"].min() - last - 1) % draft.period), DATA)
    draft.set("releases.plan", plan, DATA)
    if by_size:
        draft.file("releases.plan", "releases")


def set_samples(draft: Draft) -> None:
    """A fit of mortality may draw on seeded tags, sex ratios and outside estimates, so it gets as many again."""
    if not (draft.one_F or draft.M_by_age):
        return
    data, fleets = draft.data, list(draft.settings().fleets)
    if len(seeded := data.seeding):
        apart = len(fleets) > 1 and "fleet" in seeded
        for name in fleets:
            count = (
                seeded["count"][seeded["fleet"] == name].sum()
                if apart
                else seeded["count"].sum() / len(fleets)
            )
            draft.set(f"seeding.fish.{name}", round(count), DATA)
    if draft.M_by_age:
        sexed = data.sex_ratios.reindex(columns=["females", "males"]).sum(axis=None)
        settings = draft.settings()
        ages = settings.stock.classes(settings.calendar.step) - 2
        outside = data.mortality_estimates.reindex(columns=["age"])["age"].dropna().tolist()
        draft.overrule({"samples.sexed": round(np.sum(sexed) / ages), "samples.M_ages": outside}, DATA)
