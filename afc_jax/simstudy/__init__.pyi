from ._design import Design as Design
from ._replicates import replicate_data as replicate_data
from ._run import run_study as run_study
