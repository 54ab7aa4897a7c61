"""The answer to a design problem, in sentences."""

from simtest.contracts.numbers import listed, percent
from simtest.planning.appraisal import Appraisal, Entry
from simtest.planning.problem import Problem
from simtest.planning.wording import money, score_text
from simtest.results.measures import Z


def headlines(problem: Problem, appraisal: Appraisal) -> list[str]:
    """The answer in a few sentences."""
    file, ledger = problem.file, problem.ledger
    _, plan, score = appraisal.rivals[0]
    targets = listed(target.name for target in file.aim.targets)
    where = "" if len(problem.states) == 1 else f", in the {file.aim.states} state of nature"
    text = [
        f"Tag {plan.total:,} fish, for {money(ledger.cost(plan), file)} of a budget of {money(file.budget, file)}."
    ]
    if file.aim.kind == "power":
        text.append(f"The power to detect the change between {targets} is {score_text(score, file)}{where}.")
    else:
        text.append(
            f"Expect an error (relative RMSE) of {score_text(score, file)} in {targets}{where}. "
            f"Bias alone would give {percent(score.bias)}."
        )
    if file.aim.rmse:
        reached = "reaches" if score.value <= file.aim.rmse else "misses"
        text.append(f"On fresh seeds this {reached} the aim of {percent(file.aim.rmse)}.")
    if score.failed:
        text.append(
            f"The analysis fails to give {percent(score.failed)} of the estimates, which counts against the plan."
        )
    for entry in appraisal.rivals[1:]:
        if entry.plan.key == plan.key:
            text.append(f"{entry.name}: that is the chosen plan.")
            continue
        cost, gap = money(ledger.cost(entry.plan), file), versus(entry, appraisal.rivals[0], problem)
        text.append(
            f"{entry.name}, for {cost}: {score_text(entry.score, file)}. Against it the chosen plan has {gap}."
        )
    return text


def versus(other: Entry, chosen: Entry, problem: Problem) -> str:
    difference, mcse = other.score.minus(chosen.score)
    doubt = "" if abs(difference) > Z * mcse else ", a tie within Monte Carlo error"
    if problem.file.aim.kind == "power":
        return f"{percent(abs(difference), mcse, sign=' points')} {'more' if difference >= 0 else 'less'} power{doubt}"
    saving, mcse = chosen.score.saving(other.score)
    return f"{percent(abs(saving), mcse)} {'less' if saving >= 0 else 'more'} error{doubt}"
