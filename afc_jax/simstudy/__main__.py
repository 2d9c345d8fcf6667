"""`python -m afc_jax.simstudy`."""

from .._process import run_as_process
from ._cli import main

if __name__ == "__main__":
    run_as_process(main)
