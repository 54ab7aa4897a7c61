from steps import step

import simtest


def count(data, scale: float = 1.0):
    M, replicate = map(float, data.notes)
    return simtest.Fit([simtest.Estimate("M", scale * (M + step() * replicate))])


def chained(data, M: float = 0.0):
    return simtest.Fit([simtest.Estimate("M", M + 1)])
