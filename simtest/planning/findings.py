"""The answer to a design problem, in sentences."""

from collections.abc import Iterator

import numpy as np

from simtest.contracts.numbers import listed, percent
from simtest.planning.appraisal import FEWEST, Entry, Verdict, distinct
from simtest.planning.causes import LARGE, errors_of
from simtest.planning.names import (
    BY_CATCH,
    BY_INFORMATION,
    BY_STOCK,
    CHOSEN,
    EVEN,
    IN_BEST_MONTHS,
    ONE_SITE,
    SEARCHED,
)
from simtest.planning.plans import PLACE, alike, margin
from simtest.planning.problem import Problem
from simtest.planning.review import Review
from simtest.planning.stress import Stressed
from simtest.planning.wording import axis_titles, level_names, measure, money, score_text, versus
from simtest.results.measures import Z

RULES = {
    BY_STOCK: "fish in proportion to stock size",
    IN_BEST_MONTHS: "fish in proportion to stock size, in the best months",
    BY_CATCH: "fish in proportion to catch",
    BY_INFORMATION: "fish where they give the best noise-free information",
    EVEN: "an even spread",
}
MOST_LISTED = 3
WILD = 0.4  # one replicate's share of a plan's squared error
NOTABLE = 0.1  # a share of the variance, or of the fish


def headlines(problem: Problem, review: Review) -> list[str]:
    """The answer in a few sentences."""
    return [
        *_outlook(problem, review),
        *_against_rules(problem, review.verdict),
        *_against_own(problem, review.verdict),
        *_wild_fits(problem, review.verdict),
        *cancelling(problem, review)[:1],
        *_stresses(problem, review),
        *_doubts(problem, review),
        *_near_best(problem, review),
    ]


def cell_name(problem: Problem, state: int, target: int) -> str:
    where = f" in the state {problem.states[state].name!r}" if len(problem.states) > 1 else ""
    return problem.file.aim.targets[target].name + where


def _outlook(problem: Problem, review: Review) -> Iterator[str]:
    file, (_, plan, _, score, _) = problem.file, review.verdict.chosen
    targets = listed(target.name for target in file.aim.targets)
    where = "" if len(problem.states) == 1 else f", in the {file.aim.states} state of nature"
    cost = money(problem.ledger.cost(plan), file)
    yield f"Tag {plan.total:,} fish, for {cost} of a budget of {money(file.budget, file)}."
    if file.aim.kind == "power":
        yield f"The power to detect the change between {targets} is {score_text(score, file)}{where}."
    else:
        yield f"Expect an error (relative RMSE) of {score_text(score, file)} in {targets}{where}."
    bias, mcse, noise = review.causes.total
    state, target = np.unravel_index(np.nanargmax(np.abs(bias)), bias.shape)
    yield (
        f"The {'largest ' * (bias.size > 1)}bias is {percent(bias[state, target], mcse[state, target], signed=True)}, "
        f"for {cell_name(problem, int(state), int(target))}, beside a noise of {percent(noise[state, target])}."
    )
    if file.aim.rmse:
        reached = "reaches" if score.value <= file.aim.rmse else "misses"
        yield f"On fresh seeds this {reached} the aim of {percent(file.aim.rmse)}."
    if score.failed:
        yield f"The analysis fails to give {percent(score.failed)} of the estimates, which counts against the plan."


def _against_rules(problem: Problem, verdict: Verdict) -> Iterator[str]:
    file, rule, chosen = problem.file, verdict.rule, verdict.chosen
    if rule is None:
        yield "The budget and the limits allow no simple rule to compare with."
        return
    best = f"{RULES.get(rule.name, repr(rule.name))}, with {score_text(rule.score, file)}"
    gap = versus(rule.base, rule.score, file)
    if verdict.source in (SEARCHED, ONE_SITE):
        yield f"The best simple rule is {best}. On fresh seeds the chosen plan has {gap}."
        if choice := _own_choice(problem, verdict):
            yield f"It makes a choice that no simple rule makes: {choice}."
        return
    yield (
        f"The advice is a simple rule: {RULES.get(verdict.source, repr(verdict.source))}. "
        "The search found no choice that beats the simple rules on fresh seeds."
    )
    if rule.plan.key != chosen.plan.key:
        yield f"It is preferred as the plainer to {best}, against which it has {gap}."
    searched = next(entry for entry in verdict.rivals if entry.name == SEARCHED)
    if searched.plan.key != chosen.plan.key:
        yield f"Against it the search's own best plan has {versus(searched.score, searched.base, file)}."


