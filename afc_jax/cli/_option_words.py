"""The library's messages name its Python arguments. Here they come to name the options."""

import re

_NAMED = {
    r"\bmethod=\s*'(profile|wald|bootstrap)'": r"--intervals \1",
    r"\bthe (profile|bootstrap) method\b": r"--intervals \1",
    r"\b(link|dependence|method|terminal)='([\w-]+)'": r"--\1 \2",
    r"^terminal says": "--terminal says",
    r", or terminal\.": ", or --terminal.",
    r"; fix kendall_tau,": "; fix kendall_tau with --fixed,",
    r"\bsee a sensitivity analysis": "see the sensitivity analysis of --check or --report",
    r"\b(Use|by) test_joint\b": r"\1 the test of the whole model",
    r"^kendall_taus must": "--kendall-tau must",
    r"\b(shared|pairwise|robust)=True": r"--\1",
    r"\bsampling_weights?=": "--sampling-weight",
    r"\bLeave terminal= and weight= out": "Leave out --terminal and --weight",
    r"\bUse test_wald\b": "Use --test",
    r"\bload_bayes\b": "`afc predict`",
    r"\bfit_bayes\b": "--method nuts",
    r"\bLeave dependence out": "Leave out --dependence",
    r"\bLeave (tau|theta|kendall_tau) free": r"Leave \1 out of --fixed",
    r"; fix ([xy]_q),": r"; fix \1 with --fixed,",
    r"\bpass Spline\(knots\)": "list them, as in --family 'spline(10 200 900)'",
    r"\bFix its shape,": "Fix its shape with --fixed,",
    r"\bGive formula as a dict of the other parameters": (
        "Name the others, as in --formula 'alpha ~ age'"
    ),
    r"censored=True means censored, observed=True a failure seen": (
        "see how they were read, and name the code for a failure with --event-value"
    ),
    r" Pass pointwise=True to keep them\.": "",
    r", and give newdata= by name": "",
    r"\b(at|of|ages|versus|cluster)=(?=\W|$)": r"--\1",
    r"\bpartner_(failed|survived)(?= must be| and partner_|, and in ages)": r"--partner-\1",
    r"\band in ages only": "and in --ages only",
    r"^(ages|newdata|level) (must|has|is)\b": r"--\1 \2",
    r"\bFitResult\.save\b": "`afc fit --save FILE.json`",
    r"\bRaise num_warmup and num_samples\b": "Raise --warmup and --draws",
    r"\bRaise num_samples\b": "Raise --draws",
    r"\bnum_warmup (>= \d+), num_samples (>= \d+), num_chains\b": (
        r"--warmup \1, --draws \2, --chains"
    ),
    r"\btarget_accept_prob, or use tighter priors": "--target-accept",
    r"\bAsk for more replicates": "Raise --replicates",
    r", drop those pairs,": ",",
}


#: Quoted text is the user's, unless it is an argument's value. An apostrophe opens none.
_QUOTED = re.compile(
    r"""(?<![\w=])(?<!= )('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`)(?!\w)""", re.DOTALL
)


def in_options(message: str) -> str:
    parts = _QUOTED.split(message)
    for k in range(0, len(parts), 2):
        for argument, name in _NAMED.items():
            parts[k] = re.sub(argument, name, parts[k])
    return "".join(parts)
