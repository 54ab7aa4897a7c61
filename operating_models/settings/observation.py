"""Settings of what is measured and sampled, and how well."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Duration, Length, Probability

from ..setting_types import Ages, Lengths, Weights, require_known

MOST_SAMPLED = 1_000_000


class Measurement(Settings):
    cv: float = setting(0.0, "Standard deviation of the error, over the length", ge=0, le=0.5)
    sd: Length = setting(0.0, "Standard deviation of a further error that is the same at all lengths")
    bias: float = setting(0.0, "What is added to every length, in cm")
    rounding: Length = setting(0.0, "Lengths are rounded to the nearest multiple of this; 0 is no rounding")
    outliers: Probability = setting(0.0, "Share of lengths with a gross error")
    outlier_sd: Length = setting(20.0, "Standard deviation of a gross error")
    missing: Probability = setting(0.0, "Share of fish that are not measured")


class Freezing(Settings):
    share: Probability = setting(0.0, "Share of recaptured fish that are measured after freezing")
    slope: float = setting(1.01814, "Slope of fresh length on thawed length", gt=0)
    intercept: float = setting(0.1481, "Intercept of fresh length on thawed length, in cm")


class Observation(Settings):
    release: Measurement = setting({}, "Lengths at release, and of aged fish")
    recapture: Measurement = setting({}, "Lengths at recapture")
    freezing: Freezing = setting({}, "Shrinkage of frozen fish")
    release_ages: bool = setting(False, "Whether the true age at release is known")
    dates: Literal["day", "month", "quarter", "year"] = setting(
        "day", "Precision of the dates of release and recapture"
    )
    missing_dates: Probability = setting(0.0, "Share of recaptures with no date")
    year_only: Probability = setting(0.0, "Share of the other recaptures that are dated by their year alone")
    wrong_dates: Probability = setting(0.0, "Share of recaptures with a wrong date")
    date_sd: Duration = setting(1 / 12, "Standard deviation of the error in a wrong date", le=100)
    missing_regions: Probability = setting(0.0, "Share of recaptures with no region")
    wrong_regions: Probability = setting(0.0, "Share of recaptures put in one of the other regions")
    stated: dict[str, tuple[dict[str, str | int | float], ...]] = setting(
        {},
        "Rows of the tables that an assessment states, such as fleets and neighbours, passed on as they are",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_known("stated", self.stated, ASSESSMENT_TABLES, "such table")
        for name, rows in self.stated.items():
            require_known(
                f"stated.{name}", {key for row in rows for key in row}, ASSESSMENT_TABLES[name], "column"
            )
        try:
            self.stated_tables()
        except InputError as error:
            raise refusal("stated", str(error)) from None
        return self

    def stated_tables(self) -> dict[str, pd.DataFrame]:
        frames = {name: pd.DataFrame(list(rows), dtype=object) for name, rows in self.stated.items() if rows}
        return dict(Observations(end=None, habitat=None, **frames).tables) if frames else {}


class Seeding(Settings):
    fish: dict[str, Annotated[int, Field(ge=0, le=MOST_SAMPLED)]] = setting(
        {}, "Tagged fish planted in each fleet's catch, from the first release to the study's end"
    )
    double_share: Probability = setting(0.0, "Share of them with two tags")
    lengths: Lengths | None = setting(None, "Their smallest and largest length; by default as at release")
    tag_types: Weights = setting({}, "Types of tag, or their weights; by default as at release")
    fish_per_trip: int = setting(1, "How many are planted on one trip", ge=1, le=MOST_SAMPLED)
    trip_correlation: float = setting(
        0.0,
        "Correlation between the reporting of two fish of one trip; the mean rate is unchanged",
        ge=0,
        lt=1,
    )
    retention: Probability = setting(1.0, "Share of the planted tags that stay on until they could be found")


class Samples(Settings):
    measured: int = setting(
        0, "Fish measured from each fleet's catch in each region and step", ge=0, le=10**9
    )
    length_class: Length = setting(2.0, "Width of their length classes", ge=0.5)
    aged: int = setting(0, "Fish aged and measured", ge=0, le=MOST_SAMPLED)
    ages: Ages = setting((0.5, 4.0), "Range over which their ages are evenly spread")
    age_cv: float = setting(0.0, "Standard deviation of the log of an age reading", ge=0, le=1)
    sexed: int = setting(0, "Fish of each age class whose sex is recorded", ge=0, le=10**9)
    M_ages: tuple[Duration, ...] = setting((), "Ages at which other studies have estimated M")
    M_cv: float = setting(0.2, "Standard error of those estimates, over the true M", gt=0)
