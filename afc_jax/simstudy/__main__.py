"""`python -m afc_jax.simstudy`."""

from ._cli import main

if __name__ == "__main__":
    main()
