import simtest


def test_chapman_richards_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("richards")
    recovers(simtest.fit("chapman-richards", data), truth, "richards_shape", "Linf", "growth_rate")