def _own_choice(problem: Problem, verdict: Verdict) -> str:
    """The shares of the chosen plan's fish that lie furthest outside those of all the rules."""
    ledger, chosen = problem.ledger, verdict.chosen.plan
    rules = [entry.plan for entry in verdict.rivals if entry.name in RULES or entry is verdict.rule]
    found = []
    for axis, (title, names) in enumerate(zip(axis_titles(ledger), level_names(ledger), strict=True)):
        own, others = margin(chosen.fish, axis), np.array([margin(plan.fish, axis) for plan in rules])
        low, high = others.min(axis=0), others.max(axis=0)
        beyond = np.maximum(low - own, own - high) + (own == 0) * (low > 0) + (own > 0) * (high == 0)
        if beyond[k := int(beyond.argmax())] >= NOTABLE:
            theirs = " to ".join(dict.fromkeys([f"{low[k]:.0%}", f"{high[k]:.0%}"]))
            found.append(
                f"{title.lower()}, {own[k]:.0%} of the fish to {names[k]} where the rules put {theirs}"
            )
    nearest = max(alike(chosen, plan) for plan in rules)
    return "; ".join(found) or f"it places {1 - nearest:.0%} of its fish otherwise than the nearest of them"


def _against_own(problem: Problem, verdict: Verdict) -> Iterator[str]:
    file = problem.file
    for entry in (entry for entry in verdict.rivals if entry.name in (*problem.own_plans, EVEN)):
        if entry.plan.key == verdict.chosen.plan.key:
            yield f"{entry.name}: that is the chosen plan."
        elif entry is not verdict.rule:
            cost, gap = money(problem.ledger.cost(entry.plan), file), versus(entry.base, entry.score, file)
            yield f"{entry.name}, for {cost}: {score_text(entry.score, file)}. Against it the chosen plan has {gap}."


def _wild_fits(problem: Problem, verdict: Verdict) -> Iterator[str]:
    if problem.file.aim.kind == "power":
        return
    shares = {}
    for entry in distinct(verdict.rivals):
        squares = problem.weights @ np.nansum(entry.sample.errors[:, 0] ** 2, axis=2)
        if entry.replicates >= FEWEST and squares.max() > WILD * squares.sum():
            shares[entry.name] = squares.max() / squares.sum()
    if shares:
        named = listed(f"{percent(share)} for {name!r}" for name, share in shares.items())
        yield (
            f"One replicate holds much of the squared error: {named}. The analysis is now and then far off, and other "
            "plans may only have been spared. So errors are less sure than their ± says; raise `replicates`."
        )


def cancelling(problem: Problem, review: Review) -> list[str]:
    bias, text = review.causes.total.bias, []
    for state, target, parts in review.causes.cancelling():
        causes = listed(f"{percent(value, signed=True)} from {name}" for name, value in parts.items())
        text.append(
            f"The bias of {percent(bias[state, target], signed=True)} in {cell_name(problem, state, target)} is small "
            f"only because larger ones cancel: {causes}. Do not count on that."
        )
    for aimed, own in zip(problem.file.aim.targets, bias.T, strict=True):
        if min(own.max(), -own.min()) >= max(LARGE, abs(problem.weights @ own)):
            low, high = (percent(value, signed=True) for value in (own.min(), own.max()))
            text.append(
                f"The bias in {aimed.name} runs from {low} to {high} among the states, of which only one is true."
            )
    return text


def largest_shift(stressed: Stressed, after: Entry) -> tuple[int, int, float, float]:
    """The state and target whose bias a stress moves most, and that bias before and after."""
    old, new = (errors_of(entry.sample).bias for entry in (stressed.before[after.name], after))
    state, target = np.unravel_index(np.nan_to_num(np.abs(new - old)).argmax(), old.shape)
    return int(state), int(target), old[state, target], new[state, target]


