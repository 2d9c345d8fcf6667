"""First calls in a new process with no cache, and how a fit grows with n.

    python benchmarks/one_off.py

The data are simulated, and as many as the paper's TikTok songs. Each time is the median of
three. Needs Linux.
"""

import os
import statistics
import subprocess
import sys
import time

DATA = """
import resource, timeit, warnings, numpy as np, afc_jax
warnings.simplefilter("ignore")
def data(n):
    x, t = np.random.default_rng(0).exponential(size=(2, n))
    return np.column_stack([x ** 0.8, (t * np.exp(-0.3 * x)) ** 0.25])
"""
FIRST_CALLS = (
    "afc_jax.fit(data(280), 'weibull')",
    "afc_jax.fit(data(280), 'gamma')",
    "afc_jax.compare(data(280))",
    "afc_jax.compare(data(280), 'all')",
)
GROWTH = """
for n in (10**5, 10**6, 10**7):
    xy = data(n)
    fit = lambda: afc_jax.fit(xy, "weibull")
    _, *turns = timeit.repeat(fit, "gc.enable()", number=1, repeat=4)
    seconds, peak = np.median(turns), resource.getrusage(0).ru_maxrss / 1e6
    print(f"Weibull fit, compiled, n = {n:.0e}: {seconds:.2f} s, peak {peak:.2f} GB")
"""


def run(program: str) -> float:
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", DATA + program], check=True, env=environment)
    return time.perf_counter() - start


def main() -> None:
    for call in FIRST_CALLS:
        seconds = statistics.median(run(call) for _ in range(3))
        print(f"{call}, whole process: {seconds:.1f} s", flush=True)
    run(GROWTH)


if __name__ == "__main__":
    main()
