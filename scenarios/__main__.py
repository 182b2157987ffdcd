"""`python -m scenarios` is the `predprey` command, for where that is not on the PATH."""

from scenarios.cli import main

if __name__ == "__main__":
    main()
