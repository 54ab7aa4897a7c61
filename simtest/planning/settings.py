"""The keys of a design problem's file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from simtest.contracts.dates import month_number, parse_date
from simtest.contracts.fit import target_name
from simtest.contracts.settings import Settings, refusal, setting
from simtest.study.experiment import DEFAULT_TIMEOUT
from simtest.units import Duration, Length, Probability

Money = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
Weights = dict[str, Annotated[float, Field(ge=0)]]


class Reward(Settings):
    paid: Money = setting(0.0, "Paid for each tag that is returned, seeded ones included")
    odds: Positive | dict[str, Positive] = setting(1.0, "Factor on the odds of reporting; or by fleet")


class Choices(Settings):
    first_year: int = setting(2000, "Year of the first releases", ge=1900, le=2200)
    months: list[Annotated[int, Field(ge=1, le=12)]] = setting(
        [1], "Months in which a cruise can go", min_length=1
    )
    regions: list[str] = setting([], "Regions in which fish can be released")
    sites: list[str] = setting([], "On a gridded ocean, in place of regions: names among its releases.sites")
    sizes: dict[str, tuple[Length, Length]] = setting({}, "Size classes by name: smallest and largest length")
    tag_types: list[str] = setting([], "Types of tag; only the first is used for double tagging")
    years: list[Annotated[int, Field(ge=1, le=50)]] = setting([1], "Years of tagging", min_length=1)
    follow_up: list[Duration] = setting([], "Time from the last release to the study's end")
    double_share: list[Probability] = setting(
        [0.0], "Shares given two tags, of the fish with the first of the tag types", min_length=1
    )
    seeding: list[str] = setting([], "Fleets in whose catch tags can be seeded")
    seeding_shares: list[Probability] = setting(
        [0, 0.01, 0.03, 0.1, 0.2], "Shares of the budget for seeding in one fleet", min_length=1
    )
    rewards: dict[str, Reward] = setting({"none": {}}, "Reward levels by name", min_length=1)
    steps: int = setting(
        4, "The search's last moves change a share of the fish by one part in this many", ge=1, le=100
    )

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for key, values in self:
            if isinstance(values, list) and len(set(values)) < len(values):
                raise refusal(key, "a value is listed twice")
        if self.sites and self.regions:
            raise refusal("sites", "give sites or regions, but not both")
        return self

    @property
    def place(self) -> str:
        """What a cruise goes to."""
        return "site" if self.sites else "region"


class Costs(Settings):
    currency: str = setting("", "Shown beside sums of money")
    note: str = setting("", "Where the costs come from; shown in the report")
    cruise: Money | dict[str, Money] = setting(
        0.0, "Each visit to a region or site in a month; or by that place"
    )
    sea_day: Money = setting(0.0, "Each day of tagging")
    tag: Positive | dict[str, Positive] = setting(..., "Each tag put on a fish; or by tag type")
    seeded_tag: Positive | dict[str, Positive] | None = setting(None, "Each seeded tag; or by fleet")
    year: Money = setting(0.0, "Running the programme for a year of tagging or follow-up")


class Limits(Settings):
    fish_per_day: Positive | dict[str, Positive] | None = setting(
        None, "Fish tagged in a sea day; or by size"
    )
    days_per_cruise: int | None = setting(None, "Most sea days in one cruise", ge=1)
    fish: dict[str, Count] = setting({}, "Most fish released in all, by tag type")
    seeded: dict[str, Count] = setting({}, "Most tags seeded in all, by fleet")


class Target(Settings):
    quantity: str = setting(..., "The quantity to estimate")
    label: str = setting("", "Its label, such as an age; with `first` and `last`, a region")
    first: str | None = setting(None, "With `last`: the mean over these months")
    last: str | None = setting(None, "The last month of that mean")

    @model_validator(mode="after")
    def _months(self) -> Self:
        if self.first is None and self.last is None:
            return self
        for key, value in (("first", self.first), ("last", self.last)):
            try:
                span = parse_date(value)[1]
            except ValueError:
                span = 0
            if span != 1:
                raise refusal(key, "expected a month such as 2004-05")
        if not self.months:
            raise refusal("last", f"must not be before {self.first}")
        return self

    @property
    def months(self) -> range:
        """The month numbers of the span, if it has one."""
        if self.first is None:
            return range(0)
        first, last = (int(month_number(parse_date(month)[0])) for month in (self.first, self.last))
        return range(first, last + 1)

    @property
    def shown_label(self) -> str:
        return "/".join(filter(None, (self.label, self.first, self.last)))

    @property
    def name(self) -> str:
        if self.first is None:
            return target_name(self.quantity, self.label)
        return f"mean {target_name(self.quantity, self.label)} from {self.first} to {self.last}"


class Aim(Settings):
    kind: Literal["rmse", "cost", "power"] = setting("rmse", "Least error, least cost, or most power")
    targets: list[Target] = setting(..., "What must be estimated; for power, before and after", min_length=1)
    estimator: str | None = setting(None, "Label of the estimator that gives them; by default the last")
    states: Literal["average", "worst"] = setting("average", "Judge by the weighted mean state, or the worst")
    rmse: Probability | None = setting(None, "For cost: the relative RMSE to reach", gt=0)
    change: dict[str, Any] = setting({}, "For power: the operating model's settings under the change")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key, kind in (("rmse", "cost"), ("change", "power")):
            if bool(getattr(self, key)) != (self.kind == kind):
                raise refusal(key, f'is needed with kind = "{kind}", and has no use with another')
        if self.kind == "power" and len(self.targets) != 2:
            raise refusal("targets", "power needs two targets: before the change, and after it")
        return self


class Cell(Settings):
    """What it leaves out is shared by the plan's weights."""

    fish: Count = setting(..., "Fish released in each year of tagging")
    month: int | None = setting(None, "Month of the cruise")
    region: str | None = setting(None, "Region of release")
    site: str | None = setting(None, "Site of release")
    size: str | None = setting(None, "Name of the size class")
    tag_type: str | None = setting(None, "Type of tag")


