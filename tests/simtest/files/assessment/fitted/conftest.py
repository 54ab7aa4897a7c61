"""Small made-up assessments with their reports. Their stocks are worked out here, in each program's own order."""

from types import SimpleNamespace

import numpy as np
import pytest

from simtest.cli import main


def _lines(*rows):
    return "".join((r if isinstance(r, str) else " ".join(f"{n:.8g}" for n in r)) + "\n" for r in rows)


def _flags(count, given):
    return [given.get(number, 0) for number in range(1, count + 1)]


def _saved(folder, files, **known):
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return SimpleNamespace(folder=folder, **known)


def _older(fish):
    return np.concatenate([0 * fish[..., :1], fish[..., :-2], fish[..., -2:].sum(-1, keepdims=True)], axis=-1)


def _multifan(
    folder,
    per_year=4,
    regions=2,
    reported_after_moving=False,
    block=False,
    luck=0.0,
    as_reported=0,
    fish=2000,
):
    """Three fisheries, of which the last counts its catch in fish, and a group of tags in each of 12 periods."""
    rng, periods, ages, groups = np.random.default_rng(1), 24, 6, 12
    length = 80 - 50 * np.exp(-0.4 * np.arange(ages))
    weight, M = 1e-5 * length**3.1, np.linspace(0.4, 0.2, ages)
    region_of, reporting = np.array([0, 1, 1]) % regions, np.array([0.8, 0.5, 0.3])
    curves = np.array([[0.1, 1, 0.8, 0.5, 0.3, 0.3], [0, 0.3, 1, 1, 0.9, 0.9], [0, 0, 0.1, 0.4, 0.8, 1]])
    later = np.array([1, 0.7, 0.3, 0.1, 0, 0])
    F = rng.uniform(0.05, 0.15, (periods, 3, 1)) * curves
    if block:
        F[10:, 0] = F[10:, 0, 1:2] * later
    total = np.stack([F[:, region_of == r].sum(axis=1) for r in range(regions)], axis=1)
    leaving = rng.uniform(0.05, 0.4, (per_year, ages, 2))
    moves = np.array([[[[1 - a, b], [a, 1 - b]] if regions > 1 else [[1]] for a, b in s] for s in leaving])

    def move(fish, t):
        return np.einsum("aij,ja->ia", moves[t % per_year], fish)

    def caught(fish, t, factor=1.0):
        Z = factor * total[t] + M
        return factor * F[t] * (fish * (1 - np.exp(-Z)) / Z)[region_of], _older(fish * np.exp(-Z))

    numbers, catch, stock = [], [], rng.uniform(1e6, 2e6, (regions, ages))
    for t in range(periods):
        stock[:, 0] = rng.uniform(2e6, 6e6, regions)
        after = move(stock, t) if t else stock
        numbers.append(after if reported_after_moving else stock)
        taken, stock = caught(after, t)
        catch.append([*(taken[:2] @ weight / 1000), taken[2].sum(), taken[2] @ weight / 1000])
    numbers, catch = np.array(numbers), np.array(catch)

    def when(t):
        return 2000 + t // per_year, t % per_year * 12 // per_year + (12 // per_year + 1) // 2

    blocks, sizes, by_wait = [], [], np.zeros((4 * periods // per_year, 2))
    for group in range(groups):
        tags, rows, own = np.zeros((regions, ages)), [], np.exp(luck * rng.normal())
        tags[group % regions, 1] = fish
        for wait, t in enumerate(range(group + 2, periods)):
            taken, tags = caught(move(tags, t), t, own if wait else 3.0)
            due = taken.sum(axis=1) * (reporting if wait or not as_reported else 1)
            returned = rng.poisson(due) if wait else due.round()
            by_wait[4 * wait // per_year] += returned.sum(), due.sum()
            rows += [(46, f + 1, *when(t), n) for f, n in enumerate(returned) if n]
        sizes.append(len(rows))
        blocks += ["# RELEASE REGION YEAR MONTH Tag_program CRUISE", (group % regions + 1, *when(group + 2))]
        blocks += [(0, fish, 0), *rows]
    analysis = []
    for origin in range(regions * (regions > 1)):
        analysis += [f"# Region {origin + 1}", fishes := 1000 * np.eye(regions)[origin]]
        for age in range(ages):
            for season in range(per_year):
                fishes = moves[season, age] @ fishes
            analysis.append(fishes.round(1))

    def by_region(values):
        return [row for r in range(regions) for row in (f"# Region {r + 1}", *values[:, r])]

    top = {"time periods": periods, "regions": regions, "age classes": ages, "fisheries": 3}
    rep = _lines(
        *(f"# Number of {name}\n {n}" for name, n in (top | {"recruitments per year": per_year}).items()),
        "# Year 1\n2000",
        *[f"# Fishery selectivity time-blocks\n{1 + block} 1 1"] * block,
        *("# Number of realizations per fishery", [periods] * 3, "# Region for each fishery", region_of + 1),
        *(
            "# Time of each realization by fishery (down)",
            *[2000 + (np.arange(periods) + 0.5) / per_year] * 3,
        ),
        *("# Mean lengths at age", length, "# SD of length at age", length / 10),
        *("# Mean weights at age", weight, "# Natural mortality at age", M),
        *("# Selectivity by age class (across) and fishery (down)", curves[0], *[later] * block, *curves[1:]),
        *("# Fishing mortality by age class (across), year (down) and region (block)", *by_region(total)),
        *("# Population Number by age (across), year (down) and region", *by_region(numbers)),
        *("# Total biomass", *(numbers @ weight / 1000)),
        *("# Predicted catch by fishery (down) and time (across)", *catch.T[:3]),
        "# alpha = 4.840e+09  beta =  3.548e+05  steepness = 7.000e-01  variance = 3.398e-02",
        *(
            "# Maximum time at liberty",
            [len(by_wait) - 4],
            "# Observed vs predicted tag returns by time at liberty",
        ),
        *by_wait[:-4],
        *("# Movement analysis", *analysis),
        *("# Total biomass in absence of fishing", *(numbers @ weight / 500)),
    )
    par = _lines(
        *(_flags(400, {200: 1065}), [ages], _flags(200, {57: per_year, 198: 1})),
        *[_flags(100, {})] * 3,
        "# tag flags",
        *[_flags(10, {1: 1, 2: as_reported})] * groups,
        [0] * groups,
        *(row for row in (reporting, [1, 2, 3], [0] * 3, [0] * 3, [0] * 3) for _ in range(groups + 1)),
        *("# region control flags", *[[0] * regions] * 10, "# percent maturity", [0, 0, 0.5, 1, 1, 1]),
        *("# movement map", range(1, per_year + 1), "# movement matrices", *moves.reshape(-1, regions)),
        *("# The von Bertalanffy parameters", (length[0], 10, 40), (length[-1], 50, 90), (0.4, 0.05, 0.9)),
        "# The number of mean constraints\n0",
    )
    files = {"a.tag": _lines((groups, 44, 3, 2), sizes, *blocks), "07.par": par, "plot-07.par.rep": rep}
    known = {"biomass": numbers @ weight / 1000, "catch": catch[:, [0, 1, 3]], "predicted": by_wait[:, 1]}
    return _saved(folder, files, F=F * per_year, **known)


def _synthesis(folder, seasons=1, sexes=1, areas=2, old=False):
    """Two fleets, of which the second changes its selectivity in 2004 and counts its catch in fish."""
    rng, years, ages, part = np.random.default_rng(2), range(2000, 2008), np.arange(5), 1 / seasons
    area_of, reporting = np.array([0, 1]) % areas, [0.9, 0.6]
    M = np.array([[0.8, 0.6, 0.4, 0.4, 0.5], [0.8, 0.6, 0.4, 0.35, 0.4]])[:sexes]
    leaving = np.array([[0, 0.1, 0.2, 0.3, 0.3], [0, 0.05, 0.05, 0.1, 0.1]])[:areas] * (areas > 1)

    def length(age):
        return 100 - 80 * np.exp(-0.5 * np.minimum(age, 4))

    def weight(age):
        return 2e-5 * length(age) ** 3

    head = f"Area Bio_Pattern {'Gender' if old else 'Sex'} Morph Yr Seas Time Beg/Mid Era 0 1 2 3 4"
    numbers, at_age, series, landed, biomass, catch = [head], [], [], [], [], []
    stock = rng.uniform(100, 200, (areas, sexes, 1)) * np.exp(-0.7 * ages)
    for year, season in ((year, season) for year in years for season in range(seasons)):
        if not season:
            stock[..., 0] = rng.uniform(100, 300, (areas, 1))
        second = [0, 0.2, 0.6, 1, 1] if year < 2004 else [0, 0.6, 1, 0.8, 0.5]
        F = rng.uniform(0.2, 0.5, (2, 1)) * np.array([[0.3, 1, 0.6, 0.2, 0.1], second])
        Z = (np.array([F[area_of == a].sum(axis=0) for a in range(areas)])[:, None] + M) * part
        taken = (stock * (1 - np.exp(-Z)) / Z)[area_of] * F[:, None] * part
        catch.append(taken.sum(axis=1) @ weight(ages + (season + 0.5) * part))
        biomass.append(stock.sum(axis=1) @ weight(ages + season * part))
        given = [catch[-1][0], taken[1].sum()]
        landed += [(year, season + 1, fleet + 1, given[fleet], 0.01) for fleet in range(2)]
        for area in range(areas):
            own = [
                (c, c, g) if a == area else "___" for c, g, a in zip(catch[-1], given, area_of, strict=True)
            ]
            cells = " ".join(str(cell) for cells in own for cell in cells)
            series.append(f"{area + 1} {year} TIME {season + 1} {biomass[-1][area]} {cells}")
        for sex in range(sexes):
            for area in range(areas):
                start = f"{area + 1} 1 {sex + 1} {sex + 1} {year} {season + 1} {year}"
                numbers += [f"{start} {moment} TIME {_lines(stock[area, sex])[:-1]}" for moment in "BM"]
            for fleet in range(2):
                start = f"1 {fleet + 1} {sex + 1} XX XX {'dead ' * (not old)}{sex + 1} {year} {season + 1}"
                at_age.append(f"{start} XX TIME {_lines(taken[fleet, sex])[:-1]}")
        stock = stock * np.exp(-Z)
        stock = _older(stock) if season == seasons - 1 else stock
        left = stock * leaving[:, None]
        stock = stock - left + left[::-1]
    biology = [
        (s + 1, sex + 1, a, M[sex, a], *(length(t) * np.array([1, 0.1])), weight(t), mid, a > 1, 1, mid, mid)
        for s in range(seasons)
        for sex in range(sexes)
        for a, t, mid in zip(ages, ages + s * part, weight(ages + (s + 0.5) * part), strict=True)
    ]
    groups = [(n + 1, n % areas + 1, 2001 + n, seasons, 999, 0, 1, 500.5) for n in range(4)]
    returns = [
        (n + 1, 2001 + n + k, seasons, f + 1, 40 / (1 + k))
        for n in range(4)
        for k in range(3)
        for f in (0, 1)
    ]
    report = _lines(
        "#V3.24" if old else "#V3.30",
        "X NUMBERS_AT_AGE\nPARAMETERS\n21 SR_BH_steep 0.75 _ -1",
        "\nMOVEMENT in endyear" if old else "\nMOVEMENT report:13",
        f" Seas {'Gpattern' if old else 'GP'} Source_area Dest_area minage maxage 0 1 2 3 4",
        *(
            (s + 1, 1, a + 1, 2 - a, 1, 4, *leaving[a])
            for s in range(seasons)
            for a in range(areas * (areas > 1))
        ),
        "\nTIME_SERIES BioSmry_age:_1",
        "Area Yr Era Seas Bio_all dead(B):_1 retain(B):_1 obs_cat:_1 dead(B):_2 retain(B):_2 obs_cat:_2",
        *("1 1998 VIRG 1 1 0 0 0 0 0 0", *series, "1 2008 FORE 1 -nan 0 0 0 0 0 0"),
        "\nTAG_Recapture\n1 First period to use recaptures in likelihood\n Tag_release_info",
        *("TAG Area Nrelease Init_Loss Chron_Loss", *((n, a, 500.5, 0.1, 0.2) for n, a, *_ in groups)),
        *("Total_recaptures 0 1 2", *((n, 0, 0, 0) for n, *_ in groups)),
        *("\nReporting_Rates_by_Fishery\nFleet Init_Reporting Report_Decay", (1, 0.9, 0), (2, 0.6, 0)),
        *("\nNUMBERS_AT_AGE", *numbers),
        f"\nCATCH_AT_AGE\nArea Fleet Sex XX XX {'Type ' * (not old)}Morph Yr Seas XX Era 0 1 2 3 4",
        *at_age,
        "\nBiology_at_age_in_endyr_with_CV=f(LAA)" if old else "\nBiology_at_age_in_endyr report:47\nwith_CV",
        f"Seas Morph {'age' if old else 'int_Age'} M Len_Beg SD_Beg Wt_Beg Wt_Mid Len_Mat Age_Mat SelWt:_1 SelWt:_2",
        *biology,
        "\nMEAN_BODY_WT(Begin)",
    )
    data = _lines(
        *("2000 2007", (seasons, *[12 / seasons] * seasons), "2 1", (sexes, 4, areas, 2)),
        *("1 -1 1 1 0 seine", f"1 -1 {areas} 2 0 line # its catch is in fish", *landed, "-9999 0 0 0 0"),
        *("1 1 0 0\n2 1 0 0\n-9999 0 0 0 0\n0 0 0\n1 # do tags", (4, len(returns), 1, 9), *groups, *returns),
        "0 # morphs\n0\n999",
    )
    known = {"biomass": np.array(biomass), "catch": np.array(catch), "reporting": reporting}
    return _saved(folder, {"data.ss": data, "Report.sso": report}, **known)


@pytest.fixture
def made(tmp_path):
    """made("multifan", regions=1) writes a folder, and gives it with what is known of its stock."""

    def make(program, name="assessment", **options):
        return {"multifan": _multifan, "synthesis": _synthesis}[program](tmp_path / name, **options)

    return make


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs simtest in the test's folder, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return run
