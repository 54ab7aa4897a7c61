"""Growth, weight and natural mortality, as settings and at age."""

from collections.abc import Mapping

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.settings import setting
from simtest.toolkit.basics import Floats
from simtest.toolkit.growth_curve import GrowthCurve

SEXES = ("female", "male")


class LifeHistory(GrowthCurve):
    """Settings for growth and weight. The defaults are those of the bigeye preset."""

    weight_coefficient: float = setting(3.661e-5, "a in weight (kg) = a × length (cm) to the power b", gt=0)
    weight_exponent: float = setting(2.90182, "b in the same", gt=0)

    def weight(self, length: Floats) -> Floats:
        """Kilograms at a length in cm."""
        return self.weight_coefficient * length**self.weight_exponent

    @staticmethod
    def mortality_at_age(M: float | Mapping[str, float], ages: Floats, sex: str = "") -> Floats:
        """M from a number or a table by age or sex/age, straight between its ages and level beyond them.

        The sex's own labels come first, then those of both sexes together, then the plain value.
        """
        if not isinstance(M, Mapping):
            return np.full(np.shape(ages), M)
        tables: dict[str, dict[float, float]] = {}
        for label, value in M.items():
            whose, _, age = label.rpartition("/")
            if not label:
                continue
            if whose not in ("", *SEXES) or not age.replace(".", "", 1).isdigit():
                raise InputError(
                    f"M: {label!r} is neither an age, such as '2.5', nor sex/age, such as 'female/2.5'"
                )
            tables.setdefault(whose, {})[float(age)] = value
        if table := tables.get(sex) or tables.get(""):
            known = sorted(table)
            return np.interp(ages, known, [table[age] for age in known])
        if not sex and len(tables) == len(SEXES):
            return np.mean([LifeHistory.mortality_at_age(M, ages, each) for each in SEXES], axis=0)
        if "" not in M:
            raise InputError(f"M: the table has no value for {sex + 's' if sex else 'both sexes'}")
        return np.full(np.shape(ages), M[""])
