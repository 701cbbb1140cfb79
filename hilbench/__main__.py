"""`python -m hilbench` is the `hilbench` command."""

from hilbench.cli.app import main

if __name__ == "__main__":
    main()
