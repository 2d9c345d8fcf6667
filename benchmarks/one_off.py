"""First calls in a new process with no cache, and how a fit grows with n.

    python benchmarks/one_off.py

The data are simulated, and as many as the paper's TikTok songs. Needs Linux.
"""

import os
import subprocess
import sys
import time

DATA = """
import resource, time, warnings, numpy as np, afc_jax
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
    afc_jax.fit(xy, "weibull")
    start = time.perf_counter()
    afc_jax.fit(xy, "weibull")
    seconds, peak = time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 1e6
    print(f"Weibull fit, compiled, n = {n:.0e}: {seconds:.1f} s, peak {peak:.2f} GB")
"""


def run(program: str) -> float:
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", DATA + program], check=True, env=environment)
    return time.perf_counter() - start


def main() -> None:
    for call in FIRST_CALLS:
        print(f"{call}, whole process: {run(call):.1f} s", flush=True)
    run(GROWTH)


if __name__ == "__main__":
    main()
