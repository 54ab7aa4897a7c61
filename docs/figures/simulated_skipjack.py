"""Write the data set simulated-skipjack, and the map of biomass that the tutorial draws from it."""

from pathlib import Path

import tomli_w

import simtest
from simtest import datasets, plots

FOLDER = Path(datasets.__file__).with_name("simulated-skipjack")
SETTINGS = {
    "ocean": {"lon": [-130, -70], "lat": [-20, 24], "cell_degrees": 2},
    "releases": {"number": 6000, "events": 4, "points": 5, "heaviest": 0.5},
    "tracks.every": "1 week",
}
COLUMNS = {
    "releases": ["tag_id", "date", "lon", "lat", "tag_type"],
    "recaptures": ["tag_id", "date", "lon", "lat", "fleet"],
    "catch_effort": ["date", "lon", "lat", "fleet", "effort", "catch_t"],
    "tracks": ["tag_id", "date", "lon", "lat"],
}
TRUE = {"exploitable_biomass": "", "F_mean": "", "M": "", "diffusion": "", "preferred_habitat": "sst"}


def write_data() -> None:
    data, truth = simtest.simulate("eastern-pacific-skipjack", SETTINGS, seed=1)
    tables = {name: data[name][[*columns, "date_months"]] for name, columns in COLUMNS.items()}
    tables = {
        name: table.round({"lon": 2, "lat": 2, "effort": 3, "catch_t": 2}) for name, table in tables.items()
    }
    habitat = data.habitat[["sst"]].round(2).astype("float32")
    simtest.write_data(simtest.Observations(**tables, habitat=habitat, end=data.end), FOLDER, overwrite=True)
    true = ", ".join(f"{name} {float(f'{truth.get(name, label):.3g}'):,g}" for name, label in TRUE.items())
    about = {
        "description": "Simulated skipjack tags with positions, tracks, catch by cell and sea temperature",
        "citation": "Simulated by simtest's preset eastern-pacific-skipjack. These are not real fish",
        "notes": [
            f"The true values, in tonnes, years, km and °C, are {true}.",
            "Reporting is 0.91, retention 0.9 and shedding 0.023 a month.",
            "Tags were released in schools, among the more heavily fished half of the stock.",
        ],
    }
    (FOLDER / "about.toml").write_text(tomli_w.dumps(about), encoding="utf-8")


def write_map() -> None:
    known = {"M": 1.8, "reporting": 0.91, "retention": 0.9, "shedding_rate": "0.023/month"}
    fit = simtest.fit("spatial-petersen", simtest.read_data(FOLDER), **known)
    plots.cell_map(fit, "biomass").savefig(Path(__file__).with_name("biomass-map.png"), dpi=100)


if __name__ == "__main__":
    write_data()
    write_map()
