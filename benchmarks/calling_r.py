"""What a call to R adds to the function's own time, by the clock, on quickstart's data. Needs R."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import simtest
from simtest.contracts.streams import Streams
from simtest.study.loading import load_experiment
from simtest.study.replicate import Trial

TARGET = 0.020
FUNCTION = 'fit <- function(data) data.frame(quantity = "Z", estimate = nrow(data$releases))'


def main() -> int:
    trial = Trial(load_experiment("quickstart").scenarios[0], [], 1)
    making, calling = [], []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.R").write_text(FUNCTION, encoding="utf-8")
        for replicate in range(50):
            data, _ = trial.simulate(Streams(1, replicate))
            began = time.perf_counter()
            rows = len(data.tables["releases"])
            made = time.perf_counter()
            assert simtest.fit(f"{folder}/model.R:fit", data).get("Z").estimate == rows
            making.append(made - began)
            calling.append(time.perf_counter() - made)
    print(
        f"a whole fit in R: {1000 * median(calling):.1f} ms (target {1000 * TARGET:g}); "
        f"the simulator's tables, which a replicate makes once: {1000 * median(making):.1f} ms"
    )
    return int(median(calling) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