def _stresses(problem: Problem, review: Review) -> Iterator[str]:
    file, chosen = problem.file, review.verdict.chosen
    tried = [own for own in review.stress.results if own.entries]

    def moves(stressed: Stressed) -> str:
        state, target, old, new = largest_shift(stressed, stressed.entries[0])
        span = f"from {percent(old, signed=True)} to {percent(new, signed=True)}"
        return f"{stressed.name} moves the bias in {cell_name(problem, state, target)} {span}"

    def size(stressed: Stressed) -> float:
        return abs(np.subtract(*largest_shift(stressed, stressed.entries[0])[2:]))

    overturned = [(own, winner) for own in tried if (winner := own.winner)]
    if overturned:
        overturned.sort(key=lambda pair: pair[1].score.value - pair[1].base.value)
        # A rival may win only because the stress cancels its own bias, which its usual score then shows.
        cases = (
            f"{own.name} (the plan then has {score_text(winner.base, file)}, and {winner.name!r} goes from "
            f"{score_text(own.before[winner.name].score, file)} to {score_text(winner.score, file)})"
            for own, winner in overturned
        )
        count = f"Of {len(tried)} stresses, {len(overturned)}"
        yield f"{count} would overturn the advice: {listed(cases, MOST_LISTED + 1)}."
    elif tried:
        yield f"None of {len(tried)} stresses would overturn the advice."
    if tried:
        worst = max(tried, key=lambda own: own.entries[0].score.minus(own.before[CHOSEN].score)[0])
        old, new = (score_text(own.score, file) for own in (worst.before[CHOSEN], worst.entries[0]))
        yield f"The worst for the plan: {moves(worst)}, and its {measure(file)} from {old} to {new}."
    if untried := [own.name for own in review.stress.results if not own.entries]:
        yield f"The plan's noise-free fit fails under {listed(untried)}, so the advice is not known to stand there."
    shares = margin(chosen.plan.fish, PLACE)
    if file.choices.regions and (
        unused := [n for n, s in zip(file.choices.regions, shares, strict=True) if not s]
    ):
        own = [each for each in tried if any(each.name.startswith(f"F in {name} ") for name in unused)]
        risk = f": {moves(max(own, key=size))}" if own else ""
        yield f"No fish are released in {listed(unused)}, so the plan rests on fish from other regions{risk}."


def _doubts(problem: Problem, review: Review) -> Iterator[str]:
    table = review.sensitivity.dropna(subset="share")
    if table.empty:
        return
    clear = table[(table["share"] >= NOTABLE) & (table["share"] > Z * table["share_mcse"])]
    first = clear.sort_values("share", ascending=False).drop_duplicates("input").head(MOST_LISTED)
    if first.empty:
        yield "No uncertain input explains a tenth of the error's variance beyond Monte Carlo error."
        return
    most = "up to " * (len(problem.states) * len(problem.file.aim.targets) > 1)
    inputs = listed(f"{row.input} ({most}{percent(row.share, row.share_mcse)})" for row in first.itertuples())
    yield f"Most worth learning first, by the share of the error's variance that it explains: {inputs}."


def _near_best(problem: Problem, review: Review) -> Iterator[str]:
    near, least_alike, topics = review.agreement
    better = (own for own in near if own.score.beats(own.base) and own.score.gain(own.base)[0] >= NOTABLE)
    if best := max(better, key=lambda own: own.score.gain(own.base)[0], default=None):
        yield (
            f"On {best.replicates} replicates, {best.name!r} has {versus(best.score, best.base, problem.file)} than "
            "the chosen plan. It is one of many tried, so that may be luck: enter it under [[plans]] to find out."
        )
    agreed, free = ([topic for topic in topics if topic.kind == kind] for kind in ("agreed", "free"))
    if agreed:
        yield f"All near-best plans agree on: {'; '.join(f'{own.name.lower()} ({own.values})' for own in agreed)}."
    if free:
        # An option may be free between two values, and yet matter a great deal beyond them.
        shares = axis_titles(problem.ledger)
        named = (own.name if own.name in shares else f"{own.name} ({own.values})" for own in free)
        choices = listed((name[0].lower() + name[1:] for name in named), 12)
        placed = (
            "each year's fish alike"
            if least_alike > 0.995
            else f"at least {least_alike:.0%} of their fish alike"
        )
        gains = (entry.base.gain(entry.score) for entry in near)
        hidden = percent(max(better + Z * mcse for better, mcse in gains))
        yield (
            f"Among the {len(near)} near-best plans the difference does not matter, as far as these replicates can "
            f"tell, in {choices}: the chosen plan's gain over any of them is at most {hidden}. They place {placed}, "
            "and another seed may choose another of them."
        )
