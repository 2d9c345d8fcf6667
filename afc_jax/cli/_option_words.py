"""The library's messages name its Python arguments. Here they come to name the options."""

import re

_NAMED = {
    r"\bmethod=\s*'(profile|wald|bootstrap)'": r"--intervals \1",
    r"\bthe (profile|bootstrap) method\b": r"--intervals \1",
    r"\b(link|dependence|method)='(\w+)'": r"--\1 \2",
    r"\bshared=True": "--shared",
    r"\bfit_bayes\b": "--method nuts",
    r"\bLeave dependence out": "Leave out --dependence",
    r"\bLeave (tau|theta) free": r"Leave \1 out of --fixed",
    r"\bFix its shape,": "Fix its shape with --fixed,",
    r"\bGive formula as a dict of the other parameters": (
        "Name the others, as in --formula 'alpha ~ age'"
    ),
    r"censored=True means censored, observed=True a failure seen": (
        "see how they were read, and name the code for a failure with --event-value"
    ),
    r" Pass pointwise=True to keep them\.": "",
    r", and give newdata= by name": "",
    r"\b(at|of|ages)=(?=\W|$)": r"--\1",
    r"\bpartner_(failed|survived)\b": r"--partner-\1",
    r"\band in ages only": "and in --ages only",
    r"^(ages|newdata|level) (must|has|is)\b": r"--\1 \2",
    r"\bFitResult\.save\b": "`afc fit --save FILE.json`",
    r"\bnum_warmup\b": "--warmup",
    r"\bnum_samples\b": "--draws",
    r"\bnum_chains\b": "--chains",
    r"\btarget_accept_prob, or use tighter priors": "--target-accept",
    r"\bAsk for more replicates": "Raise --replicates",
    r", drop those pairs,": ",",
}


def in_options(message: str) -> str:
    for argument, name in _NAMED.items():
        message = re.sub(argument, name, message)
    return message
