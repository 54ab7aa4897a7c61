"""Two small made-up assessments, as {file name: text}. The options give their other versions."""

import pytest


def _lines(*rows):
    return "".join((row if isinstance(row, str) else " ".join(map(str, row))) + "\n" for row in rows)


def _flags(count, given):
    return [given.get(number, 0) for number in range(1, count + 1)]


TAG = _lines(
    "2 30 3 10",
    "3 1",
    "# 1 - RELEASE REGION YEAR MONTH Tag_program EARLY",
    "1 2001 5",
    "100.5 0 200",
    "30 1 2001 5 20",
    "50 2 2001 11 8",
    "50 3 2002 2 1",
    "# 2 - RELEASE REGION YEAR MONTH Tag_program LATE",
    "3 2001 11",
    "0 50 0",
    "40 2 2002 5 4",
)


def _frq(version):
    records = [
        # year, month, week, fishery, catch, effort
        (2001, 5, 1, 1, 300, 10),
        (2001, 5, 1, 2, 100, 7),
        (2001, 11, 1, 2, -1, 3),
        (2002, 2, 1, 3, 5000, -1),
        (2002, 5, 1, 2, 40, 1),
        (2002, 5, 3, 2, 60, 2),
        (2002, 5, 1, 4, 1, 0.4),
        (2002, 8, 1, 4, 1, 0.6),
    ]
    samples = ["-1 -1", "3 0 1 -1", "-1 2 2", "1 1 1\n4 4"] * 2
    return _lines(
        f"3 4 1 2 2001 0 0 4 0 {version}",
        "1 1 1",
        "1 2 3 1",
        "1 0",
        "1",
        "1 1 0 1",
        *[[0] * 4] * 4,
        *[[1] * 3] * 4 * (version >= 5),
        *["2", "5 29"] * (version >= 4),
        "8 3 30 10 1 2 1 1 1",
        *["0 -1"] * (version >= 5),
        *([*row, *[1] * (version >= 6), sample] for row, sample in zip(records, samples, strict=True)),
    )


def _reporting(rates):
    each = [[1, 2, 3, 4], [1, 1, 0, 0], [60, 50, 0, 0], [50, 2, 0, 0]]
    return [*rates, rates[-1], *(row for row in each for _ in range(3))]


def _ini(version):
    return _lines(
        *[[version]] * (version > 1000),
        "5",
        *[_flags(10, {1: 3})] * 2 * (version >= 1007),
        *["0 0"] * (version >= 1004),
        *_reporting([[0.5, 0.5, 0.1, 0]] * 2) * (version > 1000),
        *[[0] * 3] * 10 * (version > 1001),
        "0 0 1 1 1",
        "0.2",
        "1 2",
        *[[0.1] * 4] * 2,
        *[[0] * 5] * 10,
        "0.3 0.3 0.4",
        *["0 0.5 1"] * (version > 1002),
        "25 10 40",
        "70 50 90",
        "0.3 0.05 0.5",
        *["0"] * (version >= 1007),
        "1e-5 3.1",
        "0.9",
        "4 1 9",
        "0.2 0 1",
        "0",
    )


