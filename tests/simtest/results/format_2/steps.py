from pathlib import Path


def step():
    return float(Path(__file__).with_name("step.txt").read_text())
