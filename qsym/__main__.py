"""``python -m qsym``."""

from qsym.cli import main

if __name__ == "__main__":
    main()
