"""Fit the paper's 50-arm design and a real trial. Needs the `demo` extra."""

import numpy as np
import pandas as pd
from causaldata import social_insure

import jafstats


def heading(text: str) -> None:
    print(f"\n\n## {text}\n")


def simulated_trial() -> None:
    heading("The paper's simulation: 50 arms, of which x3 decides the best")
    covariates = ["x1", "x2", "x3"]
    trial = jafstats.datasets.make_paper_trial(n_rows=5000, n_arms=50, random_state=0)
    data = pd.DataFrame(trial.X, columns=covariates).assign(y=trial.y, arm=trial.treatment)

    results = jafstats.fit("y ~ x1 + x2 + x3", data, treatment="arm", control=0, random_state=0)
    print(results.summary(max_arms=5))

    heading("Who gets what")
    print(results.rule_tree())

    heading("The truth, on 10,000 new rows")
    new = jafstats.datasets.make_paper_trial(n_rows=10_000, n_arms=50, random_state=1)
    people = pd.DataFrame(new.X, columns=covariates)
    assignments = {
        "Each row's best arm": new.means.argmax(axis=1),
        "Learned rule": results.predict(people),
        "Learned rule, at most 1,000 rows an arm": results.allocate(people, capacity=1000).assigned,
        "Best single arm": np.full(len(people), results.best_arm),
    }
    for name, assigned in assignments.items():
        print(f"{name:42}{new.value(assigned):6.1f}")


def real_trial() -> None:
    heading("A real trial: selling crop insurance (Cai, de Janvry and Sadoulet, 2015)")
    data = social_insure.load_pandas().data
    session = data["intensive"].map({0: "short session", 1: "long session"})
    data["offer"] = session + data["default"].map({0: ", opt in", 1: ", opt out"})

    results = jafstats.fit(
        "takeup_survey ~ age + agpop + ricearea_2010 + disaster_prob + risk_averse + literacy",
        data,
        treatment="offer",
        groups="address",  # all households of a village had the same default
        control="short session, opt in",
        random_state=0,
    )
    print(results.summary())


if __name__ == "__main__":
    simulated_trial()
    real_trial()