class Present(Settings):
    """The user's own plan. What it leaves out is shared evenly, or is the first of the choices."""

    fish: int | None = setting(None, "Fish released in each year of tagging", ge=1)
    cells: list[Cell] = setting([], "In place of `fish`: the fish of each month, place, size and tag type")
    months: list[int] = setting([], "Months of the cruises")
    regions: Weights = setting({}, "Weights of the regions, by numbers of fish")
    sites: Weights = setting({}, "Weights of the sites")
    sizes: Weights = setting({}, "Weights of the size classes")
    tag_types: Weights = setting({}, "Weights of the tag types")
    years: int | None = setting(None, "Years of tagging", ge=1, le=50)
    follow_up: Duration | None = setting(None, "Time from the last release to the study's end")
    double_share: Probability | None = setting(
        None, "Share given two tags, of the fish with the first of the tag types"
    )
    seeded: dict[str, Count] = setting({}, "Tags seeded in all, by fleet")
    reward: str | None = setting(None, "Name of the reward level")

    @model_validator(mode="after")
    def _counted(self) -> Self:
        if self.fish and self.cells:
            raise refusal("cells", "give fish or cells, but not both")
        if not self.fish and not any(cell.fish for cell in self.cells):
            raise refusal("fish", "this setting is required, unless cells hold the fish")
        return self


class NamedPlan(Present):
    name: str = setting(..., "What the report calls it", min_length=1)


class Search(Settings):
    rounds: int = setting(6, "Rounds of screening", ge=1, le=100)
    candidates: int = setting(16, "Plans tried in each round", ge=2, le=1000)
    screening_replicates: int = setting(4, "Replicates of each of those, in each state", ge=2)
    racers: int = setting(12, "Plans that enter the race", ge=2, le=1000)
    race_replicates: int = setting(96, "Replicates of the last two in the race, in each state", ge=4)


class ProblemFile(Settings):
    name: str = setting(..., "Name of the problem", min_length=1)
    description: str = setting("", "What the programme is for")
    budget: Positive = setting(..., "The most that may be spent")
    replicates: int = setting(200, "Fresh replicates on which the chosen plan is scored", ge=4)
    seed: int = setting(1, "Seed of all random streams", ge=0, lt=2**40)
    timeout: Positive = setting(DEFAULT_TIMEOUT, "Seconds that one fit may take")
    operating_model: dict[str, Any] = setting(
        ..., "As in an experiment; or the name of a study's file, alone or as `from` beside changes to it"
    )
    uncertain: dict[str, Any] = setting({}, "As in an experiment: settings drawn afresh for each replicate")
    states: list[dict[str, Any]] = setting([], "States of nature: a name, a weight and changes to the model")
    choices: Choices = setting({}, "What the search may choose")
    costs: Costs = setting(..., "Prices")
    limits: Limits = setting({}, "What cannot be exceeded")
    estimators: list[dict[str, Any]] = setting(
        ..., "The analysis, as in an experiment; by default that of the named study", min_length=1
    )
    aim: Aim = setting(..., "What makes a plan good")
    present: Present | None = setting(None, "A plan to compare with")
    plans: list[NamedPlan] = setting([], "More plans to compare with, each with a name", max_length=20)
    search: Search = setting({}, "How much work the search does")
