from . import plots as plots
from . import simstudy as simstudy
from .distributions._censored import Censored as Censored
from .distributions._families import AFCExponential as AFCExponential
from .distributions._families import AFCGamma as AFCGamma
from .distributions._families import AFCHalfCauchy as AFCHalfCauchy
from .distributions._families import AFCLogLogistic as AFCLogLogistic
from .distributions._families import AFCLomax as AFCLomax
from .distributions._families import AFCMixed as AFCMixed
from .distributions._families import AFCWeibull as AFCWeibull
from .distributions._joint import AFCDistribution as AFCDistribution
from .distributions._paper_samplers import latent_correlation as latent_correlation
from .distributions._paper_samplers import sample_lambert_w as sample_lambert_w
from .distributions._paper_samplers import sample_metropolis as sample_metropolis
from .distributions._paper_samplers import sample_t_copula as sample_t_copula
from .inference._bayes import BayesResult as BayesResult
from .inference._bayes import fit_bayes as fit_bayes
from .inference._compare import compare as compare
from .inference._fit import fit as fit
from .inference._hypotheses import HypothesisTest as HypothesisTest
from .inference._initial import init_to_data as init_to_data
from .inference._intervals import Interval as Interval
from .inference._model import afc_model as afc_model
from .inference._result import FitResult as FitResult
from .inference._result import load_fit as load_fit
from .inference._warning import FitWarning as FitWarning

__version__: str
