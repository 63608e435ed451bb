"""``python -m bayespv`` is the command."""

from bayespv.cli import main

if __name__ == "__main__":
    main(prog_name="bayespv")
