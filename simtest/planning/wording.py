"""Plans, scores and money in words."""

from typing import Any

from simtest.contracts.numbers import counted, listed, percent
from simtest.planning.plans import MONTH, Ledger, Plan
from simtest.planning.releases import release_rows
from simtest.planning.scores import Score
from simtest.planning.settings import ProblemFile

MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)


def money(amount: float, file: ProblemFile) -> str:
    return f"{amount:,.{0 if abs(amount) >= 100 else 2}f} {file.costs.currency}".strip()


def measure(file: ProblemFile) -> str:
    return "power" if file.aim.kind == "power" else "error"


def shown(score: Score, file: ProblemFile) -> float:
    """Relative RMSE, or power."""
    return 1 - score.value if file.aim.kind == "power" else score.value


def score_text(score: Score, file: ProblemFile) -> str:
    return percent(shown(score, file), score.mcse)


def versus(first: Score, second: Score, file: ProblemFile) -> str:
    """What the first has against the second, on the same replicates."""
    better, mcse = first.gain(second)
    doubt = "" if first.beats(second) or second.beats(first) else ", a tie within Monte Carlo error"
    if file.aim.kind == "power":
        return (
            f"{percent(abs(better), mcse, sign=' points')} {'more' if better >= 0 else 'less'} power{doubt}"
        )
    return f"{percent(abs(better), mcse)} {'less' if better >= 0 else 'more'} error{doubt}"


def axis_titles(ledger: Ledger) -> list[str]:
    return [axis.replace("_", " ").capitalize() for axis in ledger.levels]


def level_names(ledger: Ledger) -> list[list[str]]:
    months, *others = ledger.levels.values()
    return [[MONTHS[month - 1] for month in months], *others]


def menu_titles(ledger: Ledger) -> list[str]:
    seeding = (f"Seeding in {fleet}" for fleet in ledger.choices.seeding)
    return ["Years of tagging", "Follow-up", "Double tagging", "Reward", *seeding]


def pick_text(menu: int, value: Any) -> str:
    """A value from one of the menus, in the order of their titles."""
    match menu:
        case 0:
            return counted(value, "year")
        case 1:
            return counted(round(12 * value), "month")
        case 3:
            return str(value)
    return f"{100 * value:.3g}%{' of the budget' if menu > 3 else ''}" if value else "none"


def features(plan: Plan, ledger: Ledger, file: ProblemFile) -> dict[str, str]:
    """What the plan does, by topic. A topic in which there is no choice is left out."""
    choices, (years, follow_up, double_share, reward) = ledger.choices, plan.options
    cruises = int(plan.fish.any(axis=(2, 3)).sum())
    days = f", {counted(int(ledger.days(plan).sum()), 'sea day')}" if file.limits.fish_per_day else ""
    found = {
        "Fish": f"{plan.total:,} in {counted(years, 'year')}",
        "Each year": counted(cruises, "cruise") + days,
    }
    for axis, (title, names) in enumerate(zip(axis_titles(ledger), level_names(ledger), strict=True)):
        fish = years * plan.fish.sum(axis=tuple(other for other in range(4) if other != axis))
        words = [name[:3] for name in names] if axis == MONTH else names
        if len(names) > 1:
            found[title] = ", ".join(f"{word} {n:,}" for word, n in zip(words, fish, strict=True) if n)
    if any(choices.double_share) or double_share:
        # Only fish with the first type of tag get a second.
        whose = f" of {choices.tag_types[0]}" if len(choices.tag_types) > 1 else ""
        doubled = any(row["double_share"] for row in release_rows(plan, choices))
        found["Double tagged"] = f"{double_share:.0%}{whose}" if doubled else "none"
    if choices.seeding:
        seeded = zip(choices.seeding, plan.seeded, strict=True)
        found["Seeded tags"] = listed(f"{n:,} in {fleet}" for fleet, n in seeded if n) or "none"
    if follow_up is not None:
        found["Follow-up"] = counted(round(12 * follow_up), "month")
    if len(choices.rewards) > 1 or choices.rewards[reward].paid:
        found["Reward"] = f"{reward} ({money(choices.rewards[reward].paid, file)})"
    return found