def _par(version, flags, age_flags):
    return _lines(
        "# The parest_flags",
        _flags(400 if version >= 1046 else 300, {33: 90, 200: version} | flags),
        "5",
        _flags(200, {57: 4, 96: 6, 198: 1} | age_flags),
        *(_flags(100, {24: 1 + n // 2, 32: n + 1, 33: 1, 34: n + 1, 35: 8, 36: 40}) for n in range(4)),
        _flags(10, {1: 1}),
        _flags(10, {1: 2}),
        *["0.05 0.05"] * (version >= 1065),
        *_reporting([[0.8, 0.4, 0.1, 0], [0.8, 0.2, 0.1, 0]]),
        *[[0] * 3] * 10,
        "# extra fishery parameters",
        *[[0] * 4] * 2,
        "0.7 0.6 0.5 0",
        "# age-class related parameters (age_pars)",
        *[[0] * 5] * 2,
        "-3 2 9 9 9",
        "# The von Bertalanffy parameters",
        "20 10 40",
        "57.5 50 90",
        "0.6931471805599453 0.05 0.9",
        "# Extra par for Richards",
        "0.6931471805599453",
        "# The number of mean constraints",
        "0",
    )


@pytest.fixture(scope="session")
def multifan():
    def files(frq=6, ini=1007, par=1067, flags=None, age_flags=None):
        return {
            "a.tag": TAG,
            "a.frq": _frq(frq),
            "a.ini": _ini(ini),
            "09.par": _par(par, flags or {}, age_flags or {}),
            "labels.tmp": "1.\tPole and line\n2.\tSeine\n3.\tLongline\n4.\tSeine catch rate\n",
        }

    return files


def _parameter(value, prior=0, sd=0, phase=-1, old=False):
    kind = ((0 if old else 6), sd) if sd else (-1 if old else 0, 0)
    return [-99, 999, value, prior, *(kind if old else kind[::-1]), phase, *[0] * 7]


def _data(old):
    top = [
        "2 1",
        "1 8 2 3",
        "1 -1 1 1 0 seine",
        "3 1 1 2 0 survey",
        "1 -1 2 2 0 line",
        "-999 1 1 77 0.1",
        "2001 1 1 300 0.1",
        "2001 1 1 20 0.1",
        "2002 0 3 5 0.1",
        "2009 1 1 88 0.1",
        "-9999 0 0 0 0",
        "1 2 0 0\n2 0 0 0\n3 1 0 0",
        "2001 2.5 1 12 0.2\n2001 8 2 1.5 0.2\n-9999 0 0 0 0",
    ]
    top_324 = [
        "1 2 1 2",
        "seine%line%survey",
        "0.5 0.5 0.5\n1 2 1\n1 2\n0.1 0.1\n1 8\n77 0",
        "3\n320 0 2001 1\n0 2.5 2002 1\n0 2.5 2002 2",
        "1\n1 2 0\n2 1 0\n3 0 0\n2001 1 1 12 0.2",
    ]
    return _lines(
        "2000 2003",
        "2 6 6",
        *(top_324 if old else top),
        "0 0 0",
        "1 # do tags",
        "2 2 1 5",
        "1 1 2001 1 999 0 1 300",
        "2 2 2001 2 999 0 2 100",
        "1 2001 2 1 30",
        f"2 2002 1 {2 if old else 3} 4.5",
        "0" if old else "0 0",
        "999",
    )


def _control(old, growth, values, reporting):
    def line(*numbers, **more):
        return _parameter(*numbers, **more, old=old)

    return _lines(
        *(["1", "1", "1", "0", "1 1 1"] if old else ["0", "1", "1", "3", "1", "1", "0", "1 1 1 0"]),
        "2\n1\n1 1 1 2 1 4\n1 1 2 2 1 4",
        "1\n1\n2001 999",
        "0.5" if old else "1\n1 1 1 1 1",
        "1\n2\n1 4",
        *growth[:3],
        *[] if old else ["-999", "0"],
        *growth[3:],
        "0\n0\n1\n1\n1\n0\n1",
        *map(line, [0.8, 0.4, *values, 0.1, 0.1, 2e-5, 2.9, 50, -1]),
        "0 0 0",
        *map(line, [1, 2, 3]),
        "0",
        "1",
        line(-2.1972245773362196),
        line(5, phase=-1000),
        line(-1.3862943611198906),
        line(0),
        *[line(2)] * 2,
        line(reporting, prior=1.3862943611198906, sd=0.5, phase=3),
        line(7, phase=-1007),
        *[line(0)] * 2,
        "0 0",
        "999",
    )


@pytest.fixture(scope="session")
def synthesis():
    def files(old=False, growth=("1", "0", "999"), values=(20, 100, 0.5)):
        return {
            "starter.ss": "tuna.dat\ntuna.ctl\n0\n",
            "tuna.dat": _data(old),
            "tuna.ctl": _control(old, growth, values, 0),
            "control.ss_new": _control(old, growth, values, 1.0986122886681098),
        }

    return files


@pytest.fixture
def folder(tmp_path):
    """Saves files, leaving out those whose text is None."""

    def save(files):
        (place := tmp_path / f"model{len(list(tmp_path.iterdir()))}").mkdir()
        for name, text in files.items():
            if text is not None:
                (place / name).write_text(text)
        return place

    return save


@pytest.fixture(scope="session")
def table():
    """Some columns as lists, with dates as months, blanks as None, and numbers rounded."""

    def rows(frame, *columns):
        frame = frame[list(columns)]
        if "date" in columns:
            frame = frame.assign(date=frame["date"].dt.strftime("%Y-%m"))
        return frame.round(6).astype(object).where(frame.notna(), None).to_numpy().tolist()

    return rows


@pytest.fixture(scope="session")
def stated():
    return lambda data: data.stated.groupby("name", observed=True)["value"].mean().to_dict()
