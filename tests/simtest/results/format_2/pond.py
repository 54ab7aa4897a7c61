import simtest


class Pond(simtest.Settings):
    M: float = 1.0


def pond(settings: Pond, streams):
    data = simtest.Observations()
    data.notes = (str(settings.M), str(streams.replicate))
    return data, simtest.Truth(M=settings.M)
