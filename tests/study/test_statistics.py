import numpy as np
import pandas as pd

from isqa.study.config.layout import LEVELS
from isqa.study.results.statistics import accuracy, profiles

# Seconds to the target of three repeats.
SECONDS = {
    ("p", "fast"): [1, 1, 9],
    ("p", "slow"): [4, 3, 5],
    ("q", "fast"): [2, np.nan, np.nan],
    ("q", "slow"): [6, 8, np.nan],
}
RUNS = pd.DataFrame(
    {"dataset": dataset, "problem": "f", "C": 1, "method": method, "variant": "", "repeat": repeat}
    | {
        f"{cost}_to_{name}": seconds
        for cost in ("seconds", "passes", "iterations")
        for name in [*LEVELS, "target"]
    }
    for (dataset, method), times in SECONDS.items()
    for repeat, seconds in enumerate(times)
).assign(replicate=0)


def test_a_profile_counts_the_instances_that_most_repeats_solved():
    table = profiles(RUNS).set_index("profile")
    assert table.loc["ratio"].to_numpy().tolist() == [
        ["fast", 1, 0.5],
        ["slow", 1, 0.5],
        ["slow", 4, 1],
    ]
    assert table.loc["seconds", "cost"].tolist() == [1, 4, 8]


def test_the_time_to_a_level_has_its_range_and_the_repeats_that_reached_it():
    row = accuracy(RUNS).query("dataset == 'q' and method == 'slow' and level == 1e-6").iloc[0]
    assert row[["repeats", "reached", "seconds", "fastest", "slowest"]].tolist() == [3, 2, 7, 6, 8]
