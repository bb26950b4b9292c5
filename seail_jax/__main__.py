"""`python -m seail_jax` is the `seail` command."""

from seail_jax.cli.main import main

if __name__ == "__main__":
    main()
