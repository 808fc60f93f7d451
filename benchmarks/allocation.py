"""CPU seconds that `allocate` takes for 100,000 rows and 50 arms."""

import time

import numpy as np

import jafstats

N_ROWS, N_ARMS = 100_000, 50


def main() -> None:
    rng, dose = np.random.default_rng(0), np.linspace(0, 1, N_ARMS)
    trial = jafstats.datasets.make_paper_trial(n_arms=N_ARMS, random_state=0)
    forest = jafstats.PooledAssignmentForest(random_state=0).fit(trial.X, trial.y, trial.treatment)
    tables = {
        "pooled forest": forest.predict_outcomes(rng.normal(size=(N_ROWS, 3))),
        "independent noise": rng.normal(size=(N_ROWS, N_ARMS)) + dose,
        "one factor": np.outer(rng.normal(1, 1, N_ROWS), dose),
    }
    budget = {"cost": np.round(5 * dose + rng.random(N_ARMS), 2), "budget": 2.5 * N_ROWS}
    shares = {"min_share": {3: 0.02, 40: 0.01}, "by": rng.integers(4, size=N_ROWS)}
    limits = {
        "budget": budget,
        "capacities": {"capacity": 2100},
        "budget, capacities, shares": budget | shares | {"capacity": 4000},
    }
    for source, outcomes in tables.items():
        for name, options in limits.items():
            start = time.process_time()
            plan = jafstats.allocate(outcomes, **options)
            print(f"{source:19}{name:28}{time.process_time() - start:5.1f} s   gap {plan.gap:.2g}")


if __name__ == "__main__":
    main()
