"""`python -m afc_jax`."""

from .cli._app import main

if __name__ == "__main__":
    main()
