"""`python -m lotsmith.cli`, for where the command is not on the path."""

from .app import main

if __name__ == "__main__":
    main()
