"""A hierarchical posterior against JAGS's, which draws each fish's own Linf and K."""

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.exact_posterior import LEVELS
from validation.r_session import Session

# As in r/jags.R, and in the order of its answer.
_PRIORS = {
    "Linf": "normal(550, 60)",
    "K": "lognormal(-1.2, 0.7)",
    "t0": "normal(0, 1)",
    "sd_Linf[fish]": "halfnormal(0.3)",
    "sd_K[fish]": "halfnormal(0.3)",
    "corr_Linf_K[fish]": "uniform(-1, 1)",
    "sigma": "uniform(0, 50)",
}
_DRAWS = 4_096


def _cases() -> list[Case]:
    return [Case("repeated", ng.VonBertalanffy, {"random": {"fish": ["Linf", "K"]}})]


def _ask(r: Session, case: Case, data: pd.DataFrame) -> Answer:
    fish = pd.factorize(data["fish"], sort=True)[0] + 1
    return r.call("jags_answer", fish=fish, age=data["age"], size=data["length"], levels=LEVELS)


def _compare(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    model = case.curve.from_formula("length ~ age", data, **case.options)
    posterior = model.posterior(_PRIORS, seed=1, draws=_DRAWS)
    ours = posterior.draws[list(_PRIORS)].quantile(LEVELS).T.to_numpy()
    theirs = np.reshape(answer["quantiles"], ours.shape)
    own = posterior.random_effects["fish"]["own_Linf"].sort_index()
    return {
        "posterior": largest((ours - theirs) / np.array(answer["sd"])[:, None]),
        "units' medians": largest((own - answer["own_median"]) / answer["own_sd"]),
    }


JAGS = Peer("JAGS", ("rjags",), _cases, _ask, _compare, takes_minutes=True)
