"""`python -m afc_jax`."""

from .cli._app import run

if __name__ == "__main__":
    run()
