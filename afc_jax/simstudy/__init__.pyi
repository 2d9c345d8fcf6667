from ._crossed import run_replicates as run_replicates
from ._crossed import run_scenarios as run_scenarios
from ._design import Design as Design
from ._design_study import run_study as run_study
from ._replicates import replicate_data as replicate_data
from ._sample_size import SampleSize as SampleSize
from ._sample_size import sample_size as sample_size
from ._scenario import Scenario as Scenario
